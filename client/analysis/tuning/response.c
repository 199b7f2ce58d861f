/* Whether a line is excited or suppressed: each trial's window against the time just before it.
 *
 * A trial's baseline and window are joined end to end into a ring. If the trial changes nothing,
 * the baseline could as well lie anywhere on that ring, so its count is compared with the counts
 * at several evenly spaced turns of the ring. This assumes nothing about how regular or bursty the
 * cell is, and a slow drift is the same all round one ring. Trials are independent, so the
 * distribution of the sum over all trials follows from the first three cumulants of each.
 *
 * The time before a trial often begins with the response to the end of the last one, which would
 * make an excited cell seem suppressed. So where a line's rate in the last quarter of its
 * baselines differs from that in the whole, it is tested again with only that quarter. */
#include "client/analysis/marker_lines.h"
#include "client/analysis/tuning/tuning_steps.h"

#include <math.h>
#include <string.h>

/* The approximation is not to be trusted further out, and a shuffle goes no lower either. */
#define LEAST_P 0.0001
#define CLEARLY_SILENCED 0.001
/* A baseline is not steady if its last quarter is off by both of these. */
#define UNSTEADY_DEVIATIONS 3.0
#define UNSTEADY_SHARE 0.25

enum {
    TURNS = 8,
    MOST_CUTS = 2,
    LEAST_TRIALS = 3
};

/* One line's events in the present trial. */
struct ring {
    int64_t events;
    int64_t in_baseline[TURNS]; /* with the baseline at each turn; the first is where it was */
    int64_t in_last_quarter;    /* of the baseline */
};

/* One line's sums over the trials. */
struct response_sums {
    double shortfall; /* of the baselines' counts, below their means over the turns */
    double variance, third_cumulant;
    double telling_trials; /* those in which the turns differ */
    double in_windows, in_baselines;
    double baseline_squares; /* each count squared, over its time */
    /* For the last quarters of the baselines: their share of the events, and their excess over it.
     */
    double due, excess, excess_squares;
};

struct response_pass {
    struct tuning *tuning;
    struct spans baselines; /* for each window; empty where the window is not used */
    int cuts;               /* how often they have been cut */
    size_t window;
    tick_t turns[TURNS]; /* where each begins on the ring, which is `round` ticks long */
    tick_t round;
    struct ring *rings;
    struct response_sums *sums;
};

static void add_ring(struct response_sums *sums, const struct ring *ring, double seconds)
{
    double mean = 0;
    for (int turn = 0; turn < TURNS; turn++)
        mean += (double)ring->in_baseline[turn] / TURNS;
    double variance = 0;
    for (int turn = 0; turn < TURNS; turn++) {
        double shortfall = mean - (double)ring->in_baseline[turn];
        variance += shortfall * shortfall / TURNS;
        sums->third_cumulant += shortfall * shortfall * shortfall / TURNS;
    }
    double count = (double)ring->in_baseline[0];
    sums->shortfall += mean - count;
    sums->variance += variance;
    sums->telling_trials += variance > 0;
    sums->in_baselines += count;
    sums->in_windows += (double)ring->events - count;
    sums->baseline_squares += count * count / seconds;
}

static struct span last_quarter(struct span baseline)
{
    return (struct span){baseline.to - (baseline.to - baseline.from) / 4, baseline.to};
}

static void add_last_quarter(struct response_sums *sums, const struct ring *ring,
                             struct span baseline)
{
    double due = (double)ring->in_baseline[0] *
                 (double)(baseline.to - last_quarter(baseline).from) /
                 (double)(baseline.to - baseline.from);
    double excess = (double)ring->in_last_quarter - due;
    sums->due += due;
    sums->excess += excess;
    sums->excess_squares += excess * excess;
}

/* The variance is that among the trials, but no less than if the events fell at random. */
static bool is_unsteady(const struct response_sums *sums, double trials)
{
    double variance =
        fmax(sums->excess_squares - sums->excess * sums->excess / trials, 0.75 * sums->due);
    return fabs(sums->excess) >
           fmax(UNSTEADY_DEVIATIONS * sqrt(variance), UNSTEADY_SHARE * sums->due);
}

