#include "client/cli/cli.h"
#include "client/cli/run_facts.h"
#include "client/tables/run_tables.h"
#include "common/base/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

enum {
    USUAL_ROWS = 64, /* of a list, in the summary for people */
    TRIAL_ROWS = 6,
    PROPERTY_COLUMNS = 5
};

/* One row, with a column for each fact. */
static bool put_row(FILE *out, enum format format, const struct facts *facts, struct error *err)
{
    struct table *table;
    const char **names = calloc(facts->count + 1, sizeof *names);
    if (!names)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < facts->count; i++)
        names[i] = facts->at[i].name;
    bool ok = table_open(out, format, names, facts->count, &table, err);
    for (size_t i = 0; ok && i < facts->count; i++)
        (facts->at[i].is_number && facts->at[i].text ? table_number
                                                     : table_text)(table, facts->at[i].text);
    ok = ok && table_close(table, err);
    free(names);
    return ok;
}

/* The facts as the members of a JSON object, without its braces. */
static bool put_members(const struct facts *facts, struct error *err)
{
    char *text = NULL;
    size_t size;
    FILE *memory = open_memstream(&text, &size);
    if (!memory)
        return FAIL_MEMORY(err);
    bool ok = put_row(memory, FORMAT_JSON, facts, err);
    fclose(memory);
    const char *first = ok ? strchr(text, '{') : NULL;
    if (first)
        printf("%.*s", (int)(strrchr(text, '}') - first - 1), first + 1);
    free(text);
    return ok;
}

static bool put_object(const char *name, const struct labels *labels, struct error *err)
{
    struct facts facts = {0};
    printf(",\n\"%s\": {", name);
    bool ok = facts_of_labels(labels, "", &facts, err) && put_members(&facts, err);
    printf("}");
    facts_free(&facts);
    return ok;
}

static bool put_json(const struct run *run, const struct facts *facts, struct error *err)
{
    printf("{");
    bool ok = put_members(facts, err) && put_object("labels", &run->labels, err) &&
              put_object("settings", &run->settings, err);
    for (enum run_table part = TABLE_LINES; ok && part <= TABLE_TRIALS; part++) {
        printf(",\n\"%s\": ", run_table_name(part));
        ok = run_table_write(stdout, NULL, run, part, SIZE_MAX, FORMAT_JSON, err);
    }
    if (ok && run_has_observed(run)) {
        printf(",\n\"%s\": ", run_table_name(TABLE_OBSERVED));
        ok = run_table_write(stdout, NULL, run, TABLE_OBSERVED, SIZE_MAX, FORMAT_JSON, err);
    }
    if (ok && run->windows.count > 0) {
        printf(",\n\"shapes\": %" PRId64 ",\n\"%s\": ", run->shapes, run_table_name(TABLE_WINDOWS));
        ok = run_table_write(stdout, NULL, run, TABLE_WINDOWS, SIZE_MAX, FORMAT_JSON, err);
    }
    printf("}\n");
    return ok;
}

static void put_printable(const char *text, size_t length)
{
    char *copy = strndup(text, length);
    if (copy)
        text_make_printable(copy);
    puts(copy ? copy : "");
    free(copy);
}

static bool put_section(const struct run *run, enum run_table part, size_t all, struct error *err)
{
    const char *name = run_table_name(part);
    size_t rows = run_table_rows(run, part);
    size_t shown = LESSER(rows, (size_t)(part == TABLE_TRIALS ? TRIAL_ROWS : USUAL_ROWS));
    if (all == 0)
        return true;
    printf("\n%c%s\n", toupper(*name), name + 1);
    if (shown > 0 && !run_table_write(stdout, NULL, run, part, shown, FORMAT_TABLE, err))
        return false;
    if (shown < all)
        printf("and %zu %s: couplet show %" PRId64 " --table %s\n", all - shown,
               shown == rows ? "silent" : "more", run->number, name);
    return true;
}

/* Lines that are silent, and have nothing else to tell, are only counted. */
static bool put_lines(const struct run *run, struct error *err)
{
    struct run listed = *run;
    memset(&listed.lines, 0, sizeof listed.lines);
    size_t properties = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < run->lines.count; i++) {
        struct run_line line = run->lines.at[i];
        properties = GREATER(properties, line.properties.count);
        line.properties.count = LESSER(line.properties.count, (size_t)PROPERTY_COLUMNS);
        if (line.events > 0 || line.name || line.properties.count > 0 ||
            run_line_observed(run, &line))
            ok = ARRAY_PUSH(&listed.lines, line) || FAIL_MEMORY(err);
    }
    ok = ok && put_section(&listed, TABLE_LINES, run->lines.count, err);
    if (ok && properties > PROPERTY_COLUMNS)
        printf("more properties: couplet show %" PRId64 " --table lines\n", run->number);
    if (ok && run_has_observed(run))
        printf("when each was observed: couplet show %" PRId64 " --table observed\n", run->number);
    ARRAY_FREE(&listed.lines);
    return ok;
}

