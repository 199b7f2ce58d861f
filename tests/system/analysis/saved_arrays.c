/* Histograms as arrays for NumPy. */
#include "tests/support/test.h"

#include "common/base/array.h"

static void import_lines(void)
{
    output_of(
        "awk 'BEGIN { print \"time_s,unit\"; for (i = 0; i < 4000; i++) "
        "printf \"%%.4f,%%d\\n\", i * 0.01 + i * i %% 97 * 0.0001, i * 7 %% 13 }' > spikes.csv");
    output_of("couplet import spikes.csv --label 'cat=K,1'");
}

static void arrays_hold_what_the_table_does(void **state)
{
    output_of(PYTHON " %s/tests/oracles/saved_arrays.py", SOURCE_DIR);
}

static void a_save_that_fails_leaves_no_file(void **state)
{
    import_lines();
    write_file("old.npz", "kept");
    refused(1, "--force", "couplet hist isi 1 --save old.npz");
    refused(2, "end the name with .npz", "couplet hist isi 1 --save new.csv");
    refused(2, "'sem_hz' is none of count, rate_hz, fraction",
            "couplet hist isi 1 --save new.npz --columns sem_hz");
    refused(2, "only for --save", "couplet hist isi 1 --columns all");
    refused(1, "no run 9", "couplet hist isi 9 --save old.npz --force");
    refused(1, "cannot write old.npz",
            "trap '' XFSZ; ulimit -f 128; couplet hist cross 1 --save old.npz --force");
    assert_string_equal(read_file("old.npz"), "kept");
    assert_string_equal(output_of("ls -A | grep -v -e couplet.db -e .output"),
                        "old.npz\nspikes.csv\n");
    assert_string_equal(output_of("couplet hist isi 1 --save new.npz"), "");
}

/* The table waits for its reader, so the files are still unfinished when the signal comes. */
static void a_command_that_is_cut_short_leaves_no_file(void **state)
{
    import_lines();
    static const char *const signals[] = {"SIGINT", "SIGTERM", "SIGHUP", "SIGPIPE"};
    write_file("cut.py", "import signal, subprocess, sys\n"
                         "number = signal.Signals[sys.argv[1]]\n"
                         "signal.signal(number, signal.SIG_DFL)\n"
                         "child = subprocess.Popen(sys.argv[2:], stdout=subprocess.PIPE)\n"
                         "child.stdout.read(1)\n"
                         "child.send_signal(number)\n"
                         "sys.exit(child.wait() != -number)\n");
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        output_of(
            PYTHON
            " cut.py %s couplet hist auto 1 --bins 3000 --save a.npz --plot a.pdf --format json",
            signals[i]);
        assert_string_equal(output_of("ls -A | grep -v -e couplet.db -e .output"),
                            "cut.py\nspikes.csv\n");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(arrays_hold_what_the_table_does),
                                       TEST(a_save_that_fails_leaves_no_file),
                                       TEST(a_command_that_is_cut_short_leaves_no_file)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
