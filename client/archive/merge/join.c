#include "client/archive/merge/join.h"

#include "client/archive/database/item_rows.h"
#include "client/archive/merge/join_spikes.h"
#include "client/archive/merge/run_rows.h"
#include "client/archive/scan.h"

#include <string.h>

static struct row_copy rows_of(const struct part_pair *pair)
{
    return (struct row_copy){pair->target.archive, pair->source.archive, pair->source.run.number,
                             pair->target.run.number};
}

static bool same_rate(struct rate a, struct rate b)
{
    return a.num == b.num && a.den == b.den;
}

static bool check_clocks(struct part_pair *pair, struct error *err)
{
    const struct run *target = &pair->target.run;
    const struct run *source = &pair->source.run;
    pair->differs = !same_rate(target->clock, source->clock) ||
                    !same_rate(target->sample_rate, source->sample_rate) ||
                    target->channels.count != source->channels.count;
    return !pair->differs || FAIL(err, "their clocks or channels differ");
}

/* A copy may also lack some events of the tick just before its hole, hence the 1. */
static bool lies_within(const struct hole *inner, const struct hole *outer)
{
    return inner->gap && inner->span.from >= outer->span.from - 1 &&
           inner->span.to <= outer->span.to;
}

/* The position at which the later of two holes begins. Their times decide only if one of the two
 * positions is not known. */
static int64_t later_beginning(const struct hole *a, const struct hole *b)
{
    const struct hole *known = a->before > b->before ? a : b;
    const struct hole *other = known == a ? b : a;
    return other->before != POSITION_UNKNOWN || other->span.from == -TICK_MAX ||
                   other->span.from < known->span.from
               ? known->before
               : POSITION_UNKNOWN;
}

/* The position at which the earlier of two holes ends. */
static int64_t earlier_end(const struct hole *a, const struct hole *b)
{
    if (a->span.to == b->span.to)
        return LESSER(a->after, b->after);
    return a->span.to < b->span.to ? a->after : b->after;
}

/* How much both holes lack: a count, GAP_COUNT_UNKNOWN, or INT64_MIN if they do not meet. */
static int64_t count_in_both(const struct hole *a, const struct hole *b)
{
    int64_t before = later_beginning(a, b);
    int64_t after = earlier_end(a, b);
    if (before != POSITION_UNKNOWN && after != POSITION_UNKNOWN)
        return after >= before ? after - before : INT64_MIN;
    /* Without positions, a hole that lies within the other at least keeps its own count. */
    if (lies_within(a, b))
        return a->gap->count;
    return lies_within(b, a) ? b->gap->count : GAP_COUNT_UNKNOWN;
}

/* Whether the hole is a gap with no events, all of which lies in the span. */
static bool is_empty_gap_in(const struct hole *hole, struct span span)
{
    return hole->gap && hole->gap->count == 0 && hole->gap->span.from >= span.from &&
           hole->gap->span.to <= span.to;
}

/* The gap for the trials, output changes and notes in a hole of events, or NULL if it had none. */
static const struct gap *log_gap_of(const struct run *run, const struct hole *hole)
{
    for (size_t i = 0; hole->gap && i < run->gaps.count; i++) {
        const struct gap *gap = &run->gaps.at[i];
        if (gap->kind == GAP_LOG && gap_is_hole(gap) && gap->span.from == hole->gap->span.from &&
            gap->span.to == hole->gap->span.to)
            return gap;
    }
    return NULL;
}

static bool is_all_of(const struct gap *gap, const struct hole *hole)
{
    return gap->span.from == hole->gap->span.from && gap->span.to == hole->gap->span.to &&
           gap->count == hole->gap->count;
}

/* Adds a gap of the log beside `events`, the gap for what two holes both lack. The log has no
 * positions, so its count is known only if one of the holes is left as it was. */
static bool add_common_log(struct join *join, const struct hole *a, const struct hole *b,
                           const struct gap *events, struct error *err)
{
    const struct gap *in_a = log_gap_of(&join->pair.target.run, a);
    const struct gap *in_b = log_gap_of(&join->pair.source.run, b);
    if ((a->gap && !in_a) || (b->gap && !in_b))
        return true;
    struct gap gap = *events;
    gap.kind = GAP_LOG;
    gap.count = in_a && is_all_of(events, a)   ? in_a->count
                : in_b && is_all_of(events, b) ? in_b->count
                                               : GAP_COUNT_UNKNOWN;
    return ARRAY_PUSH(&join->gaps, gap) || FAIL_MEMORY(err);
}

