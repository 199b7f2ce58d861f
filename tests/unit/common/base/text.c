/* Text, and the tables that print it. */
#include "tests/support/test.h"

#include "common/base/table.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <locale.h>
#include <math.h>

static const char *const names[] = {"text", "n"};

static struct table *begin(FILE **file, enum format format)
{
    struct table *table;
    REQUIRE((*file = fopen("table", "w")));
    MUST(table_open(*file, format, names, 2, &table, &err));
    return table;
}

static char *end(FILE *file, struct table *table)
{
    MUST(table_close(table, &err));
    fclose(file);
    return read_file("table");
}

static char *one_row(enum format format, const char *text)
{
    FILE *file;
    struct table *table = begin(&file, format);
    table_text(table, text);
    table_int(table, -12);
    return strchr(end(file, table), '\n') + 1;
}

static void a_spreadsheet_runs_no_text(void **state)
{
    static const char *const cases[][2] = {{"plain", "plain"},
                                           {"=1+1", "'=1+1"},
                                           {" @SUM(A1)", "' @SUM(A1)"},
                                           {"-A1", "'-A1"},
                                           {"+1-1", "'+1-1"},
                                           {"-2.5", "-2.5"},
                                           {"\t=1", "\"'\t=1\""},
                                           {"a;=1", "\"a;=1\""},
                                           {"a,\"b\"", "\"a,\"\"b\"\"\""},
                                           {"a\n=1", "\"a\n=1\""},
                                           {NULL, ""}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_string_equal(one_row(FORMAT_CSV, cases[i][0]), text_of("%s,-12\n", cases[i][1]));
}

static void a_terminal_obeys_no_text_and_columns_line_up(void **state)
{
    assert_string_equal(one_row(FORMAT_TABLE, "\x1b[2J\xc2\x9b\r\xff."), "?[2J? ?.  -12\n");
    if (!setlocale(LC_CTYPE, "C.UTF-8"))
        skip_test("for want of a UTF-8 locale");
    assert_string_equal(one_row(FORMAT_TABLE, "猫µ"), "猫µ   -12\n");
    assert_string_equal(one_row(FORMAT_JSON, "\x1b\xff"),
                        "{\"text\": \"\\u001b\\ufffd\", \"n\": -12}\n]\n");
}

static void python_reads_back_the_same_text(void **state)
{
    static const char *const pieces[] = {"a", "\"", ",", "\n", "\r", "\\", " ", "é", "\x01", "😀"};
    for (enum format format = FORMAT_CSV; format <= FORMAT_JSON; format++) {
        struct random random = test_random();
        FILE *file;
        struct table *table = begin(&file, format);
        for (int row = 0; row < 5000; row++) {
            char text[64] = "x";
            uint64_t digits = 1000000 + random_below(&random, 9000000);
            for (uint64_t rest = digits; rest > 0; rest /= 10)
                text_append(text, sizeof text, pieces[rest % 10]);
            table_text(table, text);
            table_int(table, (int64_t)digits);
        }
        end(file, table);
        write_file("check.py",
                   "import csv, json, sys\n"
                   "file = open('table', newline='', encoding='utf-8')\n"
                   "rows = list(csv.DictReader(file)) if sys.argv[1] == '1' else json.load(file)\n"
                   "pieces = 'a\",\\n\\r\\\\ é\\x01😀'\n"
                   "print(sum(row['text'] == 'x' + ''.join(pieces[int(digit)]\n"
                   "          for digit in str(row['n'])[::-1]) for row in rows))\n");
        assert_string_equal(output_of(PYTHON " check.py %d", format == FORMAT_CSV), "5000\n");
    }
}

static void numbers_are_written_in_full(void **state)
{
    FILE *file;
    struct table *table = begin(&file, FORMAT_CSV);
    table_int(table, INT64_MIN);
    table_real(table, -0.0004, 3);
    table_real(table, NAN, 3);
    table_real(table, 2.0 / 3, 4);
    table_ticks(table, -1, (struct rate){30000, 1});
    table_ticks(table, TICK_NONE, RATE_1MHZ);
    assert_string_equal(end(file, table),
                        "text,n\n-9223372036854775808,0.000\n,0.6667\n-0.000033333,\n");
    table = begin(&file, FORMAT_JSON);
    assert_string_equal(end(file, table), "[]\n");
}

static void a_full_disk_is_reported(void **state)
{
    char room[4];
    FILE *file = fmemopen(room, sizeof room, "w");
    struct table *table;
    REQUIRE(file);
    MUST(table_open(file, FORMAT_CSV, names, 2, &table, &err));
    MUST_FAIL(table_close(table, &err), "cannot write the results");
    fclose(file);
}

/* Table 3-7 of the Unicode Standard gives the number of well-formed sequences of each length. */
static void only_well_formed_utf8_is_decoded(void **state)
{
    long counts[5] = {0};
    uint32_t character;
    for (unsigned bytes = 0x8000; bytes <= 0xFFFF; bytes++)
        counts[text_decode((char[]){(char)(bytes >> 8), (char)bytes, '\x80', '\x80', 0},
                           &character)]++;
    assert_int_equal(counts[2], 0x800 - 0x80);
    assert_int_equal(counts[3] * 64, 0x10000 - 0x800 - 0x800);
    assert_int_equal(counts[4] * 64 * 64, 0x110000 - 0x10000);
    REQUIRE(text_decode("€", &character) == 3 && character == 0x20AC && !text_is_utf8("a\xe2\x82"));
}

static void text_is_cut_between_characters(void **state)
{
    static const size_t lengths[] = {0, 1, 1, 3, 3, 3, 6, 6, 6, 6, 10};
    for (size_t size = 1; size <= 11; size++) {
        char text[11];
        text_copy(text, size, "aé€😀");
        assert_int_equal(strlen(text), lengths[size - 1]);
    }
    error_set(&err, "'%.2s'", "aé");
    REQUIRE(text_is_utf8(err.text));
}

static void a_number_is_a_number_and_nothing_else(void **state)
{
    static const char *const neither[] = {"",    " 1",  "1 ",    "0x10", "1,5",
                                          "nan", "inf", "1e999", "-"};
    int64_t whole;
    double real;
    for (size_t i = 0; i < sizeof neither / sizeof *neither; i++)
        REQUIRE(!text_to_int(neither[i], &whole) && !text_to_real(neither[i], &real));
    REQUIRE(text_to_int("-010", &whole) && whole == -10 && !text_to_int("1.0", &whole));
    REQUIRE(!text_to_int("9223372036854775808", &whole));
    REQUIRE(text_to_real("-.5e1", &real) && real == -5);
}

/* A value halfway between two decimals could round either way, and these never are. */
static void numbers_in_csv_are_those_of_printf(void **state)
{
    static const char *const names[] = {"a", "b", "c", "d"};
    struct random random = test_random();
    for (int row = 0; row < 3000; row++) {
        double values[3];
        int decimals[3];
        int64_t whole = (int64_t)random_next(&random) >> random_below(&random, 64);
        char expected[160];
        int used = snprintf(expected, sizeof expected, "a,b,c,d\n%" PRId64, whole);
        for (size_t i = 0; i < 3; i++) {
            double digits =
                (double)((int64_t)random_next(&random) >> (20 + random_below(&random, 44)));
            decimals[i] = (int)random_below(&random, 19);
            values[i] = random_below(&random, 8) ? (digits + 0.25) / pow(10, decimals[i]) : NAN;
            used += snprintf(expected + used, sizeof expected - (size_t)used,
                             isnan(values[i]) ? "," : ",%.*f", decimals[i], values[i]);
        }
        char written[160] = "";
        FILE *out = fmemopen(written, sizeof written, "w");
        struct table *table;
        MUST(table_open(out, FORMAT_CSV, names, 4, &table, &err));
        table_int(table, whole);
        table_reals(table, values, decimals, 3);
        MUST(table_close(table, &err));
        fclose(out);
        assert_string_equal(written, text_of("%s\n", expected));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(numbers_in_csv_are_those_of_printf),
                                       TEST(a_spreadsheet_runs_no_text),
                                       TEST(a_terminal_obeys_no_text_and_columns_line_up),
                                       TEST(python_reads_back_the_same_text),
                                       TEST(numbers_are_written_in_full),
                                       TEST(a_full_disk_is_reported),
                                       TEST(only_well_formed_utf8_is_decoded),
                                       TEST(text_is_cut_between_characters),
                                       TEST(a_number_is_a_number_and_nothing_else)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
