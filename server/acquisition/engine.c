#include "server/acquisition/engine_state.h"

#include "common/base/clocks.h"
#include "common/base/text.h"
#include "server/acquisition/validate.h"
#include "server/live/publisher.h"

#include <string.h>

enum {
    PIECES_AT_A_STEP = 2 /* of what was held; a step adds at most one, so the run catches up */
};

bool engine_show_monitoring(struct engine *engine, struct error *err)
{
    struct arena arena = {0};
    Couplet__Run run = COUPLET__RUN__INIT;
    run.device = describe_device(&arena, &engine->setup.device->info, &(struct labels){0});
    bool ok = run.device && wire_put_rate(&arena, engine->clock, &run.device->clock);
    if (ok && !uuid_is_none(engine->setup.rig_id))
        run.device->rig_id = wire_put_uuid(&engine->setup.rig_id);
    if (ok && engine->setup.publisher)
        publisher_begin(engine->setup.publisher, &run, engine->until,
                        engine->zero_ns + engine->date.epoch_ns);
    engine->restate_at = -TICK_MAX;
    arena_free(&arena);
    return ok || FAIL_MEMORY(err);
}

bool engine_waits_for_start(const Couplet__Settings *settings)
{
    return settings->start_lines || settings->keep_before;
}

static struct device_start start_for_run(const struct engine *engine)
{
    const Couplet__Settings *settings = engine->settings;
    const Couplet__Device *device = engine->run->device;
    /* A device can count the events itself only if the run takes all lines from the first
     * tick, and never drops any. */
    bool at_once = !engine_waits_for_start(settings);
    bool plain = at_once && device->lines == engine->setup.device->info.lines &&
                 settings->overflow != COUPLET__SETTINGS__OVERFLOW__DROP;
    return (struct device_start){.time_base = rate_period(wire_rate(device->clock)),
                                 .lines = device->lines | engine->prompt_lines |
                                          settings->repetition_lines | settings->code_lines,
                                 .events = plain ? (int64_t)settings->events : 0,
                                 .duration = wire_duration(at_once ? settings->duration : NULL),
                                 .plans = at_once && settings->n_timetable > 0};
}

bool engine_start_device(struct engine *engine, bool for_run, struct error *err)
{
    struct device *device = engine->setup.device;
    struct device_start start = {.monitoring = true,
                                 .time_base = rate_period(device->info.clock),
                                 .lines = device->info.lines};
    if (for_run && outputs_fault(&engine->outputs) &&
        !outputs_idle(&engine->outputs, engine->now, &engine->log.outputs, err))
        return false;
    if (for_run)
        start = start_for_run(engine);
    engine_stop_device(engine);
    slice_clear(&engine->log);
    held_free(&engine->held);
    engine->activity = (struct activity){0};
    engine->now = engine->until = engine->reading.now = 0;
    engine->suspended_ns = clock_suspended_ns();
    if (!device->ops->start(device, &start, &engine->clock, err))
        return false;
    const struct clock_tie *tie = device->info.tie;
    engine->zero_ns =
        tie ? tie->ns - ticks_convert(tie->tick, engine->clock, RATE_1GHZ, ROUND_NEAREST)
            : clock_steady_ns();
    engine->device_runs = true;
    if (for_run) {
        engine->phase = ENGINE_LISTENING;
        trial_log_begin(&engine->trials, engine->settings, engine->clock);
    }
    engine->fault[0] = engine->interruption[0] = '\0';

    struct duration ratio;
    if (!duration_scale(start.time_base, engine->clock.num, engine->clock.den, &ratio) ||
        ratio.den != 1)
        return FAIL(err, "the device cannot count in a time base of %s",
                    duration_text(start.time_base).at);
    engine->divisor = ratio.num;
    return engine_begin_windows(engine, for_run, err) &&
           outputs_restart(&engine->outputs, engine->clock, &engine->log.outputs, err) &&
           ((for_run && !engine_waits_for_start(engine->settings)) ||
            engine_show_monitoring(engine, err));
}

static tick_t device_ticks(const struct engine *engine, const Couplet__Fraction *length)
{
    return length ? duration_ticks(wire_duration(length), engine->clock, ROUND_UP) : 0;
}