/* Adds a gap for what both holes lack, if there is anything. `a` is the target's. */
static bool add_common_hole(struct join *join, const struct hole *a, const struct hole *b,
                            struct error *err)
{
    if (!a->gap && !b->gap)
        return true;
    struct gap gap = a->gap ? *a->gap : *b->gap;
    gap.span.from = GREATER(GREATER(a->span.from, b->span.from), join->span.from);
    gap.span.to = LESSER(gap.span.to, b->gap ? b->gap->span.to : TICK_MAX);
    gap.count = count_in_both(a, b);
    /* Where parts just meet, their holes share up to two ticks: the one on which the later part
     * takes up, and the one before. Any other hole with no events may still have had trials. */
    tick_t length = gap.span.to - gap.span.from;
    bool only_touch = length <= 2 && !is_empty_gap_in(a, gap.span) && !is_empty_gap_in(b, gap.span);
    if (!(gap.count > 0 || (gap.count == 0 && !only_touch && gap.kind == GAP_EVENTS) ||
          (gap.count == GAP_COUNT_UNKNOWN && length > 0)))
        return true;
    /* Only positions can tell whether holes that touch have any events in common. */
    join->pair.guessed |=
        gap.count > 0 && only_touch &&
        (later_beginning(a, b) == POSITION_UNKNOWN || earlier_end(a, b) == POSITION_UNKNOWN);
    gap.span.from = LESSER(gap.span.from, gap.span.to - 1);
    return (ARRAY_PUSH(&join->gaps, gap) || FAIL_MEMORY(err)) &&
           (gap.kind != GAP_EVENTS || add_common_log(join, a, b, &gap, err));
}

static int compare_gaps(const void *left, const void *right)
{
    const struct gap *a = left;
    const struct gap *b = right;
    int64_t keys[][2] = {{a->span.from, b->span.from},
                         {a->span.to, b->span.to},
                         {a->kind, b->kind},
                         {a->count, b->count}};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1] ? -1 : 1;
    return strcmp(a->cause, b->cause);
}

static void sort_gaps(struct gaps *gaps)
{
    if (gaps->count > 1)
        qsort(gaps->at, gaps->count, sizeof *gaps->at, compare_gaps);
}

/* Appends the gaps for what the rig itself lost. Both lists are sorted, and a gap that is in both
 * is appended once. */
static bool add_losses(struct join *join, const struct gaps *a, const struct gaps *b,
                       struct error *err)
{
    for (size_t i = 0, j = 0; i < a->count || j < b->count;) {
        int order = i == a->count ? 1 : j == b->count ? -1 : compare_gaps(&a->at[i], &b->at[j]);
        const struct gap *gap = order <= 0 ? &a->at[i] : &b->at[j];
        i += order <= 0;
        j += order >= 0;
        if (!gap_is_hole(gap) && !ARRAY_PUSH(&join->gaps, *gap))
            return FAIL_MEMORY(err);
    }
    return true;
}

/* Whether the hole is all that follows the end of its own copy, and the other copy ends earlier or
 * at the same place. Then it meets none of the other's gaps. */
static bool is_past(const struct hole *hole, const struct run_part *own,
                    const struct run_part *other)
{
    return !hole->gap && other->unfinished && other->place.record <= own->place.record;
}

static bool join_gaps(struct join *join, struct error *err)
{
    const struct part_pair *pair = &join->pair;
    const struct gaps *own = &pair->target.run.gaps;
    if (!add_losses(join, own, &pair->source.run.gaps, err))
        return false;
    for (int kind = 0; kind < DATA_KINDS; kind++) {
        const struct holes *target = &pair->target.holes[kind];
        const struct holes *source = &pair->source.holes[kind];
        for (size_t i = 0; i < target->count; i++)
            for (size_t j = 0; j < source->count; j++)
                if (!is_past(&source->at[j], &pair->source, &pair->target) &&
                    !is_past(&target->at[i], &pair->target, &pair->source) &&
                    !add_common_hole(join, &target->at[i], &source->at[j], err))
                    return false;
    }
    sort_gaps(&join->gaps);
    join->gains |= join->gaps.count != own->count;
    for (size_t i = 0; !join->gains && i < own->count; i++)
        join->gains = compare_gaps(&join->gaps.at[i], &own->at[i]) != 0;
    return true;
}

static int64_t lost_events(const struct gaps *gaps)
{
    int64_t lost = 0;
    for (size_t i = 0; i < gaps->count; i++)
        lost += gaps->at[i].kind == GAP_EVENTS ? GREATER(gaps->at[i].count, 0) : 0;
    return lost;
}

static bool ends_in_a_hole(const struct run_part *part)
{
    const struct holes *holes = &part->holes[GAP_EVENTS];
    return holes->count > 0 && holes->at[holes->count - 1].span.to == NEXT_RUN;
}

