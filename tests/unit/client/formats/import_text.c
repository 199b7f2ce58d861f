/* Text as people save it: what each file must give, or what the message must say. */
#include "tests/support/import_examples.h"

#include "client/run/date.h"

#include <iconv.h>
#include <inttypes.h>

static void times_have_a_unit(void **state)
{
    CHECK({"time_s\n1.5\n", "1500000:0"}, {"Time (ms)\n1500\n", "1500000:0"},
          {"spikeTimeUs\n1500000", "1500000:0"}, {"t [\u00b5s]\n1500000", "1500000:0"},
          {"TIME_S\n1.5e0\n", "1500000:0"}, {"time\nms\n1500\n", "1500000:0"},
          {"# spike times in ms\n1500\n", "1500000:0"}, {"1.5 s\n1600 ms\n", "1500000:0 1600000:0"},
          {"1500\n", "1500000:0", .options.unit = UNIT_MS},
          {"45000\n", "1500000:0", .options.unit = UNIT_SAMPLES, .options.rate = {30000, 1}},
          {"time_s\n1.5\n", "45000:0", .options.clock = {30000, 1}},
          {"sample\n45000.5\n", "45001:0", .options.clock = {30000, 1}},
          {"time_ms\n2\n", "2000:0 ! --unit was not used", SECONDS},
          {"1.5\n", "error: give --unit"}, {"time\n1.5\n", "error: give --unit"},
          {"time (0.1 ms)\n15\n", "error: give --unit"},
          {"sample\n45000\n", "error: --clock 30kHz"},
          {"time_s\n0.0000005\n0.00000249999999999999999999\n", "1:0 2:0"},
          {"time_s\n-0.25\n", "-250000:0"},
          {"time_s\n1e30\n", "error: row 2: the time 1e30 is out of range"});
}

static void disorder_is_mended_and_told(void **state)
{
    CHECK(
        {"0.3\n0.1\n0.1\n0.2\n", "100000:0 100000:0 200000:0 300000:0 ! have been sorted", SECONDS},
        {"0.3\n0.1\n0.1\n0.2\n", "100000:0 100000:0 200000:0 300000:0 ! kept 1 duplicate", SECONDS},
        {"time_ms,unit\n2,1\n3,1\n1,0\n2,0\n", "1000:0 2000:0 2000:1 3000:1"},
        {"time_s\n30\n", "error: too short", .options.duration = {30, 1}});
}

static void a_comma_is_never_cut_off(void **state)
{
    CHECK({"1,5\n", "error: --decimal comma", SECONDS}, {"1,5\n2,25\n", "error: row 1", SECONDS},
          {"1,5\n", "1500000:0", SECONDS, .options.dialect.decimal = ','},
          {"1,5\n9,5\n", "1000000:5 9000000:5", SECONDS, .options.dialect.separator = ','},
          {"time_s\n1,5\n", "1500000:0 ! decimal marks"},
          {"0,05\n1,5\n", "50000:0 1500000:0 ! decimal marks", SECONDS},
          {"time_s;unit\n1,5;2\n", "1500000:2"}, {"time_s,unit\n\"1,5\",2\n", "1500000:2"},
          {"1,5\t2\n", "1500000:2", SECONDS}, {"1,5 2\n2,5 2\n", "1500000:2 2500000:2", SECONDS},
          {"time_s,unit\n1,5,2\n", "error: row 2: it has 3 cells"},
          {"time_s\n0.5\n1,5\n", "error: row 3"}, {"0.5\n0.7\n1,5\n", "error: row 3", SECONDS},
          {"1,5\n2.5\n3.5\n", "error: row", SECONDS}, {"time_s\n0.5\n0.6\n1,500\n", "error: row 4"},
          {"time_ms\tunit\n1,234\t1\n", "error: decimals or thousands"},
          {"time_ms\tunit\n1,234\t1\n", "1234000:1", .options.dialect.decimal = '.'},
          {"time_ms;unit\n1.234,5;1\n2.000;1\n", "1234500:1 2000000:1"},
          {"time_ms\n1\u00a0234,5\n", "1234500:0 ! decimal marks"},
          {"time_ms,unit\n\"1,234.5\",1\n", "1234500:1"},
          {"4,397.5\n4,398.5\n", "error: --separator none", SECONDS},
          {"4,397.5\n", "4397500000:0", SECONDS, .options.dialect.separator = '\n'},
          {"45000,1\n60000,2\n", "45000:1 60000:2 ! two columns", AT_30KHZ},
          {"302,5458\n1547,659\n", "error: --decimal comma", AT_30KHZ});
}

