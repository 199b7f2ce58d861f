/* Reads back what write.c wrote: the ticks and the samples from their arrays, and all else from the
 * sidecar. A file that was changed in MATLAB no longer agrees with its checksums, and is refused.
 */
#include "client/formats/matlab/matlab.h"
#include "client/formats/sidecar.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    BLOCK_VALUES = 1 << 16
};

static bool changed(const char *what, struct error *err)
{
    return FAIL(err,
                "Couplet exported it, but %s changed since; to read it as any other MAT-file, "
                "give --variable lines.times --unit s",
                what);
}

/* NULL unless the field is a full array of that type. An empty one may have any. */
static const struct matlab_value *numbers_in(const struct matlab_value *value, size_t element,
                                             const char *name, enum matlab_type type)
{
    const struct matlab_value *field = matlab_field(value, element, name);
    return field && field->kind == MATLAB_NUMBERS && !field->places &&
                   (field->type == type || field->count == 0)
               ? field
               : NULL;
}

/* Whether the column has the same time, to within half a tick or a double's own precision. */
static bool agrees(const struct matlab_value *seconds, size_t place, tick_t tick, struct rate clock)
{
    double exact = ticks_seconds(tick, clock);
    return fabs(matlab_number(seconds, place) - exact) <=
           0.51 / rate_hertz(clock) + 1e-15 * fabs(exact);
}

static bool read_line(struct run_builder *builder, const struct matlab_value *lines, size_t place,
                      struct rate clock, struct error *err)
{
    const struct matlab_value *number = numbers_in(lines, place, "line", MATLAB_DOUBLE);
    const struct matlab_value *times = numbers_in(lines, place, "times", MATLAB_DOUBLE);
    const struct matlab_value *ticks = numbers_in(lines, place, "ticks", MATLAB_INT64);
    struct rate per_tick;
    uint16_t unit;
    double line = number && number->count == 1 ? matlab_number(number, 0) : -1;
    if (!(line >= 0 && line < RUN_LINES) || !times || !ticks || times->count != ticks->count)
        return changed("its lines have", err);
    if (!builder_ticks_per_period(builder, clock, &per_tick, err) ||
        !builder_numbered_unit(builder, (int64_t)line, &unit, err))
        return false;
    for (size_t i = 0; i < ticks->count; i++) {
        tick_t tick;
        if (!matlab_tick(ticks, i, per_tick, &tick) ||
            !agrees(times, i, ((const int64_t *)ticks->data)[i], clock))
            return changed("its times or ticks have", err);
        if (!builder_event(builder, tick, unit, err))
            return false;
    }
    return true;
}

static uint64_t mixed(uint64_t sum, uint64_t more)
{
    sum = (sum ^ more) * UINT64_C(0x9E3779B97F4A7C15);
    return sum ^ sum >> 32;
}

/* NOLINTNEXTLINE(misc-no-recursion): MATLAB_DEPTH bounds it. */
static uint64_t sum_of(uint64_t sum, const struct matlab_value *value, const char *unsummed)
{
    char word[100];
    snprintf(word, sizeof word, " %s ", value->name);
    if (strstr(unsummed, word))
        return sum;
    sum = mixed(sum, string_hash(value->name));
    for (size_t i = 0; value->items && i < value->count * value->fields; i++) {
        const struct matlab_value *item = &value->items[matlab_item_place(value, i)];
        sum = sum_of(sum, item, item->items ? "" : unsummed);
    }
    for (size_t i = 0; value->kind <= MATLAB_TEXT && i < value->stored; i++) {
        double number = matlab_number(value, i);
        uint64_t bits = 1;
        if (!isnan(number))
            memcpy(&bits, &number, sizeof bits);
        sum = mixed(sum, bits);
    }
    return sum;
}

double matlab_checksum(const struct matlab_value *variable)
{
    if (!variable)
        return 0;
    const char *unsummed = strcmp(variable->name, "lines") == 0     ? " times ticks "
                           : strcmp(variable->name, "samples") == 0 ? " values "
                                                                    : "";
    return (double)(sum_of(0, variable, unsummed) >> 12);
}

static bool check_unchanged(const struct matlab_value *root, struct error *err)
{
    static const char *const names[] = {MATLAB_CHECKED};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct matlab_value *sum =
            numbers_in(matlab_field(root, 0, MATLAB_CHECKSUMS), 0, names[i], MATLAB_DOUBLE);
        char what[60];
        bool known = sum && sum->count == 1;
        snprintf(what, sizeof what, "its variable '%s' has%s", known ? names[i] : MATLAB_CHECKSUMS,
                 known ? "" : " gone or");
        if (!known || matlab_number(sum, 0) != matlab_checksum(matlab_field(root, 0, names[i])))
            return changed(what, err);
    }
    return true;
}

struct mat_samples {
    struct sample_source source;
    struct matlab_file *file;
    const struct run *run;
    const struct matlab_value *values, *stretches;
    struct rate own_clock;
    struct slice_clocks clocks;
    size_t stretch, row;
    int64_t done; /* frames of that stretch */
    int32_t counts[BLOCK_VALUES];
};

static struct frame_range stretch_of(const struct mat_samples *samples, size_t place)
{
    const int64_t *rows = samples->stretches->data;
    size_t count = samples->stretches->dims[0];
    return (struct frame_range){rows[place], rows[count + place],
                                ticks_convert(rows[2 * count + place], samples->own_clock,
                                              samples->clocks.clock, ROUND_NEAREST)};
}