/* The position at the joined run's end. It is the further of the copies' ends, except where a copy
 * counts a hole that goes on into the next run, and the other copy has some of that hole. */
static int64_t joined_end(const struct run_part *a, const struct run_part *b)
{
    if (a->end == POSITION_UNKNOWN || b->end == POSITION_UNKNOWN)
        return POSITION_UNKNOWN;
    bool counts_beyond = ends_in_a_hole(a) || ends_in_a_hole(b);
    return counts_beyond && !a->unfinished && !b->unfinished ? LESSER(a->end, b->end)
                                                             : GREATER(a->end, b->end);
}

/* Whether `part` was taken to have all of its last tick, though `other`, which takes up on that
 * tick, may have events there that only look the same. */
static bool may_hide_events(const struct run_part *part, const struct run_part *other)
{
    const struct holes *holes = &other->holes[GAP_EVENTS];
    for (size_t i = 0; part->last_tick_unsure && i < holes->count; i++)
        if (holes->at[i].span.to == part->run.span.to)
            return true;
    return false;
}

/* The joined run must store or count just as many events as the rig numbered in it. */
static bool check_total(struct join *join, struct error *err)
{
    struct part_pair *pair = &join->pair;
    bool continues = pair->target.in_earlier_runs != POSITION_UNKNOWN;
    int64_t start = continues                                ? pair->target.in_earlier_runs
                    : pair->target.start != POSITION_UNKNOWN ? pair->target.start
                                                             : pair->source.start;
    int64_t end = joined_end(&pair->target, &pair->source);
    bool known = start != POSITION_UNKNOWN && end != POSITION_UNKNOWN;
    for (size_t i = 0; i < join->gaps.count; i++) {
        const struct gap *gap = &join->gaps.at[i];
        known &= gap->kind == GAP_LOG || !gap_is_hole(gap) || gap->count != GAP_COUNT_UNKNOWN ||
                 (continues && gap->span.from == 0);
    }
    int64_t found = join->events + lost_events(&join->gaps);
    pair->differs = known ? found != end - start
                          : pair->guessed || may_hide_events(&pair->target, &pair->source) ||
                                may_hide_events(&pair->source, &pair->target);
    if (!pair->differs)
        return true;
    if (!known)
        return FAIL(err, "they meet within one tick, and it is not known which events they share");
    return FAIL(err,
                "together they account for %" PRId64 " events, where the rig counted %" PRId64 "%s",
                found, end - start,
                continues ? "; a gap goes on from the run before, which must be joined first" : "");
}

/* Whether the source knows more than the target of how the run ended. */
static bool source_ends_later(const struct part_pair *pair)
{
    const struct run_part *target = &pair->target;
    const struct run_part *source = &pair->source;
    return target->unfinished && (!source->unfinished || source->run.span.to > target->run.span.to);
}

bool join_compare(struct join *join, struct error *err)
{
    struct part_pair *pair = &join->pair;
    struct run *target = &pair->target.run;
    struct run *source = &pair->source.run;
    struct row_copy rows = rows_of(pair);
    struct row_comparison found = {0};
    bool gains_windows = false;
    sort_gaps(&target->gaps);
    sort_gaps(&source->gaps);
    join->span = (struct span){LESSER(target->span.from, source->span.from),
                               GREATER(target->span.to, source->span.to)};
    bool ok =
        check_clocks(pair, err) && run_part_find_holes(&pair->target, err) &&
        run_part_find_holes(&pair->source, err) && join_events(pair, NULL, &join->events, err) &&
        join_samples(pair, NULL, &join->frames, err) &&
        join_outputs(pair, &join->outputs, &join->gains_outputs, err) && join_gaps(join, err) &&
        check_total(join, err) && join_shapes(pair, false, &join->shapes, err) &&
        join_windows(pair, join->span.from, false, &gains_windows, err) &&
        run_rows_join(&rows, false, &found, err);
    pair->differs |= found.differs;
    join->exclusions = found.exclusions;
    join->gains |=
        found.missing || join->gains_outputs || gains_windows || join->shapes > target->shapes ||
        join->events > target->events || join->frames > target->frames ||
        join->span.from < target->span.from || source_ends_later(pair) ||
        (pair->target.unfinished && pair->source.place.record > pair->target.place.record);
    return ok;
}

/* The new chunks are written while the old ones are being read, so they first belong to the
 * negative of the run's number, which no run has. */
static bool replace_chunks(struct archive *archive, int64_t run, enum gap_kind kind,
                           struct error *err)
{
    struct values values = VALUES(db_int(run), db_text(gap_kind_name(kind)));
    return db_run(archive, "DELETE FROM chunks WHERE run = ?1 AND kind = ?2", values, err) &&
           db_run(archive, "UPDATE chunks SET run = ?1 WHERE run = -?1 AND kind = ?2", values, err);
}