static void programs_write_their_own_ways(void **state)
{
    const char *two = "100000:3 200000:1";
    CHECK(
        {"\"\",\"time_s\",\"unit\"\n\"1\",0.1,3\n\"2\",0.2,1\n", two}, /* R */
        {"\"time_s\" \"unit\"\n\"1\" 0.1 3\n\"2\" 0.2 1\n", two},
        {"\"\";\"x\"\n\"1\";0,1\n\"2\";0,2\n", "100000:0 200000:0", SECONDS},
        {"\"x\"\n\"1\" 0.1\n\"2\" 0.2\n", "100000:0 200000:0", SECONDS},
        {",time_s,unit\n0,0.1,3\n1,0.2,1\n", two}, /* pandas */
        {",0\n0,0.1\n1,0.2\n", "100000:0 200000:0 ! header", SECONDS},
        {"# time_s unit\n1.000000000000000056e-01 3.000000000000000000e+00\n2.0e-01 1.0e+00\n",
         two},
        {"   1.0000000e-01   3.0000000e+00\r\n   2.0000000e-01   1.0000000e+00\r\n", two, SECONDS},
        {"1.0e-01 1.2e+01\n2.0e-01 1.2e+01\n3.0e-01 1.2e+01\n4.0e-01 1.2e+001\n",
         "100000:12 200000:12 300000:12 400000:12", SECONDS},
        {"0.1,0.2,0.3\n", "100000:0 200000:0 300000:0", SECONDS}, /* MATLAB's row vector */
        {"# name: x\n# rows: 2\n# columns: 2\n 3 0.1\n 1 0.2\n", two, SECONDS},
        {"sep=;\nUnit;Time (s);;\n3;0,1;;\n;;;\n1;0,2;;\n;;;\n", two}, /* Excel */
        {"Time (s)  Unit\n--------  ----\n0.1  3\n0.2  1\n", two},
        {"# spike times\n0.1 3\n0.2 1\n", two, SECONDS},
        {"Spikes, cat K166\n\ntime_s,unit\n0.1,3 # good\n0.2,1\n", two},
        {"Rate,30000\nunit,time_s\n3,0.1\n1,0.2\n",
         "100000:3 200000:1 ! row 1 was taken for a title"},
        {"Rate,30000\nunit,time_s\nb,0.1\na,0.2\n", "100000:0 200000:1 0=b 1=a ! title"},
        {"time_s,unit\n0.1,3\n\xEF\xBB\xBFtime_s,unit\n0.2,1\n\x1A", two},
        {"time_s,unit,note\n0.1,3,\"a,\n\"\"b\"\"\"\n0.2,1,5\" off\n",
         "100000:3 200000:1 ! left out column 'note'"},
        {"time_s,unit\n0.1,3\n#0.15,3\n0.2,1\n", "100000:3 200000:1 ! 1 comment"},
        {"# Marker ID,\tTime (in s)\n1,\t0.1\n_ch0,\t0.2\n", "100000:1 200000:0 0=_ch0"},
        {"Zeit (s);Zelle\n0,1;3\n0,2;1\n", "100000:3 200000:1 ! 'Zelle' was taken"},
        {"time_s,unit\n0.1,K\xF6rner\n", "100000:0 0=K\u00f6rner ! Windows-1252"},
        {"time_s,unit\n0.1,\xDF\n", "100000:0 0=\u042f", .options.dialect.encoding = "cp1251"});
}

