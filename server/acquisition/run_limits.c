#include "server/acquisition/run_limits.h"

#include "common/base/text.h"
#include "server/live/publisher.h"
#include "server/spool/checkpoint.h"

enum {
    QUIET_BEATS = 10 /* an empty record carries the time once a second */
};

bool run_limits_add_cut_off(const struct run_limits *limits, struct span span, struct slice *slice,
                            struct error *err)
{
    const Couplet__Device *device = limits->run->device;
    return (!device->lines ||
            slice_add_gap(slice, GAP_EVENTS, span, GAP_COUNT_UNKNOWN, CAUSE_WITHIN_TICK, err)) &&
           (!device->n_channels ||
            slice_add_gap(slice, GAP_SAMPLES, span, GAP_COUNT_UNKNOWN, CAUSE_WITHIN_TICK, err));
}

/* `cause` is NULL unless the run is closing. */
static bool make_checkpoint(struct run_limits *limits, const char *cause, struct blocks *out,
                            struct error *err)
{
    struct slice *unpacked = &limits->unpacked;
    slice_clear(unpacked);
    unpacked->until = LESSER(GREATER(limits->reach, limits->frame_reach), limits->end);
    /* On a coarse time base, more may yet come on the tick of the last event or frame. */
    if (unpacked->until > limits->until &&
        !run_limits_add_cut_off(limits, (struct span){limits->until, unpacked->until}, unpacked,
                                err))
        return false;
    struct span waited = {GREATER(limits->waiting.from, limits->packer.first_tick), 0};
    waited.to = GREATER(unpacked->until, waited.from + 1);
    return (limits->waiting.count == 0 ||
            slice_add_gap(unpacked, GAP_LOG, waited, limits->waiting.count, CAUSE_ONLY_IN_MEMORY,
                          err)) &&
           overflow_list_gaps(&limits->overflow, unpacked, err) &&
           checkpoint_make(&limits->packer, unpacked, cause, out, err);
}

bool run_limits_begin(struct run_limits *limits, const Couplet__Run *run,
                      struct publisher *publisher, tick_t first_tick, const struct rig_date *date,
                      struct blocks *out, struct error *err)
{
    const Couplet__Settings *settings = run->settings;
    struct slice_clocks clocks = {wire_rate(run->device->clock),
                                  wire_rate(run->device->sample_rate)};
    *limits = (struct run_limits){.run = run,
                                  .publisher = publisher,
                                  .packer = {.run = wire_uuid(run->id),
                                             .clocks = clocks,
                                             .lockstep = settings->lockstep,
                                             .started_ns = date->started_ns,
                                             .clock_epoch = date->epoch_ns,
                                             .first_tick = first_tick,
                                             .tick = first_tick,
                                             .pending.until = first_tick},
                                  .overflow.clocks = clocks,
                                  .until = first_tick,
                                  .shapes_from = first_tick,
                                  .reach = first_tick,
                                  .frame_reach = first_tick,
                                  .end = TICK_MAX};
    if (settings->split)
        limits->overflow.split = limits->packer.split =
            duration_ticks(wire_duration(settings->split), clocks.clock, ROUND_UP);
    if (settings->duration)
        run_limits_end_at(limits,
                          duration_ticks(wire_duration(settings->duration), clocks.clock, ROUND_UP),
                          ENDING(LIMIT), "its time was up");
    if (publisher)
        publisher_begin(publisher, run, first_tick, date->started_ns);
    return (!settings->sweeps ||
            sweep_limit_create(settings->sweeps, run->device, &limits->sweeps, err)) &&
           packer_flush(&limits->packer, out, err) && make_checkpoint(limits, NULL, out, err);
}

/* The earliest end counts. Of two causes for the same end the first is kept, unless the second
 * `wins_tie`. */