bool engine_start_run(struct engine *engine, tick_t origin, struct blocks *out, struct error *err)
{
    const Couplet__Settings *settings = engine->settings;
    tick_t kept = LESSER(device_ticks(engine, settings->keep_before), origin) / engine->divisor;
    engine->phase = ENGINE_STARTING;
    engine->origin = origin;
    engine->first = origin - kept * engine->divisor;
    engine->next_part = 0;
    engine->player = (struct player){.settings = settings,
                                     .outputs = &engine->outputs,
                                     .trials = &engine->trials,
                                     .origin = origin};
    rig_date_start(&engine->date, engine->zero_ns + ticks_convert(origin, engine->clock, RATE_1GHZ,
                                                                  ROUND_NEAREST));
    held_forget_before(&engine->held, engine->first);
    engine_rewind_windows(engine);
    const char *caveat = engine->setup.device->info.caveat;
    if (*caveat && !notes_warn(&engine->log.notes, origin, err, "%s", caveat))
        return false;
    /* A repetition on the very tick of the start may have been delivered already. */
    struct slice *newest = held_newest(&engine->held);
    if (!run_limits_begin(&engine->limits, engine->run, engine->setup.publisher, -kept,
                          &engine->date, out, err))
        return false;
    naming_start(&engine->trials.naming, origin, engine->limits.packer.split * engine->divisor);
    return !newest || trial_log_follow(&engine->trials, origin, newest, err);
}

tick_t engine_run_tick(const struct engine *engine, tick_t tick, enum rounding rounding)
{
    return engine_has_started(engine)
               ? (tick_t)wide_divide(tick - engine->origin, engine->divisor, rounding)
               : tick;
}

void engine_set_fault(struct engine *engine, const struct error *err)
{
    text_copy(engine->fault, sizeof engine->fault, err->text);
    text_make_printable(engine->fault);
}

void engine_interrupt(struct engine *engine, const char *cause)
{
    if (!engine->interruption[0])
        text_copy(engine->interruption, sizeof engine->interruption, cause);
}

static void release_run(struct engine *engine)
{
    struct error err;
    if (!outputs_idle(&engine->outputs, engine->now, &engine->log.outputs, &err))
        engine_set_fault(engine, &err);
    engine_stop_device(engine);
    run_limits_free(&engine->limits);
    engine->last_naming = engine->trials.naming.counts;
    trial_log_free(&engine->trials);
    wire_free(engine->early_mark);
    engine->early_mark = NULL;
    wire_free(engine->run);
    wire_free(engine->settings);
    engine->run = NULL;
    engine->settings = NULL;
    held_free(&engine->held);
    engine->stop_ordered = false;
    engine->phase = ENGINE_NO_RUN;
}

static void monitor(struct engine *engine)
{
    struct error err;
    if (engine->setup.device->info.monitors && !engine_start_device(engine, false, &err))
        engine_set_fault(engine, &err);
}

void engine_forget_run(struct engine *engine)
{
    release_run(engine);
    monitor(engine);
}

void engine_look_for_device(struct engine *engine)
{
    struct device_plug *plug = engine->setup.device->info.plug;
    if (plug && !engine->device_runs && !engine_device_serves_run(engine) &&
        plug->has_returned(plug))
        monitor(engine);
}

static struct slice_clocks device_clocks(const struct engine *engine)
{
    return (struct slice_clocks){engine->clock, engine->setup.device->info.sample_rate};
}

static bool discard_before(const struct engine *engine, struct slice *slice, tick_t tick,
                           struct error *err)
{
    struct slice old = {0};
    gaps_uncount_across(&slice->gaps, tick);
    bool ok = slice_move_before(&old, slice, tick, device_clocks(engine), err);
    slice_free(&old);
    return ok;
}

/* Keeps the stretch that a start, if it came now, would want. */
static bool hold(struct engine *engine, struct slice *slice, struct error *err)
{
    tick_t keep = device_ticks(engine, engine->settings->keep_before);
    const Couplet__Device *device = engine->run->device;
    if (device->n_channels == 0)
        sample_blocks_clear(&slice->samples);
    held_forget_before(&engine->held, slice->until - keep - 1);
    return held_add(&engine->held, slice, err) &&
           held_limit(&engine->held, engine->held_limit, device->lines, err);
}

/* While the run is starting, exchanges the newest slice for the oldest of what is held. */
static bool catch_up(struct engine *engine, struct slice *slice, struct error *err)
{
    size_t pieces = engine->device_runs ? PIECES_AT_A_STEP : SIZE_MAX;
    if (!held_add(&engine->held, slice, err) || !held_take(&engine->held, pieces, slice, err) ||
        !discard_before(engine, slice, engine->first, err))
        return false;
    if (!held_newest(&engine->held) && slice->until >= engine->first)
        engine->phase = ENGINE_RUNNING;
    return true;
}