static bool next_block(struct sample_source *source, struct sample_block *block, struct error *err)
{
    struct mat_samples *samples = (struct mat_samples *)source;
    *block = (struct sample_block){0};
    if (samples->stretch == samples->stretches->dims[0])
        return true;
    struct frame_range stretch = stretch_of(samples, samples->stretch);
    size_t channels = samples->values->dims[1];
    size_t frames = (size_t)LESSER(stretch.frames - samples->done,
                                   builder_block_frames(samples->clocks, channels));
    for (size_t c = 0; c < channels; c++) {
        const struct channel *channel = &samples->run->channels.at[c];
        for (size_t i = 0; i < frames; i++) {
            double count =
                matlab_number(samples->values, c * samples->values->dims[0] + samples->row + i) /
                (channel->unit ? channel->units_per_count : 1);
            if (!(fabs(count - rint(count)) < 1e-3 && rint(count) >= INT32_MIN &&
                  rint(count) <= INT32_MAX))
                return changed("its samples have", err) || FAIL_WITHIN(err, "the MAT-file");
            samples->counts[i * channels + c] = (int32_t)lrint(count);
        }
    }
    *block = (struct sample_block){stretch.first + samples->done,
                                   frame_tick(stretch.tick, samples->done, samples->clocks),
                                   (uint32_t)frames, (uint32_t)channels, samples->counts};
    samples->row += frames;
    samples->done += (int64_t)frames;
    if (samples->done == stretch.frames) {
        samples->stretch++;
        samples->done = 0;
    }
    return true;
}

static void close_samples(struct sample_source *source)
{
    matlab_file_close(((struct mat_samples *)source)->file);
    free(source);
}

static bool stretches_fit(const struct mat_samples *samples)
{
    const struct matlab_value *values = samples->values;
    if (!values || !samples->stretches || values->count == 0 || samples->stretches->count == 0 ||
        values->dims[1] != samples->run->channels.count ||
        values->count != values->dims[0] * values->dims[1] ||
        samples->stretches->count != 3 * samples->stretches->dims[0])
        return false;
    int64_t left = (int64_t)values->dims[0];
    struct frame_range last = {-TICK_MAX, 0, -TICK_MAX};
    for (size_t i = 0; i < samples->stretches->dims[0]; i++) {
        struct frame_range stretch = stretch_of(samples, i);
        if (stretch.frames <= 0 || stretch.frames > left ||
            stretch.first < last.first + last.frames || stretch.first >= TICK_MAX ||
            stretch.tick <= -TICK_MAX || stretch.tick < last.tick ||
            stretch.tick > samples->run->span.to)
            return false;
        left -= stretch.frames;
        last = stretch;
    }
    return left == 0;
}

static bool read_samples(struct run_builder *builder, struct matlab_file **file,
                         const struct sidecar *sidecar, struct error *err)
{
    const struct matlab_value *variable = matlab_field(&(*file)->root, 0, "samples");
    if (sidecar->clocks.sample_rate.den == 0)
        return true;
    struct mat_samples *samples = calloc(1, sizeof *samples);
    if (!samples)
        return FAIL_MEMORY(err);
    samples->source = (struct sample_source){next_block, close_samples};
    samples->file = *file;
    samples->run = &builder->run;
    samples->values = numbers_in(variable, 0, "values", MATLAB_DOUBLE);
    samples->stretches = numbers_in(variable, 0, "stretches", MATLAB_INT64);
    samples->own_clock = sidecar->clocks.clock;
    samples->clocks = (struct slice_clocks){builder_clock(builder), sidecar->clocks.sample_rate};
    *file = NULL;
    if (!builder_samples(builder, &samples->source, samples->clocks.sample_rate, err))
        return false;
    if (!stretches_fit(samples))
        return changed("its samples have", err);
    builder_file(builder)->frames = (int64_t)samples->values->dims[0];
    return true;
}

bool matlab_read_export(struct run_builder *builder, struct matlab_file **file, struct error *err)
{
    const struct matlab_value *root = &(*file)->root;
    const struct matlab_value *text = matlab_field(root, 0, MATLAB_SIDECAR);
    const struct matlab_value *lines = matlab_field(root, 0, "lines");
    struct sidecar sidecar;
    builder_say(builder, "Couplet's own export to MATLAB");
    if (!check_unchanged(root, err) ||
        !sidecar_read(builder, text->data, text->stored, &sidecar, err))
        return false;
    if ((lines ? lines->count : 0) != builder_file(builder)->lines.count)
        return changed("its lines have", err);
    for (size_t i = 0; lines && i < lines->count; i++)
        if (!read_line(builder, lines, i, sidecar.clocks.clock, err))
            return false;
    for (size_t i = 0; i < root->fields; i++) {
        char word[100];
        snprintf(word, sizeof word, " %s ", root->items[i].name);
        if (!strstr(" lines trials samples gaps notes labels info windows " MATLAB_SIDECAR
                    " " MATLAB_CHECKSUMS " ",
                    word))
            builder_leave_out(builder, "%s", root->items[i].name);
    }
    return sidecar_finish(builder, &sidecar, err) && read_samples(builder, file, &sidecar, err);
}
