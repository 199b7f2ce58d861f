/* Makes a well-formed run of what the readers gave. */
#include "client/formats/building/building.h"

#include "client/formats/staging/event_order.h"
#include "common/base/text.h"

#include <inttypes.h>

/* Gives events their lines. Only a line whose own times go back is worth a notice. */
static bool assign_lines(struct run_builder *builder, const uint16_t *line_of, struct error *err)
{
    tick_t *last = malloc((builder->units.count + 1) * sizeof *last);
    if (!last)
        return FAIL_MEMORY(err);
    for (size_t i = 0; i < builder->units.count; i++)
        last[i] = TICK_NONE;
    int64_t backward = 0;
    struct staged_part part = {0};
    bool ok = true;
    for (size_t f = 0; f < builder->imported.count; f++) {
        const struct imported_file *file = &builder->imported.at[f];
        for (size_t at = file->events.from; ok && at < file->events.to; at += part.count) {
            ok = staged_events_edit(&builder->events, at, file->events.to, &part, err);
            for (size_t i = 0; ok && i < part.count; i++) {
                uint16_t unit = part.lines[i];
                // NOLINTNEXTLINE(clang-analyzer-core.*): all are set
                backward += part.ticks[i] < last[unit] && !file->relative;
                last[unit] = part.ticks[i];
                part.lines[i] = line_of[unit];
            }
        }
    }
    free(last);
    if (backward > 0)
        notices_add(builder->notices,
                    "the times were not in order (they step back %" PRId64 " time%s), "
                    "and have been sorted",
                    backward, text_plural(backward));
    return ok;
}

static bool report_duplicates(struct run_builder *builder, struct error *err)
{
    struct event_source *source;
    struct event_batch batch;
    struct {
        tick_t tick;
        uint16_t line;
    } last = {TICK_NONE, 0}, first = last;
    int64_t count = 0;
    bool ok = event_order_open(&builder->events, &source, err);
    while (ok && (ok = source->next(source, &batch, err)) && batch.count > 0)
        for (size_t i = 0; i < batch.count; i++) {
            if (batch.ticks[i] == last.tick && batch.lines[i] == last.line && count++ == 0)
                first = last;
            last.tick = batch.ticks[i];
            last.line = batch.lines[i];
        }
    event_source_close(source);
    if (count > 0)
        notices_add(builder->notices,
                    "kept %" PRId64 " duplicate%s: an event with the line and tick of another "
                    "(the first is on line %u at %s s)",
                    count, text_plural(count), first.line,
                    ticks_text(first.tick, builder->run.clock).at);
    return ok;
}

static bool finish_events(struct run_builder *builder, struct error *err)
{
    uint16_t *line_of = calloc(RUN_LINES, sizeof *line_of);
    bool ok = (line_of || FAIL_MEMORY(err)) && building_number_lines(builder, line_of, err) &&
              assign_lines(builder, line_of, err);
    free(line_of);
    return ok && event_order_sort(&builder->events, err) && report_duplicates(builder, err);
}

static bool apply_duration(struct run_builder *builder, struct error *err)
{
    struct run *run = &builder->run;
    struct duration duration = builder->options->duration;
    if (duration.den == 0)
        return true;
    tick_t end = duration_ticks(duration, run->clock, ROUND_UP);
    if (end < run->span.to)
        return FAIL(err, "--duration %s is too short: the files need %s s",
                    duration_text(duration).at, ticks_text(run->span.to, run->clock).at);
    run->span.to = end;
    return true;
}

static void finish_trials(struct run *run)
{
    struct trials *trials = &run->trials;
    run_sort_trials(run);
    tick_t next = run->span.to;
    for (size_t i = trials->count; i-- > 0;) {
        struct trial *trial = &trials->at[i];
        if (i + 1 < trials->count && trial[1].onset > trial->onset)
            next = trial[1].onset;
        trial->number = (int64_t)i + 1;
        if (trial->offset == TICK_NONE)
            trial->offset = next;
    }
}

struct imported_file *building_turn_to(struct run_builder *builder, size_t place)
{
    builder->file = place + 1;
    return builder_file(builder);
}

static void cover_events(struct run_builder *builder)
{
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = building_turn_to(builder, i);
        if (file->events.to > file->events.from && !file->relative)
            builder_cover(builder, file->event_span);
        building_tell_precision(builder, file);
    }
}

bool builder_finish(struct run_builder *builder, struct error *err)
{
    struct run *run = &builder->run;
    builder_clock(builder);
    cover_events(builder);
    if (!building_apply_epochs(builder, err) || !building_place_trials(builder, err) ||
        !building_check_sense(builder, err) || !building_observe_units(builder, err) ||
        !finish_events(builder, err) || !apply_duration(builder, err))
        return false;
    if (run->span.from <= -TICK_MAX || run->span.to >= TICK_MAX)
        return FAIL(err, "the run is too long for a clock of %s; give a slower --clock",
                    rate_text(run->clock).at);
    finish_trials(run);
    if (!trials_take_exclusions(&run->trials, &run->reasons, err))
        return false;
    run_sort_gaps(run);
    building_give_account(builder);
    size_t excluded = run_excluded_trials(run);
    if (excluded > 0)
        notices_add(builder->notices, "%zu trial%s excluded, for having text in " EXCLUDED_COLUMN,
                    excluded, excluded == 1 ? " is" : "s are");
    return true;
}