static void end_at(struct run_limits *limits, tick_t end, bool wins_tie,
                   Couplet__Closing__Ending ending, const char *cause)
{
    end = GREATER(end, limits->reach);
    if (end > limits->end || (end == limits->end && !wins_tie))
        return;
    limits->end = end;
    limits->ending = ending;
    text_copy(limits->cause, sizeof limits->cause, cause);
}

void run_limits_end_at(struct run_limits *limits, tick_t end, Couplet__Closing__Ending ending,
                       const char *cause)
{
    end_at(limits, end, false, ending, cause);
}

bool run_limits_has_end(const struct run_limits *limits)
{
    return limits->end < TICK_MAX;
}

void run_limits_interrupt(struct run_limits *limits, const char *cause)
{
    limits->ending = ENDING(FAULT);
    text_copy(limits->cause, sizeof limits->cause, cause);
}

void run_limits_abort(struct run_limits *limits, const char *cause)
{
    limits->end = limits->reach;
    run_limits_interrupt(limits, cause);
}

static enum limits_state state_of(const struct run_limits *limits)
{
    if (limits->until >= limits->end)
        return LIMITS_OVER;
    return limits->overflow.open ? LIMITS_DROPPING : LIMITS_KEEPING;
}

bool run_limits_is_over(const struct run_limits *limits)
{
    return state_of(limits) == LIMITS_OVER;
}

static void keep_lines(struct edges *edges, uint32_t lines)
{
    size_t kept = 0;
    for (size_t i = 0; i < edges->count; i++) {
        edges->at[kept] = (struct edge){edges->at[i].tick, edges->at[i].lines & lines};
        kept += edges->at[kept].lines != 0;
    }
    edges->count = kept;
}

static void keep_windows(struct window_changes *windows, uint32_t lines, tick_t end)
{
    size_t kept = 0;
    for (size_t i = 0; i < windows->count; i++)
        if (lines >> windows->at[i].window.line & 1 && windows->at[i].tick < end)
            windows->at[kept++] = windows->at[i];
    windows->count = kept;
}

/* Shapes give way long before anything else must. */
static bool keep_shapes(struct run_limits *limits, struct slice *slice, enum room room,
                        struct error *err)
{
    struct spike_shapes *shapes = &slice->shapes;
    size_t kept = 0;
    for (size_t i = 0; i < shapes->count; i++)
        if (limits->run->device->lines >> shapes->at[i].line & 1 &&
            shapes->at[i].tick >= limits->shapes_from)
            shapes->at[kept++] = shapes->at[i];
    bool fit = room == ROOM_FREE && !limits->crowded;
    shapes->count = fit ? kept : 0;
    if (fit || kept == 0 || limits->shapes_missed || room != ROOM_FREE)
        return true;
    limits->shapes_missed = true;
    return notes_warn(&slice->notes, slice->until, err,
                      "spike shapes are left out while the rig's spool is over a quarter full, "
                      "to save its room for events");
}

static void keep_channels(struct slice *slice, const Couplet__Device *device)
{
    if (device->n_channels == 0) {
        size_t kept = 0;
        for (size_t i = 0; i < slice->gaps.count; i++)
            if (slice->gaps.at[i].kind != GAP_SAMPLES)
                slice->gaps.at[kept++] = slice->gaps.at[i];
        slice->gaps.count = kept;
        sample_blocks_clear(&slice->samples);
    }
    for (size_t i = 0; i < slice->samples.count; i++) {
        struct sample_block *block = &slice->samples.at[i];
        if (block->channels == device->n_channels)
            continue;
        int32_t *to = block->values;
        for (size_t frame = 0; frame < block->frames; frame++)
            for (size_t n = 0; n < device->n_channels; n++)
                *to++ = block->values[frame * block->channels + device->channels[n]->number];
        block->channels = (uint32_t)device->n_channels;
    }
}

/* A loss that is found late can reach back to before the run. */
static void begin_gaps_within(struct gaps *gaps, tick_t first_tick)
{
    gaps_uncount_across(gaps, first_tick);
    for (size_t i = 0; i < gaps->count; i++)
        if (gaps->at[i].span.to > first_tick)
            gaps->at[i].span.from = GREATER(gaps->at[i].span.from, first_tick);
}

