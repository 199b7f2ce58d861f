/* Collects what the readers of files find. The steps in building/ then make a run of it. */
#include "client/formats/run_builder.h"

#include <math.h>

static const struct rate per_second[TIME_UNITS] = {
    [UNIT_S] = {1, 1},           [UNIT_MS] = {1000, 1}, [UNIT_US] = {1000000, 1},
    [UNIT_NS] = {1000000000, 1}, [UNIT_MIN] = {1, 60},  [UNIT_H] = {1, 3600}};

void builder_offer_clock(struct run_builder *builder, struct rate clock)
{
    if (builder->run.clock.den == 0)
        builder->run.clock = clock;
}

struct rate builder_clock(struct run_builder *builder)
{
    builder_offer_clock(builder, RATE_1MHZ);
    return builder->run.clock;
}

bool builder_sample_rate(const struct run_builder *builder, struct rate own, struct rate *rate,
                         struct error *err)
{
    struct rate known[] = {builder->options->rate, own, builder->run.sample_rate,
                           builder->options->clock};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        *rate = known[i];
        if (rate->den != 0)
            return true;
    }
    return FAIL(err, "its times are sample numbers, but their rate is not known; "
                     "give it, as in --clock 30kHz");
}

bool builder_ticks_per(struct run_builder *builder, enum time_unit unit, struct rate *per_unit,
                       struct error *err)
{
    if (unit == UNIT_UNKNOWN) {
        unit = builder->options->unit;
        builder->unit_used = builder_file(builder)->unit_assumed = true;
    }
    if (unit == UNIT_UNKNOWN)
        return FAIL(err, "the unit of its times is not known; give --unit s, ms, us or samples, "
                         "or a header such as time_s");
    struct rate rate = per_second[unit];
    return (unit != UNIT_SAMPLES || builder_sample_rate(builder, (struct rate){0}, &rate, err)) &&
           builder_ticks_per_period(builder, rate, per_unit, err);
}

bool builder_ticks_per_period(struct run_builder *builder, struct rate rate, struct rate *per_unit,
                              struct error *err)
{
    struct rate clock = builder_clock(builder);
    struct duration ratio;
    if (!duration_make((wide_t)clock.num * rate.den, (wide_t)clock.den * rate.num, &ratio))
        return FAIL(err, "its times cannot be counted on a clock of %s; choose another --clock",
                    rate_text(clock).at);
    *per_unit = builder_file(builder)->per_one = (struct rate){ratio.num, ratio.den};
    return true;
}

bool builder_ticks_per_bin(struct run_builder *builder, struct rate *per_bin, struct error *err)
{
    const struct import_options *options = builder->options;
    if (options->bin.den != 0)
        return builder_ticks_per_period(builder, (struct rate){options->bin.den, options->bin.num},
                                        per_bin, err);
    if (options->unit != UNIT_MS && options->unit != UNIT_SAMPLES)
        return FAIL(err, "it is a raster, and the width of its bins is not known; give it, as in "
                         "--bin 1ms");
    return builder_ticks_per(builder, UNIT_UNKNOWN, per_bin, err);
}

double time_unit_seconds(enum time_unit unit)
{
    return per_second[unit].num ? 1 / rate_hertz(per_second[unit]) : 0;
}

const char *builder_unit_name(const struct run_builder *builder, enum time_unit unit)
{
    static const char *const names[TIME_UNITS] = {"?",       "s",  "ms",  "us",
                                                  "samples", "ns", "min", "h"};
    return names[unit ? unit : builder->options->unit];
}

bool real_ticks(double value, struct rate per_unit, tick_t *tick)
{
    double rough = value * rate_hertz(per_unit);
    if (!(fabs(rough) < (double)TICK_MAX / 2))
        return false;
    if (fabs(rough) < 0.25) {
        *tick = 0;
        return true;
    }
    /* A double is a whole number times a power of two, so the product can be exact. */
    int exponent;
    wide_t num = (wide_t)(int64_t)ldexp(frexp(value, &exponent), 53) * per_unit.num;
    wide_t den = per_unit.den;
    if (exponent > 53)
        num *= (wide_t)1 << (exponent - 53);
    else
        den <<= 53 - exponent;
    *tick = (tick_t)wide_divide(num, den, ROUND_NEAREST);
    return true;
}

