/* Tables that are large enough to be made on several threads. */
#include "tests/support/test.h"

static void threads_change_no_byte_of_a_table(void **state)
{
    output_of("(echo time_s,unit; seq 4000 | awk '{ print $1 * 0.0107 \",\" $1 * 7 %% 13 }') > "
              "spikes.csv");
    for (int run = 0; run < 2; run++)
        output_of("couplet import spikes.csv --label 'cat=K,1'");
    static const char *const formats[] = {"csv", "json"};
    for (size_t i = 0; i < 2; i++) {
        const char *command = text_of("couplet hist cross 1 2 --show cat --format %s", formats[i]);
        output_of("%s --threads 1 > one && %s --threads 4 > four && cmp one four", command,
                  command);
    }
    assert_string_equal(
        output_of(PYTHON " -c 'import json; print(len(json.load(open(\"four\"))))'"), "33800\n");
    refused(1, "cannot write the results",
            "couplet hist cross 1 --threads 4 --format csv > /dev/full");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(threads_change_no_byte_of_a_table)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