static tick_t first_edge_on(const struct edges *edges, uint32_t lines, tick_t from)
{
    tick_t first = TICK_MAX;
    for (size_t i = 0; lines && i < edges->count; i++)
        if (edges->at[i].lines & lines && edges->at[i].tick >= from)
            first = LESSER(first, edges->at[i].tick);
    return first;
}

static bool pass_unrecorded(struct engine *engine, struct error *err)
{
    struct slice *slice = &engine->reading.slice;
    tick_t keep = engine->settings ? device_ticks(engine, engine->settings->keep_before) : 0;
    struct output_halt halt;
    engine->log.until = slice->until;
    if (!engine_tell_windows(engine, slice, slice->until - keep - 1, ROOM_FREE, err) ||
        !outputs_collect(&engine->outputs, &engine->log.outputs, &halt, err) ||
        !outputs_advance(&engine->outputs, engine->now, &engine->log.outputs, err) ||
        !slice_move(slice, &engine->log, err))
        return false;
    int64_t events = activity_count(&engine->activity, &slice->edges);
    if (engine->setup.publisher)
        publisher_slice(engine->setup.publisher, slice, events);
    slice->windows.count = 0;
    if (engine->phase != ENGINE_LISTENING)
        return true;
    trial_log_listen(&engine->trials, slice);
    return hold(engine, slice, err);
}

tick_t engine_end_tick(const struct engine *engine)
{
    wide_t end = engine->origin + (wide_t)engine->limits.end * engine->divisor;
    return run_limits_has_end(&engine->limits) ? (tick_t)LESSER(end, TICK_MAX) : TICK_MAX;
}

static void end_at(struct engine *engine, tick_t tick, Couplet__Closing__Ending ending,
                   const char *cause)
{
    run_limits_end_at(&engine->limits, engine_run_tick(engine, tick, ROUND_UP), ending, cause);
}

/* Drives the outputs, and finds what ends the run. All that happened is left in the slice of the
 * reading. */
static bool follow_run(struct engine *engine, struct error *err)
{
    struct slice *slice = &engine->reading.slice;
    tick_t until = slice->until;
    tick_t stop = first_edge_on(&slice->edges, engine->settings->stop_lines, engine->origin + 1);
    if (stop < TICK_MAX)
        end_at(engine, stop + 1, ENDING(LIMIT), "its stop line fired");

    if (!engine_drive_outputs(engine, err))
        return false;
    if (engine->player.finished)
        end_at(engine, engine->player.finished_at, ENDING(LIMIT), "its program ended");
    engine->log.until = until;
    engine->trials.end = engine_end_tick(engine);
    return slice_move(slice, &engine->log, err) &&
           trial_log_follow(&engine->trials, engine->origin, slice, err);
}

/* Warns when the date is set, and at the start of each part of a run whose date is in doubt. */
static bool mind_date(struct engine *engine, bool beat, struct error *err)
{
    tick_t split = engine->limits.packer.split;
    tick_t reached = LESSER(engine->reading.slice.until, engine_end_tick(engine));
    for (tick_t part; (part = engine->next_part) < TICK_MAX &&
                      engine->origin + part * engine->divisor < reached;) {
        engine->next_part = split ? part + split : TICK_MAX;
        if (!rig_date_warn(&engine->date, engine->origin + part * engine->divisor,
                           &engine->log.notes, err))
            return false;
    }
    return !beat || !rig_date_has_stepped(&engine->date) ||
           rig_date_warn(&engine->date, engine->now, &engine->log.notes, err);
}

/* A run can end while it is still catching up. What is held then goes before the log. */
static bool move_held_to_log(struct engine *engine, struct error *err)
{
    return !held_newest(&engine->held) ||
           (held_add(&engine->held, &engine->log, err) &&
            held_take(&engine->held, SIZE_MAX, &engine->log, err) &&
            discard_before(engine, &engine->log, engine->first, err));
}

static bool close_run(struct engine *engine, struct blocks *out, struct error *err)
{
    struct slice *log = &engine->log;
    struct error failure;
    if (!outputs_idle(&engine->outputs, engine->now, &log->outputs, &failure)) {
        engine_set_fault(engine, &failure);
        if (engine->limits.ending != ENDING(FAULT))
            run_limits_interrupt(&engine->limits, engine->fault);
    }
    if (!move_held_to_log(engine, err) ||
        !player_finish(&engine->player, engine_end_tick(engine), log, err) ||
        !trial_log_finish(&engine->trials, engine_end_tick(engine), log, err) ||
        !engine_note_outputs(engine, err) ||
        !window_log_tell(&engine->windows, engine_end_tick(engine) - 1, &log->windows, err) ||
        !window_log_restate(&engine->windows, engine_end_tick(engine), &log->windows, err))
        return false;
    slice_rebase(log, engine->origin, engine->divisor);
    trial_log_settle(&engine->trials, engine_end_tick(engine));
    return slice_move(&engine->reading.slice, log, err) &&
           trial_log_limit_codes(&engine->trials, &engine->limits.last.trials, err) &&
           trial_log_limit_codes(&engine->trials, &engine->reading.slice.trials, err) &&
           run_limits_close(&engine->limits, &engine->reading.slice, out, err);
}

