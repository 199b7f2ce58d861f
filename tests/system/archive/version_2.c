/* An archive that version 2 wrote, which every release must read.
 *
 * Run 1 is three seconds of
 *   --signal 1=periodic:100ms,from=50ms --signal 5=periodic:1s --signal a0=spikes:line=1,noise=0
 * at 10 kHz and 0.5 uV a count. Each event on line 5 opens a trial, of which the second is
 * excluded. A window on line 0, moved once, takes each spike at its peak of -4000, 0.3 ms after
 * line 1. Run 2 was deleted. Run 3 is from a spike sorter, and run 4 was observed only in its
 * trials. */
#include "tests/support/test.h"

static void check_runs(const char *const numbers[3])
{
    char expected[1024] = "time_s,line\n";
    for (int i = 0, used = (int)strlen(expected); i < 30; i++)
        used +=
            snprintf(expected + used, sizeof expected - (size_t)used, "%.6f,0\n", 0.0503 + 0.1 * i);
    assert_string_equal(
        output_of("couplet events %s --lines 0 --format csv | cut -d, -f1,2", numbers[0]),
        expected);
    assert_string_equal(
        output_of(
            "couplet sql --format csv 'SELECT lower, tick, unit, units_per_count FROM windows'"),
        "lower,tick,unit,units_per_count\n-1000,0,uV,0.5\n-2000,1509700,uV,0.5\n");
    assert_string_equal(output_of("couplet sql --format csv 'SELECT sum(count) AS n FROM shapes'"),
                        "n\n30\n");
    assert_contains(output_of("couplet trials %s --format csv | grep '^2,'", numbers[0]),
                    "the eye moved");
    /* Two trials of 0.5 s are left, with five spikes in each. */
    assert_contains(output_of("couplet hist psth %s --lines 0 --bins 1 --format csv", numbers[0]),
                    ",10,2,10.000000,");
    assert_string_equal(
        output_of("couplet stats %s --lines group=mua --format csv | cut -d, -f1,2 | tail -n +2",
                  numbers[1]),
        "1,50\n");
    assert_string_equal(output_of("couplet show %s --table observed --format csv", numbers[2]),
                        "line,from_s,to_s\n0,0.000000,1.000000\n0,3.000000,4.000000\n");
    output_of("couplet verify");
}

static void it_is_read_verified_and_merged(void **state)
{
    output_of("cat " SOURCE_DIR "/tests/fixtures/archive-2.db > couplet.db");
    check_runs((const char *const[]){"1", "3", "4"});
    output_of("mv couplet.db old.db && couplet merge old.db");
    check_runs((const char *const[]){"K166-2", "sorted", "cut"});
}

/* It fails if a released file of schema/ is edited, or if a migration misses something. */
static void a_write_gives_every_version_the_same_schema(void **state)
{
    write_file("times.txt", "time_s\n0.5\n1.5\n");
    output_of("cat " SOURCE_DIR "/tests/fixtures/archive-1.db > 1.db && "
              "cat " SOURCE_DIR "/tests/fixtures/archive-2.db > 2.db");
    output_of(
        "for name in new 1 2; do couplet import times.txt --archive $name.db && "
        "sqlite3 $name.db 'SELECT sql FROM sqlite_schema ORDER BY name' > $name.sql || exit; done");
    assert_contains(read_file("new.sql"), "CREATE TABLE checksums");
    assert_string_equal(read_file("1.sql"), read_file("new.sql"));
    assert_string_equal(read_file("2.sql"), read_file("new.sql"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(it_is_read_verified_and_merged),
                                       TEST(a_write_gives_every_version_the_same_schema)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
