/* Several writers of one archive: their checkpoints, and how they wait for each other. */
#include "tests/support/periodic_run.h"
#include "tests/support/stored.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#define NOTING "env LD_PRELOAD=" BUILD_DIR "/tests/faults_failing_archive.so NOTE_CHECKPOINTS=1 "

static void make_archive(void)
{
    write_file("spikes.csv", "time_s,line\n0.5,0\n");
    output_of("couplet import spikes.csv");
}

/* Whoever holds the write lock is the only writer, so a checkpoint under it runs beside none. */
static void every_checkpoint_is_made_under_the_write_lock(void **state)
{
    struct process recorders[2];
    make_archive();
    for (size_t i = 0; i < COUNT_OF(recorders); i++) {
        rig_start("--signal 0-15=poisson:50Hz --speed max --spool spool-%zu", i);
        recorders[i] = spawn(NOTING "couplet record --events 4000000");
    }
    output_of(NOTING "couplet label 1 a=b && " NOTING "couplet import spikes.csv");
    for (size_t i = 0; i < COUNT_OF(recorders); i++)
        assert_int_equal(finish(recorders[i], 0).status, 0);
    output_of(NOTING "couplet label 1 a=c && couplet verify");
    assert_string_equal(output_of("sort -u checkpoints"), "locked\n");
    assert_string_equal(output_of("ls couplet.db*"), "couplet.db\n");
}

/* Two writers take turns with 400 commits of some 100 kB. A checkpoint is due after 4 MB. */
static void the_log_stays_short(void **state)
{
    struct random random = test_random();
    struct events events = stored_poisson(&random, 40000, 1000, 16);
    struct archive *archives[] = {stored_open(NULL, ARCHIVE_CREATE),
                                  stored_open(NULL, ARCHIVE_WRITE)};
    for (int i = 0; i < 400; i++) {
        struct archive *archive = archives[i % 2];
        struct run_writer *writer = stored_begin(archive, &(struct run){0});
        struct event_batch batch = {events.ticks.at, events.lines.at, events.ticks.count};
        MUST(archive_begin(archive, &err) && run_writer_events(writer, batch, &err) &&
             run_writer_finish(writer, NULL, RUN_COMPLETE, NULL, &err) &&
             archive_commit(archive, &err));
        run_writer_close(writer);
    }
    output_of("test $(wc -c < couplet.db) -gt 20000000 -a $(wc -c < couplet.db-wal) -lt 5000000");
    archive_close(archives[0]);
    archive_close(archives[1]);
    events_free(&events);
}

/* An sqlite3 shell that has run the SQL, and waits for more until it is killed. */
static struct process start_shell(const char *sql)
{
    output_of("rm -f input ready && mkfifo input");
    struct process holder = spawn("sqlite3 -init /dev/null -batch couplet.db <> input");
    output_of("printf '.timeout 60000\\n%s;\\n.shell touch ready\\n' > input", sql);
    await("test -e ready");
    return holder;
}

static void await_word(struct process process, const char *part)
{
    await("grep -F '%s' %s", part, process.err_path);
}

static void await_word_of_shell(struct process process, struct process holder)
{
    await_word(process, text_of("waiting for process %d (sqlite3 ", holder.pid));
}

/* In lock-step a recorder takes the lock many times a second, so some attempt finds it in a
 * transaction. */
static void suspend_in_transaction(struct process recorder)
{
    await("kill -STOP %d; until grep -q '^State:.T' /proc/%d/status; do sleep 0.01; done; "
          "sqlite3 couplet.db 'BEGIN IMMEDIATE' 2>&1 | grep locked || { kill -CONT %d; false; }",
          recorder.pid, recorder.pid, recorder.pid);
}