/* Cuts the edges after the last event that is wanted. Simultaneous events go by line. */
static void limit_events(struct run_limits *limits, struct edges *edges)
{
    int64_t wanted = (int64_t)limits->run->settings->events - limits->totals.events;
    if (limits->run->settings->events == 0 || wanted > (int64_t)edges->count * RIG_LINES)
        return;
    for (size_t i = 0; i < edges->count; i++) {
        uint32_t rest = edges->at[i].lines;
        for (; rest && wanted > 0; wanted--)
            rest &= rest - 1;
        if (wanted == 0) {
            edges->at[i].lines &= ~rest;
            edges->count = i + 1;
            end_at(limits, edges->at[i].tick + 1, true, ENDING(LIMIT),
                   "it had its count of events");
        }
    }
}

static bool limit_sweeps(struct run_limits *limits, const struct slice *slice, struct error *err)
{
    tick_t end = TICK_NONE;
    if (limits->sweeps && !sweep_limit_feed(limits->sweeps, slice, &end, err))
        return false;
    if (end != TICK_NONE)
        run_limits_end_at(limits, end, ENDING(LIMIT), "it had its count of sweeps");
    return true;
}

static bool keep(struct run_limits *limits, struct slice *slice, struct blocks *out,
                 struct error *err)
{
    int64_t events = activity_count(&limits->activity, &slice->edges);
    totals_add_counted(&limits->totals, slice, events);
    if (limits->publisher)
        publisher_slice(limits->publisher, slice, events);
    return packer_add(&limits->packer, slice, out, err);
}

/* Moves time on, and points *part to what lies before the end. That is the slice itself, or, if
 * the slice reaches the end, limits->last, to which that part is moved. */
static bool cut(struct run_limits *limits, struct slice *slice, struct slice **part,
                struct error *err)
{
    bool reached = slice->until >= limits->end;
    *part = reached ? &limits->last : slice;
    limits->until = reached ? limits->end : slice->until;
    tick_t reach = reached ? limits->end : slice_reach(slice);
    limits->reach = GREATER(limits->reach, reach);
    tick_t frame_reach = slice_frame_reach(slice, limits->packer.clocks);
    limits->frame_reach = GREATER(limits->frame_reach, frame_reach);
    gaps_uncount_across(&slice->gaps, limits->end);
    return !reached ||
           slice_move_before(&limits->last, slice, limits->end, limits->packer.clocks, err);
}

static bool drop(struct run_limits *limits, struct slice *slice, enum room room, struct error *err)
{
    const char *cause =
        room == ROOM_QUEUE_FULL ? "the rig's disk could not keep up" : "the rig's spool was full";
    tick_t from = limits->until;
    struct slice *part;
    if (limits->run->settings->overflow == COUPLET__SETTINGS__OVERFLOW__STOP)
        run_limits_end_at(limits, slice_reach(slice), ENDING(FAULT), cause);
    if (!cut(limits, slice, &part, err))
        return false;
    limits->shapes_from = limits->reach;
    activity_count(&limits->activity, &part->edges);
    return overflow_drop(&limits->overflow, part, from, cause, err);
}

static bool must_drop(const struct run_limits *limits, const struct slice *slice, enum room room)
{
    if (limits->overflow.open)
        return room != ROOM_FREE;
    bool holds_any = edges_find(&slice->edges, limits->end) > 0 || slice_has_items(slice);
    return (room == ROOM_FULL || room == ROOM_QUEUE_FULL) && holds_any;
}