static void units_become_lines(void **state)
{
    CHECK({"unit,time_ms\nb,1\n0,2\na,3\nb,4\n", "1000:1 2000:0 3000:2 4000:1 1=b 2=a"},
          {"time_ms,cluster\n1,65535\n2,65536\n3,-1\n", "1000:65535 2000:0 3000:1 0=65536 1=-1"},
          {"time_ms,line,name\n1,4,'=x\n", "1000:4 4==x"},
          {"channel,unit,time_ms\n1,1,1\n2,1,2\n",
           "1000:0 2000:1 0=channel_1_1 1=channel_2_1 ! each pair"},
          {"channel,unit,time_ms\n1,7,1\n1,8,2\n", "1000:7 2000:8 ! left out column 'channel'"},
          {"a,b,c\n9,1.5,4\n8,2.5,5\n", "1500:4 2500:5 ! left out", .options.unit = UNIT_MS,
           .options.time_column = "B", .options.line_column = "3"},
          {"time_ms,a,b\n1,1,1\n2,1,2\n", "error: --line-column"},
          {"a\tb\tc\r\n0.1\t0.2\t \r\n0.3\t \t \r\n", "100000:0 200000:1 300000:0 0=a 1=b 2=c",
           SECONDS},
          {"0.1,0.2\n0.3,NaN\n", "100000:0 200000:1 300000:0", SECONDS},
          {"0.1,0.2\n0.3,0\n", "100000:0 200000:1 300000:0 ! padding", SECONDS},
          {"3,7\n0.1,0.2\n0.3,\n", "100000:3 200000:7 300000:3 ! header", SECONDS},
          {"a (ms),b (s)\n1,2\n3,4\n", "1000:0 3000:0 2000000:1 4000000:1 0=a (ms) 1=b (s)"},
          {"unit1,unit2\n100,150\n200,250\n", "100:0 150:1 200:0 250:1 0=unit1 1=unit2", AT_30KHZ},
          {"unit1,unit2\n1,0.5\n2,2.5\n", "500000:1 1000000:0 2000000:0 2500000:1 0=unit1 1=unit2",
           SECONDS},
          {"a b\n0.1 0.2\n0.3\n", "error: row 3: it has too few cells", SECONDS},
          {"0.4 0.5 0.6\n0.1 0.2\n", "100000:1 200000:1 400000:0 500000:0 600000:0", SECONDS},
          {"0.1 0.2 0.3\n0.4 0.5 0.6\n", "error: --shape", SECONDS},
          {"1 0.1\n2 0.2\n3 0.3\n4 0.4\n5 0.5\n6 0.6\n7 0.7\n8 0.8\n", "error: --time-column",
           SECONDS});
}

static void no_faulty_row_is_passed_over(void **state)
{
    CHECK({"time_s\nNaN\n0.2\n", "error: a.csv: row 2: 'NaN' in column 'time_s' is not a time"},
          {"time_s\nabout 0.1\n0.2\n", "error: row 2"}, {"time_s\nabc\n0.2\n", "error: row 2"},
          {"n/a\n0.2\n", "error: row 1", SECONDS}, {"0.1x\n0.2\n", "error: row 1", SECONDS},
          {"time_s\n0.1\n#DIV/0!\n", "error: row 3"}, {"time_s\r0.1\r\r\ninf\r", "error: row 4"},
          {"time_s,unit\n,1\n0.2,1\n", "error: row 2: column 'time_s' is empty"},
          {"time_s,unit\nx,y\n0.2,1\n", "error: row 2"},
          {"unit,time_s\na,x\nb,0.2\n", "error: row 2"},
          {"time_s,unit\n0.1,1\n0.2\n", "error: row 3: column 'unit' is empty"},
          {"time_s,unit\n0.1,1\n0.2,NA\n", "error: row 3"},
          {"time_s,unit\n0.1,\"a\nb\"\nx,1\n", "error: row 4"},
          {"time_s,unit\n\"0.1,1\n0.2,1\n", "error: row 2"},
          {"a,b\n0.1,0.2\n0.3,x\n0.4,0.5\n", "error: row 3", SECONDS},
          {"unit,time_s\na,1\nb,2\nTotal,3\n", "error: row 4"},
          {"time_s,unit\r\n0.1,1\r\n0.2,1\r\n0.3,1\r\n0.4,1,\r\n0.5,1,1\r\n", "error: row 6"},
          {"time_s\n00:01:02\n", "error: row 2"}, {"", "error: empty"}, {"time_s\n", "! no rows"},
          {"PK\3\4abc", "error: save the sheet as CSV"});
}