static void end_trial(struct response_pass *pass)
{
    struct span baseline = pass->baselines.at[pass->window++];
    double seconds = ticks_seconds(baseline.to - baseline.from, pass->tuning->run->clock);
    for (size_t line = 0; seconds > 0 && line < pass->tuning->lines.numbers.count; line++) {
        if (pass->rings[line].events == 0)
            continue;
        add_ring(&pass->sums[line], &pass->rings[line], seconds);
        add_last_quarter(&pass->sums[line], &pass->rings[line], baseline);
        pass->rings[line] = (struct ring){0};
    }
}

static void add_event(struct response_pass *pass, struct ring *ring, struct span baseline,
                      struct span window, tick_t tick)
{
    tick_t arc = baseline.to - baseline.from;
    tick_t round = arc + window.to - window.from;
    tick_t place = tick < baseline.to ? tick - baseline.from : arc + tick - window.from;
    for (int turn = 0; round != pass->round && turn < TURNS; turn++)
        pass->turns[turn] = round / TURNS * turn + round % TURNS * turn / TURNS;
    pass->round = round;
    ring->events++;
    ring->in_last_quarter += tick < baseline.to && tick >= last_quarter(baseline).from;
#pragma GCC unroll 8
    for (int turn = 0; turn < TURNS; turn++) {
        tick_t turned = place - pass->turns[turn];
        ring->in_baseline[turn] += (turned < 0 ? turned + round : turned) < arc;
    }
}

static bool take_piece(void *context, const struct piece *piece, struct error *err)
{
    struct response_pass *pass = context;
    const struct chosen_lines *lines = &pass->tuning->lines;
    const struct window *windows = pass->tuning->alignment.windows.at;
    const struct span *baselines = pass->baselines.at;
    (void)err;
    for (size_t i = 0; i < piece->events.count; i++) {
        tick_t tick = piece->events.ticks[i];
        while (pass->window < pass->baselines.count &&
               (baselines[pass->window].from == baselines[pass->window].to ||
                windows[pass->window].span.to <= tick))
            end_trial(pass);
        if (pass->window == pass->baselines.count)
            break;
        struct span baseline = baselines[pass->window];
        struct span window = windows[pass->window].span;
        size_t line = lines->places[piece->events.lines[i]];
        if (line < lines->numbers.count &&
            (tick >= window.from || (tick >= baseline.from && tick < baseline.to)))
            add_event(pass, &pass->rings[line], baseline, window, tick);
    }
    return true;
}

/* Two-sided. Wilson and Hilferty's cube root takes the skew out of the sum. No p can be smaller
 * than the chance that every trial is at its most extreme turn. */
static double p_of(const struct response_sums *sums)
{
    if (sums->variance == 0)
        return 1;
    double z = sums->shortfall / sqrt(sums->variance);
    double skew = sums->third_cumulant / pow(sums->variance, 1.5);
    if (fabs(skew) > 1e-6)
        z = 6 / skew * (cbrt(1 + skew * z / 2) - 1) + skew / 6;
    double least = fmax(2 * pow(TURNS, -sums->telling_trials), LEAST_P);
    return fmin(fmax(erfc(fabs(z) / M_SQRT2), least), 1);
}

static void conclude(const struct response_sums *sums, double trials, double window_seconds,
                     double baseline_seconds, struct line_tuning *of)
{
    of->baseline_seconds = baseline_seconds;
    of->baseline_unsteady = is_unsteady(sums, trials);
    of->trial_hz = sums->in_windows / window_seconds;
    of->baseline_hz = sums->in_baselines / baseline_seconds;
    double scatter = sums->baseline_squares - sums->in_baselines * of->baseline_hz;
    of->baseline_fano = of->baseline_hz > 0 ? scatter / (trials - 1) / of->baseline_hz : 1;
    of->p_response = p_of(sums);
    of->response = !is_significant(of->p_response) ? RESPONSE_NEITHER
                   : sums->shortfall > 0           ? RESPONSE_EXCITED
                                                   : RESPONSE_SUPPRESSED;
}

