/* Runs that are too large for memory, or for one turn at the archive. */
#include "tests/support/stored.h"

#include <unistd.h>

#define COUNTS                                                                                     \
    "SELECT (SELECT group_concat(run) FROM (SELECT run FROM runs ORDER BY 1)), (SELECT "           \
    "count(DISTINCT run) FROM chunks), "                                                           \
    "(SELECT count(*) FROM unlisted_runs)"

struct adding {
    struct archive *archive;
    struct unlisted_run unlisted;
    struct run_writer *writer;
    struct run run;
};

/* Stores run 1, and a part of run 2, which then lets another writer in. */
static void add_in_part(struct adding *adding)
{
    struct random random = test_random();
    struct events events = stored_poisson(&random, 50000, 100, 4);
    write_file("spikes.csv", "time_s,line\n0.5,0\n");
    output_of("couplet import spikes.csv");
    *adding = (struct adding){stored_open(NULL, ARCHIVE_WRITE), .run.clock = RATE_1MHZ};
    MUST(archive_begin(adding->archive, &err) &&
         unlisted_begin(&adding->unlisted, adding->archive, &err) &&
         run_writer_open_unlisted(&adding->unlisted, &adding->run, &adding->writer, &err) &&
         run_writer_events(adding->writer, events_batch(&events), &err));
    events_free(&events);
    struct process other = spawn("sh -c 'couplet import spikes.csv; touch done'");
    for (; access("done", F_OK) != 0; usleep(1000))
        MUST(unlisted_give_way(&adding->unlisted, &err));
    assert_string_equal(finish(other, 0).out, "3\n");

    assert_string_equal(stored_sql(COUNTS), "1,3|3|1\n");
    assert_string_equal(output_of("couplet sql 'SELECT count(*) n FROM events' --format csv"),
                        "n\n2\n");
    refused(1, "no run 2", "couplet show 2");
    output_of("couplet verify");
}

static void end_adding(struct adding *adding)
{
    archive_rollback(adding->archive);
    run_writer_close(adding->writer);
    unlisted_close(&adding->unlisted);
    archive_close(adding->archive);
    run_free(&adding->run);
}

static void a_run_that_gave_way_appears_whole(void **state)
{
    struct adding adding;
    add_in_part(&adding);
    MUST(run_writer_list(adding.writer, &adding.unlisted, &adding.run, &err) &&
         run_writer_finish(adding.writer, NULL, RUN_COMPLETE, NULL, &err) &&
         archive_commit(adding.archive, &err));
    end_adding(&adding);
    assert_string_equal(stored_sql(COUNTS), "1,2,3|3|0\n");
    assert_contains(output_of("couplet verify 2 --format csv"), ",50000,0,0,ok");
}

static void one_that_fails_takes_its_chunks_away(void **state)
{
    struct adding adding;
    add_in_part(&adding);
    end_adding(&adding);
    assert_string_equal(stored_sql(COUNTS), "1,3|2|0\n");
}

static void the_chunks_of_one_that_was_killed_go_with_the_next_change(void **state)
{
    static const char *const changes[][2] = {{"import spikes.csv", "1,3,4|3|0\n"},
                                             {"merge other.db", "1,3,4|3|0\n"},
                                             {"delete 1 --yes", "3|1|0\n"}};
    struct adding adding;
    add_in_part(&adding);
    adding.unlisted.committed = false; /* so it lets go of its lock, and does nothing more */
    end_adding(&adding);
    output_of("couplet verify && cp couplet.db killed.db && "
              "couplet import spikes.csv --archive other.db");
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        output_of("cp killed.db couplet.db && couplet %s && couplet verify", changes[i][0]);
        assert_string_equal(stored_sql(COUNTS), changes[i][1]);
    }
}

static void a_listed_run_is_never_taken_for_remains(void **state)
{
    write_file("spikes.csv", "time_s,line\n0.5,0\n");
    output_of("couplet import spikes.csv");
    stored_sql("INSERT INTO unlisted_runs VALUES (1)");
    output_of("couplet import spikes.csv && couplet verify");
    stored_sql("DELETE FROM runs WHERE run = 2");
    output_of("couplet import spikes.csv");
    assert_contains(shell("couplet verify").err, "1 rows of chunks belong to no run");
}

/* 1.2 million events, unit after unit, and so three blocks that overlap. */
static void write_folder(void)
{
    output_of("mkdir phy && echo 'sample_rate = 30000' > phy/params.py && " PYTHON " -c \""
              "import numpy as np\n"
              "steps = np.random.default_rng(1).integers(1, 600, (3, 400000))\n"
              "np.save('phy/spike_times.npy', steps.cumsum(1).ravel())\n"
              "np.save('phy/spike_clusters.npy', np.repeat([5, 1, 3], 400000))\"");
}

static void events_that_wait_in_a_file_are_stored_in_order(void **state)
{
    write_folder();
    output_of("TMPDIR=/nowhere couplet import phy && couplet verify && couplet export 1 out/");
    assert_string_equal(output_of("ls -A -I .output"), "couplet.db\nout\nphy\n");
    output_of(PYTHON " -c \"import numpy as np\n"
                     "t, c, tt, cc = (np.load(f'{d}/spike_{n}.npy') for d in ('phy', 'out')"
                     " for n in ('times', 'clusters'))\n"
                     "order = np.lexsort((c, t))\n"
                     "assert np.array_equal(t[order], tt) and np.array_equal(c[order], cc)\"");
}

static void a_dry_run_or_no_room_for_that_file_leaves_nothing(void **state)
{
    write_folder();
    assert_contains(output_of("couplet import phy --dry-run --archive no/such/folder.db"),
                    "1200000 events");
    refused(1, "cannot write a temporary file in the folder '.'",
            "trap '' XFSZ; ulimit -f 8000; couplet import phy");
    assert_string_equal(output_of("ls -A -I .output"), "phy\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_run_that_gave_way_appears_whole),
        TEST(one_that_fails_takes_its_chunks_away),
        TEST(the_chunks_of_one_that_was_killed_go_with_the_next_change),
        TEST(a_listed_run_is_never_taken_for_remains),
        TEST(events_that_wait_in_a_file_are_stored_in_order),
        TEST(a_dry_run_or_no_room_for_that_file_leaves_nothing)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