static bool store_events(struct join *join, struct error *err)
{
    struct run_part *target = &join->pair.target;
    struct archive *archive = target->archive;
    int64_t run = target->run.number;
    if (join->events == target->run.events)
        return scan_store_lines(archive, run, &target->run, err);
    struct event_writer writer = {.archive = archive, .run = -run, .span = SPAN_UNSEEN};
    bool ok =
        join_events(&join->pair, &writer, &join->events, err) &&
        event_writer_flush(&writer, true, err) && replace_chunks(archive, run, GAP_EVENTS, err) &&
        db_run(archive, "UPDATE lines SET events = 0 WHERE run = ?1", VALUES(db_int(run)), err) &&
        db_run(archive,
               "INSERT INTO lines (run, line, events) SELECT ?1, line, events FROM lines "
               "WHERE run = -?1 ON CONFLICT DO UPDATE SET events = excluded.events",
               VALUES(db_int(run)), err) &&
        db_run(archive, "DELETE FROM lines WHERE run = -?1", VALUES(db_int(run)), err);
    event_writer_free(&writer);
    return ok;
}

static bool store_samples(struct join *join, struct error *err)
{
    const struct run_part *target = &join->pair.target;
    if (join->frames == target->run.frames)
        return true;
    struct sample_writer writer = {target->archive, -target->run.number, run_clocks(&target->run),
                                   (uint32_t)target->run.channels.count, .span = SPAN_UNSEEN};
    bool ok = join_samples(&join->pair, &writer, &join->frames, err) &&
              sample_writer_flush(&writer, err) &&
              replace_chunks(target->archive, target->run.number, GAP_SAMPLES, err);
    sample_writer_free(&writer);
    return ok;
}

static bool store_gaps_and_outputs(const struct join *join, struct error *err)
{
    struct archive *archive = join->pair.target.archive;
    int64_t run = join->pair.target.run.number;
    uint32_t unused = 0; /* the checksums are computed afresh at the end */
    bool ok = db_run(archive, "DELETE FROM gaps WHERE run = ?1", VALUES(db_int(run)), err);
    for (size_t i = 0; ok && i < join->gaps.count; i++)
        ok = item_rows_add_gap(archive, run, (int64_t)i + 1, &join->gaps.at[i], &unused, err);
    if (!ok || !join->gains_outputs)
        return ok;
    ok = db_run(archive, "DELETE FROM outputs WHERE run = ?1", VALUES(db_int(run)), err);
    for (size_t i = 0; ok && i < join->outputs.count; i++)
        ok = item_rows_add_output(archive, run, (int64_t)i + 1, &join->outputs.at[i], &unused, err);
    return ok;
}

static bool store_totals(const struct join *join, struct error *err)
{
    const struct part_pair *pair = &join->pair;
    const struct run *ending = source_ends_later(pair) ? &pair->source.run : &pair->target.run;
    return db_run(
        pair->target.archive,
        "UPDATE runs SET from_tick = ?2, to_tick = ?3, events = ?4, lost = ?5, gaps = ?6, "
        "frames = ?7, outputs = ?8, state = ?9, cause = ?10 WHERE run = ?1",
        VALUES(db_int(pair->target.run.number), db_int(join->span.from), db_int(join->span.to),
               db_int(join->events), db_int(lost_events(&join->gaps)),
               db_int((int64_t)join->gaps.count), db_int(join->frames),
               db_int((int64_t)join->outputs.count), db_text(run_state_name(ending->state)),
               db_text(ending->cause)),
        err);
}

bool join_store(struct join *join, struct error *err)
{
    struct part_pair *pair = &join->pair;
    struct row_copy rows = rows_of(pair);
    struct row_comparison found;
    return db_script(rows.to, "PRAGMA defer_foreign_keys = ON", err) && store_events(join, err) &&
           store_samples(join, err) && store_gaps_and_outputs(join, err) &&
           (join->shapes == pair->target.run.shapes ||
            join_shapes(pair, true, &join->shapes, err)) &&
           join_windows(pair, join->span.from, true, &(bool){false}, err) &&
           run_rows_join(&rows, true, &found, err) && store_totals(join, err) &&
           (pair->source.place.record <= pair->target.place.record ||
            run_rows_copy_stream(&rows, err)) &&
           checksums_renew(rows.to, rows.target, CHECKED_ALL, err);
}

void join_free(struct join *join)
{
    run_part_free(&join->pair.target);
    run_part_free(&join->pair.source);
    ARRAY_FREE(&join->gaps);
    ARRAY_FREE(&join->outputs);
}