static void a_recorder_names_a_suspended_one_and_passes_a_stop_on(void **state)
{
    rig_start(PERIODIC_RIG " --spool first");
    struct process first = spawn("couplet record --lockstep");
    await("test -s %s", first.out_path);
    suspend_in_transaction(first);
    rig_start(PERIODIC_RIG);
    struct process second = spawn("couplet record");
    await_word(second, text_of("waiting for process %d (couplet record --lockstep), which "
                               "has locked the archive couplet.db and is stopped",
                               first.pid));
    kill(second.pid, SIGINT);
    await("couplet status | grep draining");
    kill(first.pid, SIGCONT);
    struct outcome outcome = finish(second, 0);
    assert_int_equal(outcome.status, 0);
    assert_null(strstr(outcome.err, "not answering"));
    assert_int_equal(finish(first, SIGINT).status, 0);
    assert_periodic_run_whole("couplet.db");
}

static void a_waiting_recorder_leaves_at_a_second_signal(void **state)
{
    rig_start(PERIODIC_RIG);
    struct process recorder = periodic_run_start("couplet.db");
    struct process holder = start_shell("BEGIN IMMEDIATE");
    await_word_of_shell(recorder, holder);
    kill(recorder.pid, SIGINT);
    await("couplet status | grep draining");
    sleep(1); /* two signals within half a second count as one */
    struct outcome outcome = finish(recorder, SIGINT);
    assert_int_equal(outcome.status, 1);
    assert_contains(outcome.err, "couplet record --resume");

    recorder = spawn("couplet record --resume");
    await_word_of_shell(recorder, holder);
    finish(holder, SIGKILL);
    assert_int_equal(finish(recorder, 0).status, 0);
    assert_periodic_run_whole("couplet.db");
}

static void a_recorder_that_waits_to_resume_passes_a_stop_on(void **state)
{
    rig_start(PERIODIC_RIG);
    finish(periodic_run_start("couplet.db"), SIGKILL);
    struct process holder = start_shell("BEGIN IMMEDIATE");
    struct process recorder = spawn("couplet record --resume");
    await_word_of_shell(recorder, holder);
    kill(recorder.pid, SIGINT);
    await("couplet status | grep draining");
    finish(holder, SIGKILL);
    assert_int_equal(finish(recorder, 0).status, 0);
    assert_periodic_run_whole("couplet.db");
}

/* The recorder's clock is moved on by an hour. */
static void a_recorder_keeps_its_run_and_waits_without_limit(void **state)
{
    make_archive();
    rig_start(PERIODIC_RIG);
    struct process holder = start_shell("BEGIN IMMEDIATE");
    struct process recorder =
        spawn("env LD_PRELOAD=" BUILD_DIR "/tests/faults_later_clock.so couplet record");
    struct process label =
        spawn("env LD_PRELOAD=" BUILD_DIR "/tests/faults_later_clock.so couplet label 1 a=b");
    await_word_of_shell(recorder, holder);
    await_word_of_shell(label, holder);
    /* A recorder that had fallen silent would lose the run to this one. */
    refused(1, "another recorder", "timeout 60 couplet record --resume --archive other.db");
    write_file("an-hour-later", "");
    struct outcome outcome = finish(label, 0);
    assert_int_equal(outcome.status, 1);
    assert_contains(outcome.err, "locked for 120 s");
    finish(holder, SIGKILL);
    await("test -s %s", recorder.out_path);
    assert_int_equal(finish(recorder, SIGINT).status, 0);
    assert_periodic_run_whole("couplet.db");
}

static void a_waiting_recorder_warns_of_a_full_spool_and_then_collects_it(void **state)
{
    make_archive();
    rig_start(PERIODIC_RIG " --speed 20 --spool-size 200kB");
    struct process holder = start_shell("BEGIN IMMEDIATE");
    struct process recorder = spawn("couplet record");
    await_word(recorder, "spool is nearly full");
    await("couplet status | grep draining");
    finish(holder, SIGKILL);
    assert_contains(finish(recorder, 0).err, "was interrupted");
    output_of("couplet verify && couplet status | grep idle");
    REQUIRE(periodic_run_events("couplet.db") > 1000);
}