static bool put_summary(const struct run *run, const struct facts *facts, struct error *err)
{
    for (size_t i = 0; i < facts->count; i++)
        if (!facts->at[i].is_plain) {
            printf("%-16s", facts->at[i].name);
            put_printable(facts->at[i].text, SIZE_MAX);
        }
    bool ok = true;
    for (enum run_table part = 0; ok && part <= TABLE_TRIALS; part++)
        ok = part == TABLE_LINES ? put_lines(run, err)
                                 : put_section(run, part, run_table_rows(run, part), err);
    ok = ok && put_section(run, TABLE_WINDOWS, run->windows.count, err);
    if (ok && run->shapes > 0)
        printf("%" PRId64 " spike shape%s: couplet report %" PRId64 " -o FILE.pdf\n", run->shapes,
               text_plural(run->shapes), run->number);
    return ok;
}

static bool put_protocol(const struct run *run, struct error *err)
{
    if (!run->protocol_text)
        return FAIL(err, "run %" PRId64 " was recorded without a protocol", run->number);
    for (const char *line = run->protocol_text; *line;) {
        size_t length = strcspn(line, "\n");
        put_printable(line, length);
        line += length + (line[length] == '\n');
    }
    return true;
}

static bool put_whole(struct archive *archive, const struct run *run, enum format format,
                      struct error *err)
{
    struct facts facts = {0};
    bool ok = facts_of_run(archive, run, &facts, err) &&
              (format != FORMAT_CSV || facts_of_labels(&run->labels, "label_", &facts, err)) &&
              facts_of_ending(archive, run, &facts, err);
    if (ok && format == FORMAT_CSV)
        ok = put_row(stdout, format, &facts, err);
    else if (ok)
        ok = (format == FORMAT_JSON ? put_json : put_summary)(run, &facts, err);
    facts_free(&facts);
    return ok;
}

static enum trial_detail detail_to_show(const struct cli *cli, int part)
{
    if (part >= 0 || cli_has(cli, "protocol"))
        return part == TABLE_TRIALS ? TRIALS_WHOLE : TRIALS_COUNTED;
    return cli->format == FORMAT_CSV ? TRIALS_TIMED : TRIALS_WHOLE;
}

static bool run(struct cli *cli, struct error *err)
{
    struct archive *archive;
    struct run stored;
    int part = -1;
    if (cli_has(cli, "table") && cli_has(cli, "protocol"))
        return FAIL_USAGE(err, "give --table or --protocol, not both");
    if (!cli_choice(cli, "table", RUN_TABLE_WORDS, &part, err) ||
        !cli_open_run_with(cli, cli->arguments.at[0], ARCHIVE_READ, detail_to_show(cli, part),
                           &archive, &stored, err))
        return false;
    bool ok = cli_has(cli, "protocol") ? put_protocol(&stored, err)
              : part >= 0 ? run_table_write(stdout, archive, &stored, (enum run_table)part,
                                            SIZE_MAX, cli->format, err)
                          : put_whole(archive, &stored, cli->format, err);
    run_free(&stored);
    archive_close(archive);
    return ok;
}

static const struct cli_option options[] = {
    {"table", "PART",
     "print all of one part: labels, settings, lines, channels, gaps, notes, "
     "trials, observed (when each line was), outputs or windows (of the discriminators)",
     0},
    {"protocol", NULL, "print the stimulus protocol that the run was recorded with", 0},
    {0}};

const struct command show_command = {
    .name = "show",
    .topic = TOPIC_ARCHIVE,
    .summary = "describe a run: labels, lines, gaps, notes, trials",
    .arguments = "RUN",
    .least = 1,
    .most = 1,
    .about = "Describes one run. RUN is its number, name or UUID, or 'last'. As JSON it is one "
             "object with its lists inside, and as CSV one row with a column for each label.\n\n"
             "rig_id is the identity of the rig, whatever its address. "
             "short_of gives the limit of a run that ended before reaching it. also_lost names "
             "what may be missing beside the events that 'lost' counts. "
             "A gap is listed with its span, count and cause; an empty count is not known. "
             "clock_offset_s is the rig's clock less the host's at the run's start, and is good to "
             "half of round_trip_s. drift_ppm is positive where the rig's clock ran fast.",
    .examples = "couplet show last\n"
                "couplet show 12 --table trials --format csv",
    .options = {options},
    .run = run};