/* The first pass tests every line, and a later one those whose baselines were not steady. */
static bool compare(const struct spikes *spikes, struct response_pass *pass, struct error *err)
{
    struct tuning *tuning = pass->tuning;
    const struct alignment *alignment = &tuning->alignment;
    struct span all = {TICK_MAX, alignment_span(alignment).to};
    size_t trials = 0;
    tick_t in_windows = 0;
    tick_t in_baselines = 0;
    for (size_t i = 0; i < alignment->windows.count; i++) {
        const struct window *window = &alignment->windows.at[i];
        struct span *baseline = &pass->baselines.at[i];
        if (!group_is_measured(tuning, window->group) || window->span.from == window->span.to ||
            !coverage_is_whole(&alignment->coverage, *baseline))
            baseline->from = baseline->to;
        if (baseline->from == baseline->to)
            continue;
        trials++;
        all.from = LESSER(all.from, baseline->from);
        in_windows += window->span.to - window->span.from;
        in_baselines += baseline->to - baseline->from;
    }
    if (trials < LEAST_TRIALS)
        return true;
    if (pass->cuts == 0 && is_too_brief(tuning, in_baselines, in_windows)) {
        tuning->lacks_baseline = true;
        return true;
    }
    size_t lines = tuning->lines.numbers.count;
    pass->window = 0;
    memset(pass->sums, 0, lines * sizeof *pass->sums);
    if (!spikes_read(spikes, &alignment->coverage, all, &tuning->lines.set, take_piece, pass, err))
        return false;
    while (pass->window < pass->baselines.count)
        end_trial(pass);
    for (size_t line = 0; line < lines; line++) {
        if (pass->cuts > 0 && !tuning->of[line].baseline_unsteady)
            continue;
        tuning->of[line].baseline_cuts = pass->cuts;
        conclude(&pass->sums[line], (double)trials, ticks_seconds(in_windows, tuning->run->clock),
                 ticks_seconds(in_baselines, tuning->run->clock), &tuning->of[line]);
    }
    return true;
}

static bool any_unsteady(const struct tuning *tuning)
{
    for (size_t line = 0; line < tuning->lines.numbers.count; line++)
        if (tuning->of[line].baseline_unsteady)
            return true;
    return false;
}

static bool compare_until_steady(const struct spikes *spikes, struct response_pass *pass,
                                 struct error *err)
{
    bool ok = compare(spikes, pass, err);
    while (ok && pass->cuts++ < MOST_CUTS && any_unsteady(pass->tuning)) {
        for (size_t i = 0; i < pass->baselines.count; i++)
            pass->baselines.at[i] = last_quarter(pass->baselines.at[i]);
        ok = compare(spikes, pass, err);
    }
    return ok;
}

/* A line of the apparatus, such as the stepper's home switch, is silent in trials by design. */
static bool find_silenced(const struct spikes *spikes, const struct spike_request *request,
                          struct tuning *tuning, struct error *err)
{
    struct line_set markers = {{0}};
    bool sought = request->lines != NULL;
    for (size_t line = 0; line < tuning->lines.numbers.count; line++) {
        if (tuning->totals[line] > 0 || !(tuning->of[line].p_response < CLEARLY_SILENCED))
            continue;
        if (!sought && !marker_lines_find(spikes, NULL, &markers, &(struct remarks){0}, err))
            return false;
        sought = true;
        tuning->of[line].silenced = !line_set_has(&markers, tuning->lines.numbers.at[line]);
    }
    return true;
}

/* Where only the trials and a little time before each were observed, that time is the baseline. */
static void keep_observed(const struct coverage *coverage, struct spans *baselines)
{
    const struct spans *unobserved = &coverage->unobserved;
    for (size_t i = 0; unobserved->count > 0 && i < baselines->count; i++) {
        struct span *baseline = &baselines->at[i];
        size_t next = spans_find(unobserved, baseline->to);
        if (next > 0)
            baseline->from = GREATER(baseline->from, unobserved->at[next - 1].to);
    }
}

bool test_responses(const struct spikes *spikes, const struct spike_request *request,
                    struct tuning *tuning, struct error *err)
{
    size_t lines = tuning->lines.numbers.count;
    for (size_t line = 0; line < lines; line++)
        tuning->of[line].p_response = tuning->of[line].trial_hz = tuning->of[line].baseline_hz =
            NAN;
    if (tuning->run->members.repeat_events)
        return true;
    struct response_pass pass = {.tuning = tuning,
                                 .rings = calloc(lines + 1, sizeof *pass.rings),
                                 .sums = calloc(lines + 1, sizeof *pass.sums)};
    bool ok = ((pass.rings && pass.sums) || FAIL_MEMORY(err)) &&
              find_baselines(&tuning->alignment, request, &pass.baselines, err);
    if (ok)
        keep_observed(&tuning->alignment.coverage, &pass.baselines);
    ok = ok && compare_until_steady(spikes, &pass, err) &&
         find_silenced(spikes, request, tuning, err);
    free(pass.baselines.at);
    free(pass.rings);
    free(pass.sums);
    return ok;
}
