/* Times that are dates: seconds since 1970, as Unix counts them, or since 1904, as Harp does. */
#include "client/formats/building/building.h"

#include "common/base/clocks.h"

#include <math.h>

#define HARP_TO_UNIX INT64_C(2082844800)
#define DAY 86400.0
/* Unix times of 1994 and of 2060. Harp times of those years follow on from them. */
#define EARLIEST 757382400.0
#define LATEST (EARLIEST + HARP_TO_UNIX)

static bool has_times(const struct imported_file *file)
{
    return file->span.from <= file->span.to && !file->relative;
}

static enum epoch epoch_of(const struct run_builder *builder, const struct imported_file *file)
{
    if (!has_times(file) || file->exported)
        return EPOCH_NONE;
    if (file->options->epoch)
        return file->options->epoch;
    double first = ticks_seconds(file->span.from, builder->run.clock);
    double last = ticks_seconds(file->span.to, builder->run.clock);
    if (first < EARLIEST || last >= LATEST + HARP_TO_UNIX || last - first > 400 * DAY)
        return EPOCH_NONE;
    return first < LATEST ? EPOCH_UNIX : EPOCH_HARP;
}

static int64_t epoch_seconds(enum epoch epoch)
{
    return epoch == EPOCH_HARP ? -HARP_TO_UNIX : 0;
}

static void move(tick_t *tick, tick_t shift)
{
    if (*tick != TICK_NONE)
        *tick += shift;
}

static void move_span(struct span *span, tick_t shift)
{
    span->from += shift;
    span->to += shift;
}

static bool move_file(struct run_builder *builder, struct imported_file *file, tick_t shift,
                      struct error *err)
{
    struct run *run = &builder->run;
    struct staged_part part;
    for (size_t at = file->events.from; at < file->events.to; at += part.count) {
        if (!staged_events_edit(&builder->events, at, file->events.to, &part, err))
            return false;
        for (size_t i = 0; i < part.count; i++)
            part.ticks[i] += shift;
    }
    if (file->events.to > file->events.from)
        move_span(&file->event_span, shift);
    for (size_t i = file->trials.from; i < file->trials.to; i++) {
        struct trial *trial = &run->trials.at[i];
        move(&trial->onset, shift);
        move(&trial->offset, shift);
        move(&trial->planned_onset, shift);
        move(&trial->planned_offset, shift);
    }
    for (size_t i = file->gaps.from; i < file->gaps.to; i++)
        move_span(&run->gaps.at[i].span, shift);
    for (size_t i = file->notes.from; i < file->notes.to; i++)
        move(&run->notes.at[i].tick, shift);
    for (size_t i = file->units.from; i < file->units.to; i++)
        for (size_t s = 0; s < builder->units.at[i].observed.count; s++)
            move_span(&builder->units.at[i].observed.at[s], shift);
    if (file->has_samples)
        builder->sample_shift = shift;
    move_span(&file->span, shift);
    return true;
}

/* The run's start in nanoseconds since 1970: the date that it is known to have, if that is near,
 * and else the whole second before the first of the times. */
static bool choose_start(struct run_builder *builder, const struct imported_file *dated,
                         const struct imported_file *undated, double first, int64_t *start_ns,
                         struct error *err)
{
    if (!(fabs(first) < 7e9))
        return FAIL(err, "%s: its times are no dates; check --epoch and their unit", dated->path);
    *start_ns =
        builder->options->started_ns ? builder->options->started_ns : builder->run.started_ns;
    if (*start_ns && fabs((double)*start_ns / 1e9 - first) < (undated ? 30 * DAY : DAY / 2))
        return true;
    *start_ns = (int64_t)floor(first) * 1000000000;
    return !undated ||
           FAIL(err,
                "the times in %s are dates, from %s, but those in %s are not; say when the second "
                "one's time 0 was with --started, or give --epoch none",
                dated->path, clock_date_text(*start_ns).at, undated->path);
}

bool building_apply_epochs(struct run_builder *builder, struct error *err)
{
    struct run *run = &builder->run;
    const struct imported_file *dated = NULL;
    const struct imported_file *undated = NULL;
    double first = INFINITY;
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = &builder->imported.at[i];
        enum epoch epoch = epoch_of(builder, file);
        double from = ticks_seconds(file->span.from, run->clock) + (double)epoch_seconds(epoch);
        if (epoch == EPOCH_NONE && has_times(file))
            undated = file;
        if (epoch != EPOCH_NONE && from < first) {
            dated = file;
            first = from;
        }
    }
    if (!dated)
        return true;
    if (!choose_start(builder, dated, undated, first, &run->started_ns, err))
        return false;
    run->span = (struct span){0, 0};
    for (size_t i = 0; i < builder->imported.count; i++) {
        struct imported_file *file = building_turn_to(builder, i);
        enum epoch epoch = epoch_of(builder, file);
        if (epoch != EPOCH_NONE) {
            wide_t ns = (wide_t)epoch_seconds(epoch) * 1000000000 - run->started_ns;
            wide_t ticks = wide_divide(ns * run->clock.num, (wide_t)run->clock.den * 1000000000,
                                       ROUND_NEAREST);
            if (ticks + file->span.from <= -TICK_MAX || ticks + file->span.to >= TICK_MAX ||
                ticks <= -TICK_MAX || ticks >= TICK_MAX)
                return FAIL(err, "%s: its times are out of range; check --epoch", file->path);
            if (!move_file(builder, file, (tick_t)ticks, err))
                return false;
            builder_say(builder, "its times are dates, as %s counts them, and time 0 is now %s",
                        epoch == EPOCH_HARP ? "Harp" : "Unix", clock_date_text(run->started_ns).at);
        }
        if (has_times(file))
            builder_cover(builder, file->span);
    }
    return true;
}