/* Ends the run where the device has ended. If it failed within one of the run's coarse ticks,
 * nobody knows what the rest of that tick held. */
static bool end_with_device(struct engine *engine, struct slice *slice, struct error *err)
{
    tick_t until = engine->until;
    if (engine->stop_ordered)
        end_at(engine, until, engine->stop_ending, engine->stop_cause);
    else
        end_at(engine, until, ENDING(SIGNAL_ENDED), "its signal ended");
    return !engine->stopping || (until - engine->origin) % engine->divisor == 0 ||
           run_limits_add_cut_off(&engine->limits, (struct span){until, until + 1}, slice, err);
}

/* Puts the slice on the run's clock. A frame's tick is reckoned from the first of its block, and
 * rounded, so the last could land on a tick that has not begun, and that the run may never have.
 * That frame becomes a block of its own. */
static bool rebase_for_run(const struct engine *engine, struct slice *slice, struct error *err)
{
    tick_t not_begun = engine_run_tick(engine, slice->until, ROUND_UP);
    slice_rebase(slice, engine->origin, engine->divisor);
    if (slice->samples.count == 0 || engine->run->device->n_channels == 0)
        return true;
    struct sample_block *block = &slice->samples.at[slice->samples.count - 1];
    uint32_t kept = block->frames - 1;
    if (kept == 0 || sample_tick(block, kept, engine->limits.packer.clocks) != not_begun)
        return true;
    struct sample_block last = {block->first + kept, not_begun - 1, 1, block->channels,
                                block->values + (size_t)kept * block->channels};
    block->frames = kept;
    return sample_blocks_add(&slice->samples, &last, err);
}

static struct waiting_trials waiting_trials(const struct engine *engine)
{
    const struct trial_naming *naming = &engine->trials.naming;
    if (naming->held.count == 0)
        return (struct waiting_trials){0};
    tick_t from = GREATER(naming->held.at->onset, naming->part_from);
    return (struct waiting_trials){(int64_t)naming->held.count,
                                   engine_run_tick(engine, from, ROUND_DOWN)};
}

static bool pass_to_run(struct engine *engine, const struct engine_turn *turn, struct blocks *out,
                        struct error *err)
{
    struct slice *slice = &engine->reading.slice;
    struct run_limits *limits = &engine->limits;
    bool from_held = held_newest(&engine->held) != NULL;
    bool waits = engine->setup.device->info.waits;
    enum room room = waits ? ROOM_FREE : turn->room;
    limits->crowded = turn->crowded && !waits;
    if (!mind_date(engine, turn->beat, err) || !follow_run(engine, err) ||
        (!engine->device_runs && !end_with_device(engine, slice, err)) ||
        (engine->phase == ENGINE_STARTING && !catch_up(engine, slice, err)) ||
        !engine_tell_windows(engine, slice, engine->origin + limits->until * engine->divisor - 1,
                             room, err) ||
        !rebase_for_run(engine, slice, err))
        return false;
    if (!engine->device_runs)
        slice->until = GREATER(slice->until, limits->end);
    size_t made = out->count;
    limits->waiting = waiting_trials(engine);
    if (!run_limits_take(limits, slice, room, out, err))
        return false;
    trial_log_settle(&engine->trials, engine->origin + limits->until * engine->divisor);
    for (; from_held && made < out->count; made++)
        out->at[made].kept_before = true;
    if (!run_limits_is_over(limits))
        return !turn->beat || run_limits_beat(limits, turn->room, out, err);
    if (engine->interruption[0])
        run_limits_interrupt(limits, engine->interruption);
    return close_run(engine, out, err);
}