static void trials_keep_their_columns(void **state)
{
    CHECK({"onset_s,offset_s,direction_deg\n2,3,90\n0,1,3.15e+02\n",
           "[0 1000000 direction_deg=315] [2000000 3000000 direction_deg=90]"},
          {"Trial;Start (ms);Duration;Contrast;Eye\n1;1;2;0,50;left\n2;5;2;;right\n",
           "[1000 3000 Contrast=0.5 Eye=left] [5000 7000 Eye=right]"},
          {"onset_s,offset_s\n2,1\n", "error: row 2: the trial ends at 1.000000 s"},
          {"onset_s,offset_s,a,a\n1,2,3,4\n", "error: two columns are called 'a'"});
    write_file("a.csv", "time_ms\n9\n");
    write_file("b.csv", "time_ms,odour\n1,a\n4,b\n");
    assert_true(matches(
        outcome_of((const char *[]){"a.csv"}, 1, &(struct import_options){.trials = "b.csv"}),
        "9000:0 [1000 4000 odour=a] [4000 9001 odour=b] ! until the next"));
}

static void samples_are_exact(void **state)
{
    CHECK({"timestamps,Fz,Cz "
           "(mV),Marker0\n5.0,1.25,-3,0\n5.2,-0.5,7,2\n5.1,1,2,2\n5.3,0,1,0\n5.9,2,1,1\n",
           "[250000 1000000 Marker0=2] [1000000 1250000 Marker0=1] <Fz 0.01 uV> <Cz 1 mV> 4Hz@0 "
           "125 -3 -50 7 ! 'timestamps' was not used",
           .options.rate = {4, 1}, .options.sample_unit = "uV"},
          {"timestamps,Fz,Marker0\n5.0,1.25,0\n5.2,-0.5,2\n5.1,1,0\n", "error: --rate"},
          {"time_s,v\n1.000,0.5\n1.004,-1\n1.008,2\n1.012,1\n1.016,0\n1.020,1\n1.024,-2\n1.028,1\n",
           "<v 0.1 units> 250Hz@1000000 5 -10 20 10"},
          {"v,trigger\n0.123456789012,0\n-1.5,1\n1,0\n",
           "[1000000 3000000 trigger=1] <v 1e-09 units> 1Hz@0 "
           "123456789 -1500000000 1000000000 ! rounded",
           .options.rate = {1, 1}},
          {"a,b\n-,mV\n3,1\n-1,2\n", "<a 1 -> <b 1 mV> 1Hz@0 3 1 -1 2", .options.rate = {1, 1}},
          {"v,marker\n0.5,0\nx,1\n-1,0\n", "error: row 3", .options.rate = {1, 1}});
}

static void a_long_comment_hides_no_table(void **state)
{
    output_of("yes '# a setting' | head -n 20000 > a.txt; printf '# time_ms\\n2\\n' >> a.txt");
    assert_string_equal(outcome_of((const char *[]){"a.txt"}, 1, &(struct import_options){0}),
                        "2000:0");
}

static void each_file_may_be_a_unit(void **state)
{
    struct import_options options = {.unit = UNIT_MS};
    write_file("b.txt", "1\n3\n");
    write_file("a.txt", "2\n");
    write_file("silent.txt", "");
    assert_true(matches(outcome_of((const char *[]){"b.txt", "a.txt", "silent.txt"}, 3, &options),
                        "1000:0 2000:1 3000:0 0=b 1=a 2=silent ! a silent line"));
    assert_contains(outcome_of((const char *[]){"a.txt", "./a.txt"}, 2, &options), "given twice");
}

static void write_encoded(const char *path, const char *text, const char *encoding)
{
    size_t left = strlen(text);
    size_t size = 4 * left + 4;
    size_t room = size;
    char *bytes = malloc(size);
    char *from = (char *)text;
    char *to = bytes;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    FILE *file = fopen(path, "wb");
    REQUIRE(bytes && file && iconv(converter, &from, &left, &to, &room) == 0);
    fwrite(bytes, 1, size - room, file);
    fclose(file);
    iconv_close(converter);
    free(bytes);
}

#define PICK(random, ...)                                                                          \
    (((const char *[]){                                                                            \
        __VA_ARGS__})[random_below(random, COUNT_OF(((const char *[]){__VA_ARGS__})))])

