#include "client/cli/cli.h"
#include "common/base/text.h"

#include <inttypes.h>

struct printer {
    const struct run *run;
    struct table *table;
    bool ticks, names, trials;
    size_t begun;            /* trials so far */
    ARRAY(size_t) enclosing; /* the places of those that may not have ended; it has room for all */
};

/* The innermost trial that holds the tick: the latest to begin of those that have not ended. */
static const struct trial *trial_at(struct printer *printer, tick_t tick)
{
    const struct trials *trials = &printer->run->trials;
    while (printer->begun < trials->count && trials->at[printer->begun].onset <= tick)
        printer->enclosing.at[printer->enclosing.count++] = printer->begun++;
    for (; printer->enclosing.count > 0; printer->enclosing.count--) {
        const struct trial *trial =
            &trials->at[printer->enclosing.at[printer->enclosing.count - 1]];
        if (tick < trial->offset)
            return trial;
    }
    return NULL;
}

static void put_event(struct printer *printer, tick_t tick, uint16_t line)
{
    struct table *table = printer->table;
    table_ticks(table, tick, printer->run->clock);
    table_int(table, line);
    if (printer->ticks)
        table_int(table, tick);
    if (printer->names) {
        const struct run_line *known = run_find_line(printer->run, line);
        table_text(table, known ? known->name : NULL);
    }
    if (printer->trials) {
        const struct trial *trial = trial_at(printer, tick);
        trial ? table_int(table, trial->number) : table_text(table, NULL);
        table_ticks(table, trial ? tick - trial->onset : TICK_NONE, printer->run->clock);
    }
}

static bool print(struct printer *printer, enum format format, struct event_source *source,
                  struct error *err)
{
    const char *columns[6] = {"time_s", "line"};
    size_t count = 2;
    if (printer->ticks)
        columns[count++] = "tick";
    if (printer->names)
        columns[count++] = "name";
    if (printer->trials) {
        columns[count++] = "trial";
        columns[count++] = "trial_time_s";
    }
    if (!table_open(stdout, format, columns, count, &printer->table, err))
        return false;
    struct event_batch batch;
    do {
        if (!source->next(source, &batch, err)) {
            table_flush(printer->table);
            table_abandon(printer->table);
            return false;
        }
        for (size_t i = 0; i < batch.count; i++)
            put_event(printer, batch.ticks[i], batch.lines[i]);
    } while (batch.count > 0 && !table_failed(printer->table));
    return table_close(printer->table, err);
}

static void tell_of_gaps(const struct run *run, struct span span)
{
    int64_t gaps = 0;
    int64_t lost = 0;
    bool unknown = false;
    for (size_t i = 0; i < run->gaps.count; i++) {
        const struct gap *gap = &run->gaps.at[i];
        if (gap->kind != GAP_EVENTS || !span_overlaps(gap->span, span) || gap_is_damage(gap))
            continue;
        gaps++;
        lost += GREATER(gap->count, 0);
        unknown |= gap->count == GAP_COUNT_UNKNOWN;
    }
    if (gaps > 0)
        notice("%" PRId64 "%s event%s lost here, in %" PRId64 " gap%s; 'couplet show %" PRId64
               "' says where",
               lost, unknown ? " or more" : "", lost == 1 && !unknown ? " was" : "s were", gaps,
               text_plural(gaps), run->number);
}

static void tell_of_unobserved(const struct run *run, const struct line_set *lines,
                               struct span span)
{
    int64_t partly = 0;
    span = span_within(span, run->span);
    for (size_t i = 0; i < run->lines.count; i++) {
        const struct run_line *line = &run->lines.at[i];
        partly += line->observed && line_set_has(lines, line->number) &&
                  spans_ticks(line->observed, span) < span.to - span.from;
    }
    if (partly > 0)
        notice("%" PRId64 " line%s not observed for all of this time; 'couplet show %" PRId64
               " --table observed' says when",
               partly, partly == 1 ? " was" : "s were", run->number);
}

static bool list(const struct cli *cli, struct archive *archive, const struct run *run,
                 struct duration from, struct duration to, struct error *err)
{
    struct span span = {from.den ? duration_ticks(from, run->clock, ROUND_UP) : -TICK_MAX,
                        to.den ? duration_ticks(to, run->clock, ROUND_UP) : TICK_MAX};
    struct line_set lines;
    struct event_source *source = NULL;
    struct printer printer = {run, .ticks = cli_has(cli, "ticks"), .names = cli_has(cli, "names"),
                              .trials = cli_has(cli, "trials")};
    if (printer.trials && run->trials.count == 0)
        return FAIL(err, "run %" PRId64 " has no trials", run->number);
    bool ok =
        (run_select_lines(run, cli_text(cli, "lines"), &lines, err) ||
         FAIL_WITHIN(err, "--lines")) &&
        archive_events(archive, run, span, cli_has(cli, "lines") ? &lines : NULL, &source, err) &&
        (ARRAY_RESERVE(&printer.enclosing, run->trials.count) || FAIL_MEMORY(err)) &&
        print(&printer, cli->format, source, err);
    ARRAY_FREE(&printer.enclosing);
    event_source_close(source);
    if (ok) {
        tell_of_gaps(run, span);
        tell_of_unobserved(run, &lines, span);
    }
    size_t excluded = printer.trials ? run_excluded_trials(run) : 0;
    if (ok && excluded > 0)
        notice("this also lists the events of %zu excluded trial%s; 'couplet trials %" PRId64
               "' says which",
               excluded, text_plural((int64_t)excluded), run->number);
    return ok;
}

static bool run(struct cli *cli, struct error *err)
{
    struct duration from = {0};
    struct duration to = {0};
    struct archive *archive;
    struct run stored;
    if (!cli_from_to(cli, &from, &to, err) ||
        !cli_open_run_with(cli, cli->arguments.at[0], ARCHIVE_READ,
                           cli_has(cli, "trials") ? TRIALS_TIMED : TRIALS_COUNTED, &archive,
                           &stored, err))
        return false;
    bool ok = list(cli, archive, &stored, from, to, err);
    run_free(&stored);
    archive_close(archive);
    return ok;
}

static const struct cli_option options[] = {
    {"lines", "LINES", "only these lines: 0-3,7, names or group=good", 0},
    {"from", "TIME", "only events from this time on", 0},
    {"to", "TIME", "only events before this time", 0},
    {"ticks", NULL, "add each event's tick", 0},
    {"names", NULL, "add its line's name", 0},
    {"trials", NULL, "add its innermost trial, and its time from that trial's onset", 0},
    {0}};

const struct command events_command = {
    .name = "events",
    .topic = TOPIC_ARCHIVE,
    .summary = "print a run's events",
    .arguments = "RUN",
    .least = 1,
    .most = 1,
    .about = "Prints events in time order, and simultaneous ones by line. Times are seconds from "
             "the run's start, with enough decimals to give back the tick.",
    .examples = "couplet events last --lines 0 --to 1s\n"
                "couplet events 12 --format csv > events.csv",
    .options = {options},
    .aliases = (const struct cli_alias[]){{"--begin", "from"}, {"--end", "to"}, {0}},
    .run = run};