static struct device_wait next_wait(const struct engine *engine, const struct engine_turn *turn)
{
    struct device_wait wait = {.deadline = outputs_next(&engine->outputs),
                               .prompt =
                                   engine_device_serves_run(engine) ? engine->prompt_lines : 0,
                               .wake_fd = turn->wake_fd};
    if (engine_has_started(engine)) {
        tick_t end = engine_end_tick(engine);
        wait.deadline = engine->stop_ordered ? end : LESSER(player_next(&engine->player), end);
        /* A device delivers some time behind its clock. When the clock is past the end, wait for as
         * long as the slices still lack. */
        if (engine->stopping || (engine->now >= end && engine->until < end))
            wait.deadline = engine->stopping ? TICK_MAX : engine->now + 1 + (end - engine->until);
        if (!engine->stopping && held_newest(&engine->held))
            wait.deadline = engine->now;
    }
    wait.urgent = turn->watched ? UINT32_MAX : wait.prompt;
    return wait;
}

/* Closes the run after a failure, so that its recorder is told, even if it had not started. */
static void give_up(struct engine *engine, struct blocks *out, const struct error *cause)
{
    struct error err;
    if (engine_has_started(engine) || engine_start_run(engine, engine->until, out, &err)) {
        run_limits_abort(&engine->limits, cause->text);
        slice_clear(&engine->reading.slice);
        if (close_run(engine, out, &err))
            cause = NULL;
    }
    engine_forget_run(engine);
    if (cause)
        engine_set_fault(engine, cause);
}

void engine_step(struct engine *engine, const struct engine_turn *turn, struct blocks *out)
{
    struct error err;
    struct device_wait wait = next_wait(engine, turn);
    bool read = engine_read_device(engine, &wait, &err);
    if (!read) {
        engine_set_fault(engine, &err);
        engine_interrupt(engine, engine->fault);
        engine->stopping = engine_device_serves_run(engine);
    }
    bool ok = true;
    if (engine->phase == ENGINE_LISTENING) {
        tick_t start = first_edge_on(&engine->reading.prompt, engine->settings->start_lines, 0);
        if (start < TICK_MAX)
            ok = engine_start_run(engine, start, out, &err);
        else if (!engine->device_runs)
            ok = read && FAIL(&err, "its signal ended before the run had started");
    }
    ok = ok && (engine_has_started(engine) ? pass_to_run(engine, turn, out, &err)
                                           : pass_unrecorded(engine, &err));
    if (!ok && engine_device_serves_run(engine))
        give_up(engine, out, &err);
    else if (!ok)
        engine_set_fault(engine, &err);
    else if (engine_has_started(engine) && run_limits_is_over(&engine->limits))
        engine_forget_run(engine);
}

bool engine_is_reading(const struct engine *engine)
{
    return engine->device_runs;
}

bool engine_can_wait(const struct engine *engine)
{
    return engine_has_started(engine) && !engine->stop_ordered && engine->setup.device->info.waits;
}

void engine_status(const struct engine *engine, struct device_status *status)
{
    const struct run_limits *limits = &engine->limits;
    *status = (struct device_status){
        .clock = engine_has_started(engine) ? limits->packer.clocks.clock : engine->clock,
        .tick = engine_has_started(engine) ? limits->until : engine->until,
        .totals = limits->totals,
        .activity = engine->activity,
        .epoch_ns = engine->date.epoch_ns,
        .alert_lines = engine->settings ? engine->settings->alert_lines : 0,
        .naming =
            engine->phase == ENGINE_NO_RUN ? engine->last_naming : engine->trials.naming.counts,
        .outputs = engine->outputs.high};
    if (engine_has_started(engine)) {
        memcpy(status->activity.lines, limits->activity.lines, sizeof status->activity.lines);
        status->totals.lost += overflow_lost(&limits->overflow);
    }
    status->silent_lines =
        activity_silent(&status->activity, status->tick,
                        duration_ticks(engine->setup.silence, status->clock, ROUND_UP));
    const char *stuck = outputs_fault(&engine->outputs);
    text_copy(status->fault, sizeof status->fault, stuck ? stuck : engine->fault);
    text_make_printable(status->fault);
}

bool engine_create(const struct engine_setup *setup, struct engine **engine, struct error *err)
{
    struct engine *made = *engine = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    made->setup = *setup;
    rig_date_open(&made->date, setup->device->info.emulated);
    made->held_limit = held_memory_limit();
    made->outputs.device = setup->device;
    made->clock = made->outputs.clock = setup->device->info.clock;
    return !setup->device->info.monitors || engine_start_device(made, false, err);
}

void engine_free(struct engine *engine)
{
    if (!engine)
        return;
    release_run(engine);
    outputs_free(&engine->outputs);
    device_reading_free(&engine->reading);
    slice_free(&engine->log);
    free(engine->windows.changes.at);
    free(engine);
}