/* Writes planted events in a random dialect. Some files are longer than the reader's buffer. */
static void write_planted(struct random *random, struct events *planted, size_t count)
{
    const char *separator = PICK(random, ",", ", ", ";", "\t", " ", "|");
    const char *quote = PICK(random, "", "", "\"");
    const char *mark = *separator == ',' && !*quote ? "." : PICK(random, ".", ",");
    const char *end = PICK(random, "\n", "\r\n", "\r");
    const char *title =
        PICK(random, "", "Zelle \u00fc, Tag eins\n\n", "# made by a sorter, v2.1\n");
    bool swapped = random_below(random, 2);
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs(title, out);
    if (random_below(random, 3))
        fprintf(out, "%s%s%s%s", swapped ? "Unit" : "Time (s)", separator,
                swapped ? "time_s" : "unit", end);
    tick_t tick = 0;
    for (size_t i = 0; i < count; i++) {
        tick += 1 + (tick_t)random_below(random, 900000);
        uint16_t line = (uint16_t)random_below(random, 4);
        MUST(events_add(planted, (struct event_batch){&tick, &line, 1}, &err));
        char cells[2][40];
        snprintf(cells[swapped], sizeof *cells, "%" PRId64 "%s%06" PRId64, tick / 1000000, mark,
                 tick % 1000000);
        snprintf(cells[!swapped], sizeof *cells, "%u", line);
        fprintf(out, "%s%s%s%s%s%s%s%s%s", quote, cells[0], quote, separator, quote, cells[1],
                quote, end, random_below(random, 50) ? "" : end);
    }
    fclose(out);
    write_encoded("a.csv", text, PICK(random, "UTF-8", "UTF-16", "UTF-16BE", "UTF-32", "CP1252"));
    free(text);
}

static void every_dialect_gives_the_planted_events(void **state)
{
    struct random random = test_random();
    for (int round = 0; round < 120; round++) {
        struct events planted = {0};
        struct notices notices = {0};
        struct run_builder *builder;
        struct import_options options = {.unit = UNIT_S};
        size_t count = round % 20 ? 12 + random_below(&random, 40) : 25000;
        write_planted(&random, &planted, count);
        MUST(import_read((const char *[]){"a.csv"}, 1, &options, &notices, &builder, &err));
        if (builder->events.block.ticks.count != count ||
            memcmp(builder->events.block.ticks.at, planted.ticks.at, count * sizeof(tick_t)) != 0 ||
            memcmp(builder->events.block.lines.at, planted.lines.at, count * sizeof(uint16_t)) != 0)
            fail_msg("misread: %s", output_of("head -c 400 a.csv | tr -d '\\000'"));

        import_free(builder);
        notices_free(&notices);
        events_free(&planted);
    }
}

static void any_order_is_sorted(void **state)
{
    enum {
        TICKS = 20,
        LINES = 90
    };
    struct random random = test_random();
    int counts[TICKS][LINES] = {{0}};
    FILE *file = fopen("a.csv", "w");
    REQUIRE(file);
    fputs("time_us,unit\n", file);
    for (int i = 0; i < 5000; i++) {
        int tick = (int)random_below(&random, TICKS);
        int line = (int)random_below(&random, LINES);
        counts[tick][line]++;
        fprintf(file, "%d,%d\n", tick, line);
    }
    fclose(file);
    const char *got = outcome_of((const char *[]){"a.csv"}, 1, &(struct import_options){0});
    for (int i = 0; i < TICKS * LINES; i++) {
        char event[32];
        size_t length = (size_t)snprintf(event, sizeof event, "%d:%d ", i / LINES, i % LINES);
        for (int n = counts[i / LINES][i % LINES]; n > 0; n--, got += length)
            assert_memory_equal(got, event, length);
    }
    assert_int_equal(*got, '!');
}

static void dates_are_read(void **state)
{
    int64_t ns;
    MUST(date_parse("2001-09-09T03:46:40.25+02:00", &ns, &err));
    assert_int_equal(ns, INT64_C(1000000000250000000));
    MUST(date_parse("2001-09-09 01:46Z", &ns, &err));
    assert_int_equal(ns, INT64_C(999999960000000000));
    MUST_FAIL(date_parse("2023-02-30", &ns, &err), "not a date");
    MUST_FAIL(date_parse("01/02/2024", &ns, &err), "not a date");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(times_have_a_unit),
                                       TEST(disorder_is_mended_and_told),
                                       TEST(a_comma_is_never_cut_off),
                                       TEST(programs_write_their_own_ways),
                                       TEST(units_become_lines),
                                       TEST(no_faulty_row_is_passed_over),
                                       TEST(trials_keep_their_columns),
                                       TEST(samples_are_exact),
                                       TEST(each_file_may_be_a_unit),
                                       TEST(a_long_comment_hides_no_table),
                                       TEST(every_dialect_gives_the_planted_events),
                                       TEST(any_order_is_sorted),
                                       TEST(dates_are_read)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