static void other_commands_say_for_whom_they_wait_and_answer_a_signal(void **state)
{
    make_archive();
    struct process holder = start_shell("BEGIN IMMEDIATE");
    struct process label = spawn("env --default-signal=INT couplet label 1 a=b");
    struct process import = spawn("couplet import spikes.csv");
    await_word_of_shell(label, holder);
    await_word_of_shell(import, holder);
    assert_int_equal(finish(label, SIGINT).status, 128 + SIGINT);
    finish(holder, SIGKILL);
    assert_int_equal(finish(import, 0).status, 0);

    holder = start_shell("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
    struct process reader = spawn("couplet runs");
    await_word_of_shell(reader, holder);
    finish(holder, SIGKILL);
    assert_int_equal(finish(reader, 0).status, 0);
}

static void a_finished_run_is_in_the_main_file_or_the_recorder_says_why_not(void **state)
{
    make_archive();
    rig_start(PERIODIC_RIG);
    struct process reader = start_shell("SELECT count(*) FROM runs");
    assert_null(strstr(shell("couplet record --events 10").err, "-wal"));
    output_of("cp couplet.db copy.db");
    assert_periodic_run_whole("copy.db");
    finish(reader, SIGKILL);

    reader = start_shell("BEGIN; SELECT count(*) FROM runs");
    struct outcome outcome = shell("couplet record --events 20");
    assert_int_equal(outcome.status, 0);
    assert_contains(outcome.err, text_of("in couplet.db-wal and not yet in couplet.db, because "
                                         "process %d (sqlite3",
                                         reader.pid));
    assert_null(strstr(outcome.err, "The log holds"));
    output_of("sqlite3 couplet.db 'CREATE TABLE filler AS SELECT zeroblob(20000000)'");
    assert_contains(shell("couplet label 1 c=d").err, "The log holds 20 MB");
    finish(reader, SIGKILL);
    output_of("couplet label 1 a=b");
    assert_string_equal(output_of("ls couplet.db*"), "couplet.db\n");
    assert_int_equal(periodic_run_events("couplet.db"), 20);
}

static off_t log_size(void)
{
    struct stat log;
    REQUIRE(stat("couplet.db-wal", &log) == 0);
    return log.st_size;
}

/* The reader that is named is the one with the oldest snapshot. */
static void a_reader_left_open_brings_one_warning_and_the_log_then_shrinks(void **state)
{
    make_archive();
    rig_start("--signal 0-15=poisson:50Hz --speed 2000");
    struct process recorder = periodic_run_start("couplet.db");
    struct process reader = start_shell("BEGIN; SELECT count(*) FROM runs");
    await("test $(wc -c < couplet.db-wal) -gt 6000000");
    struct process later = start_shell("BEGIN; SELECT count(*) FROM runs");
    await_word(recorder, text_of("MB, because process %d (sqlite3", reader.pid));
    await("test $(wc -c < couplet.db-wal) -gt %lld", (long long)log_size() + 1000000);
    off_t grown = log_size();
    finish(later, SIGKILL);
    finish(reader, SIGKILL);
    await_word(recorder, "has stopped growing");
    REQUIRE(log_size() < grown);
    assert_int_equal(finish(recorder, SIGINT).status, 0);
    assert_string_equal(output_of("grep -c 'has grown to' %s", recorder.err_path), "1\n");
    output_of("couplet verify");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(every_checkpoint_is_made_under_the_write_lock),
        TEST(the_log_stays_short),
        TEST(a_reader_left_open_brings_one_warning_and_the_log_then_shrinks),
        TEST(a_recorder_names_a_suspended_one_and_passes_a_stop_on),
        TEST(a_waiting_recorder_leaves_at_a_second_signal),
        TEST(a_recorder_that_waits_to_resume_passes_a_stop_on),
        TEST(a_recorder_keeps_its_run_and_waits_without_limit),
        TEST(a_waiting_recorder_warns_of_a_full_spool_and_then_collects_it),
        TEST(other_commands_say_for_whom_they_wait_and_answer_a_signal),
        TEST(a_finished_run_is_in_the_main_file_or_the_recorder_says_why_not)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