bool builder_trial(struct run_builder *builder, tick_t onset, tick_t offset,
                   const struct labels *conditions, struct error *err)
{
    if (offset != TICK_NONE && offset < onset)
        return FAIL(err, "the trial ends at %s s, before it begins at %s s",
                    ticks_text(offset, builder_clock(builder)).at,
                    ticks_text(onset, builder_clock(builder)).at);
    struct trial trial = {.number = (int64_t)builder->run.trials.count + 1,
                          .onset = onset,
                          .offset = offset,
                          .planned_onset = TICK_NONE,
                          .planned_offset = TICK_NONE,
                          .conditions = *conditions};
    builder_cover(builder, (struct span){onset, offset == TICK_NONE ? onset + 1 : offset});
    return trials_add(&builder->run.trials, &trial, err);
}

bool builder_gap(struct run_builder *builder, struct gap gap, struct error *err)
{
    if (gap.span.to < gap.span.from || gap.count < GAP_COUNT_UNKNOWN ||
        gap.count > INT64_C(1) << 40)
        return FAIL(err, "a gap ends before it begins, or has an impossible count");
    gap.span.to = GREATER(gap.span.to, gap.span.from + 1);
    return ARRAY_PUSH(&builder->run.gaps, gap) || FAIL_MEMORY(err);
}

void builder_cover(struct run_builder *builder, struct span span)
{
    builder->run.span.from = LESSER(builder->run.span.from, span.from);
    builder->run.span.to = GREATER(builder->run.span.to, span.to);
    struct span *own = &builder_file(builder)->span;
    *own = (struct span){LESSER(own->from, span.from), GREATER(own->to, span.to)};
}

bool builder_check_no_samples(const struct run_builder *builder, struct error *err)
{
    return !builder->samples || FAIL(err, "it is the second file of samples, and a run holds one; "
                                          "import it as a run of its own");
}

bool builder_samples(struct run_builder *builder, struct sample_source *source, struct rate rate,
                     struct error *err)
{
    if (!builder_check_no_samples(builder, err)) {
        sample_source_close(source);
        return false;
    }
    builder->samples = source;
    builder_file(builder)->has_samples = true;
    builder->run.sample_rate = rate;
    struct rate clock = builder_clock(builder);
    return duration_compare(rate_period(clock), rate_period(rate)) <= 0 ||
           FAIL(err, "its samples come at %s, faster than the clock of %s; give a faster --clock",
                rate_text(rate).at, rate_text(clock).at);
}

tick_t frame_tick(tick_t first, int64_t frames, struct slice_clocks clocks)
{
    return sample_tick(&(struct sample_block){.tick = first}, frames, clocks);
}

uint32_t builder_block_frames(struct slice_clocks clocks, size_t channels)
{
    wide_t ticks = (wide_t)clocks.clock.num * clocks.sample_rate.den;
    wide_t frames = (wide_t)clocks.clock.den * clocks.sample_rate.num;
    frames /= wide_gcd(ticks, frames);
    uint32_t most = (uint32_t)GREATER(65536 / channels, 1);
    return frames > most ? most : most - most % (uint32_t)frames;
}

bool builder_begin_file(struct run_builder *builder, const char *path,
                        const struct import_options *options, struct error *err)
{
    struct imported_file file = {.path = path,
                                 .options = options,
                                 .joins_units = options->join_units,
                                 .events.from = builder->events.count,
                                 .trials.from = builder->run.trials.count,
                                 .gaps.from = builder->run.gaps.count,
                                 .notes.from = builder->run.notes.count,
                                 .units.from = builder->units.count,
                                 .span = {TICK_MAX, -TICK_MAX},
                                 .event_span = {TICK_MAX, -TICK_MAX}};
    if (!ARRAY_PUSH(&builder->imported, file))
        return FAIL_MEMORY(err);
    builder->options = options;
    builder->file = builder->imported.count;
    return true;
}

void builder_end_file(struct run_builder *builder)
{
    struct imported_file *file = builder_file(builder);
    file->events.to = builder->events.count;
    file->trials.to = builder->run.trials.count;
    file->gaps.to = builder->run.gaps.count;
    file->notes.to = builder->run.notes.count;
    file->units.to = builder->units.count;
    builder_end_units(builder);
}