bool run_limits_take(struct run_limits *limits, struct slice *slice, enum room room,
                     struct blocks *out, struct error *err)
{
    const Couplet__Settings *settings = limits->run->settings;
    slice->until = GREATER(slice->until, limits->until);
    if (settings->lines)
        keep_lines(&slice->edges, settings->lines);
    keep_windows(&slice->windows, limits->run->device->lines, TICK_MAX);
    if (!keep_shapes(limits, slice, room, err))
        return false;
    if (limits->publisher && limits->run->device->n_inputs > 0)
        publisher_inputs(limits->publisher, &slice->samples);
    keep_channels(slice, limits->run->device);
    begin_gaps_within(&slice->gaps, limits->packer.first_tick);

    if (must_drop(limits, slice, room))
        return drop(limits, slice, room, err);

    struct slice *part;
    tick_t end = limits->end;
    if (!overflow_close(&limits->overflow, slice, err))
        return false;
    limit_events(limits, &slice->edges);
    /* On a coarse time base the last event that is wanted can lie on `until` itself. */
    if (limits->end < end)
        slice->until = GREATER(slice->until, limits->end);
    if (!limit_sweeps(limits, slice, err) || !cut(limits, slice, &part, err))
        return false;
    size_t made = out->count;
    return run_limits_is_over(limits) ||
           (keep(limits, part, out, err) &&
            (out->count == made || make_checkpoint(limits, NULL, out, err)));
}

bool run_limits_beat(struct run_limits *limits, enum room room, struct blocks *out,
                     struct error *err)
{
    struct packer *packer = &limits->packer;
    bool tell_time = ++limits->quiet_beats >= QUIET_BEATS && room == ROOM_FREE &&
                     packer->pending.until > packer->tick;
    if (!packer_has_pending(packer) && !tell_time)
        return state_of(limits) != LIMITS_DROPPING || make_checkpoint(limits, NULL, out, err);
    limits->quiet_beats = 0;
    return packer_flush(packer, out, err) && make_checkpoint(limits, NULL, out, err);
}

/* Keeps the trials that began before the end and closed after it, but not those that a timetable
 * planned and could not finish. */
static bool keep_late_trials(struct run_limits *limits, const struct trials *trials,
                             struct error *err)
{
    const Couplet__Settings *settings = limits->run->settings;
    for (size_t i = 0; i < trials->count; i++) {
        struct trial trial = trials->at[i];
        bool unfinished = trial.planned_onset != TICK_NONE && trial.offset > limits->end;
        if (trial.offset == TICK_NONE || trial.onset >= limits->end || unfinished)
            continue;
        if (settings->repetition_lines && !settings->trial_length)
            trial.offset = LESSER(trial.offset, limits->end);
        if (!trials_add(&limits->last.trials, &trial, err))
            return false;
    }
    return true;
}

bool run_limits_close(struct run_limits *limits, struct slice *beyond, struct blocks *out,
                      struct error *err)
{
    if (!keep_late_trials(limits, &beyond->trials, err))
        return false;
    limits->waiting.count = 0;
    beyond->edges.count = beyond->gaps.count = beyond->shapes.count = 0;
    keep_windows(&beyond->windows, limits->run->device->lines, limits->end);
    beyond->until = limits->reach;
    sample_blocks_clear(&beyond->samples);
    trials_clear(&beyond->trials);
    if (!slice_move(&limits->last, beyond, err) ||
        !overflow_close(&limits->overflow, &limits->last, err) ||
        !keep(limits, &limits->last, out, err) ||
        !make_checkpoint(limits, limits->cause, out, err) ||
        !packer_close(&limits->packer, limits->ending, limits->cause, out, err))
        return false;

    Couplet__Totals totals = totals_to_wire(limits->totals);
    Couplet__Closing closing = closing_message(limits->ending, limits->cause, &totals);
    if (limits->publisher)
        publisher_end(limits->publisher, &closing);
    return true;
}

void run_limits_free(struct run_limits *limits)
{
    packer_free(&limits->packer);
    overflow_free(&limits->overflow);
    sweep_limit_free(limits->sweeps);
    slice_free(&limits->last);
    slice_free(&limits->unpacked);
    *limits = (struct run_limits){0};
}
