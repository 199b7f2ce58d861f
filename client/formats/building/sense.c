/* A file can be well formed and still be misread. These checks look at what came out, whatever the
 * format, and refuse what is more likely a misreading than a recording. */
#include "client/formats/building/building.h"

#include "client/analysis/reals.h"
#include "common/base/text.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#define YEAR 31557600.0

enum {
    TELLING_EVENTS = 20 /* fewer say little about where the trials should be */
};

static double seconds(const struct run_builder *builder, tick_t ticks)
{
    return ticks_seconds(ticks, builder->run.clock);
}

void building_tell_precision(struct run_builder *builder, const struct imported_file *file)
{
    if (!file->single_precision || file->events.to == file->events.from || !file->per_one.den)
        return;
    struct span span = file->event_span;
    double one = rate_hertz(file->per_one);
    int exponent;
    frexp((double)GREATER(span.to - 1, -span.from) / one, &exponent);
    double step = ldexp(one, exponent - 24);
    double step_s = step * seconds(builder, 1);
    if (step > 1 && step_s >= 1e-5)
        notices_add(builder->notices,
                    "%s: its times are 32-bit floats, and the latest are only good to %.*g ms; "
                    "save them as 64-bit floats or as sample numbers",
                    file->path, step_s < 0.0095 ? 1 : 6,
                    step_s < 0.0095 ? step_s * 1e3 : round(step_s * 1e3));
}

/* How the times of a file's units run, in the file's own order. */
struct course {
    size_t trains, steps, falls;
    size_t restarts; /* falls that undo most of what came before */
    size_t zeros, ones;
    double forward, backward;
};

struct train_so_far {
    size_t file;
    tick_t last, least;
};

static void follow_part(const struct run_builder *builder, struct staged_part part,
                        struct train_so_far *trains, struct course *so_far)
{
    const struct imported_file *file = builder_file(builder);
    struct course course = *so_far;
    tick_t one = TICK_NONE;
    if (file->per_one.den && !real_ticks(1, file->per_one, &one))
        one = TICK_NONE;
    for (size_t i = 0; i < part.count; i++) {
        tick_t tick = part.ticks[i];
        struct train_so_far *train = &trains[part.lines[i]];
        course.zeros += tick == 0;
        course.ones += tick == one && tick != 0;
        if (train->file != builder->file) {
            *train = (struct train_so_far){builder->file, tick, tick};
            course.trains++;
        } else if (tick < train->last) {
            course.falls++;
            course.restarts += tick - train->least < (train->last - train->least) / 2;
            course.backward += (double)(train->last - tick);
            train->least = LESSER(train->least, tick);
        } else {
            course.forward += (double)(tick - train->last);
        }
        train->last = tick;
    }
    *so_far = course;
}

static bool follow_times(struct run_builder *builder, struct train_so_far *trains,
                         struct course *course, struct error *err)
{
    struct file_part events = builder_file(builder)->events;
    struct staged_part part;
    *course = (struct course){0};
    for (size_t at = events.from; at < events.to; at += part.count) {
        if (!staged_events_read(&builder->events, at, events.to, &part, err))
            return false;
        follow_part(builder, part, trains, course);
    }
    course->steps = events.to - events.from - course->trains;
    return true;
}

/* Times in no order leap a third of their range on average. A signal moves in smaller steps. */
static bool wanders(struct course course, struct span span)
{
    double stride =
        (course.forward + course.backward) / (double)course.steps / (double)(span.to - span.from);
    return course.trains == 1 && course.steps >= 15 && course.falls >= 3 &&
           course.backward > 0.6 * course.forward && course.forward > 0.6 * course.backward &&
           (stride < (course.steps >= 40 ? 0.25 : 0.2) || span.from < 0);
}

static bool check_events(struct run_builder *builder, const struct imported_file *file,
                         struct train_so_far *trains, struct error *err)
{
    size_t count = file->events.to - file->events.from;
    struct course course;
    struct span span = file->event_span;
    if (!follow_times(builder, trains, &course, err))
        return false;
    if (course.steps > course.trains && course.zeros + course.ones == count)
        error_set(err, "all its times are 0 or 1; if it is a raster, give --shape raster");
    else if (course.steps >= 8 * course.trains && course.zeros * 2 > count)
        error_set(err, "most of its times are 0; if it is a raster, give --shape raster");
    else if (course.restarts >= GREATER(course.trains, 2) && course.falls * 3 < course.steps &&
             course.restarts * 10 >= course.falls * 7 && !file->options->line_column)
        error_set(err,
                  "its times begin again %zu times, as if they were counted from each trial or "
                  "were of several units; give --trial-column or --line-column",
                  course.restarts);
    else if (wanders(course, span))
        error_set(err, "its values go up and down like a signal, and not like times; if they are "
                       "samples, give --shape samples and --rate");
    else if (file->unit_assumed && !file->options->epoch && seconds(builder, span.to) > 3 * YEAR)
        error_set(err, "its times reach %.3g years; check --unit",
                  seconds(builder, span.to) / YEAR);
    else if (count >= TELLING_EVENTS && file->span.to / 100 > llabs(span.to) &&
             !file->has_samples && !file->states_span)
        error_set(
            err,
            "it reaches to %g s, but its events only to %g s; check the units of its other times",
            seconds(builder, file->span.to), seconds(builder, span.to));
    else
        return true;
    return builder_doubt(builder, err);
}

/* The parts of one recording follow each other. */
static bool check_joined(struct run_builder *builder, const struct imported_file *file,
                         struct error *err)
{
    struct span own = file->event_span;
    for (const struct imported_file *other = builder->imported.at; other < file; other++) {
        bool shares = false;
        for (size_t i = 0; i < file->lines.count; i++)
            shares |= file->lines.at[i].unit >= other->units.from &&
                      file->lines.at[i].unit < other->units.to;
        struct span shared = shares ? span_within(other->event_span, own) : (struct span){0};
        if (file->events.to - file->events.from >= TELLING_EVENTS &&
            shared.to - shared.from > (own.to - own.from) / 10)
            return FAIL(err,
                        "it and %s both have events of the same units from %g to %g s, which "
                        "--join-units would add up",
                        other->path, seconds(builder, shared.from), seconds(builder, shared.to)) ||
                   builder_doubt(builder, err);
    }
    return true;
}

struct numbers {
    ARRAY_FIELDS(double);
};

static bool check_overlap(struct run_builder *builder, const struct imported_file *file,
                          struct error *err)
{
    struct numbers onsets = {0};
    struct numbers lengths = {0};
    struct numbers steps = {0};
    size_t count = file->trials.to - file->trials.from;
    bool ok = (ARRAY_RESERVE(&onsets, count) && ARRAY_RESERVE(&lengths, count) &&
               ARRAY_RESERVE(&steps, count)) ||
              FAIL_MEMORY(err);
    for (size_t i = file->trials.from; ok && i < file->trials.to; i++) {
        const struct trial *trial = &builder->run.trials.at[i];
        onsets.at[onsets.count++] = seconds(builder, trial->onset);
        if (trial->offset != TICK_NONE)
            lengths.at[lengths.count++] = seconds(builder, trial->offset - trial->onset);
    }
    double onset = reals_median(onsets.at, onsets.count);
    for (size_t i = 1; ok && i < onsets.count; i++)
        if (onsets.at[i] > onsets.at[i - 1])
            steps.at[steps.count++] = onsets.at[i] - onsets.at[i - 1];
    double length = reals_median(lengths.at, lengths.count);
    double step = reals_median(steps.at, steps.count);
    if (ok && count >= 3 && steps.count == 0)
        ok = FAIL(err,
                  "all its %zu trials begin at %g s; give --onset-column the column that says "
                  "when each began in the run",
                  count, onset) ||
             builder_doubt(builder, err);
    else if (ok && steps.count > 0 && length > (count > 4 ? 5 : 20) * step)
        ok = FAIL(err,
                  "its trials last %g s but are %g s apart, so they overlap many times over; "
                  "check their columns and units",
                  length, step) ||
             builder_doubt(builder, err);
    free(onsets.at);
    free(lengths.at);
    free(steps.at);
    return ok;
}

/* The events and samples of the files other than one. */
struct others {
    struct span span;
    bool telling, unit_assumed;
};

static struct others other_data(const struct run_builder *builder, const struct imported_file *but)
{
    struct others others = {.span = {TICK_MAX, -TICK_MAX}, .unit_assumed = but->unit_assumed};
    size_t events = 0;
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = &builder->imported.at[i];
        if (file->relative || (file == but && file->has_samples) ||
            (!file->has_samples && file->events.to == file->events.from))
            continue;
        struct span span = file->has_samples ? file->span : file->event_span;
        others.span =
            (struct span){LESSER(others.span.from, span.from), GREATER(others.span.to, span.to)};
        events += file->has_samples ? TELLING_EVENTS : file->events.to - file->events.from;
        others.unit_assumed |= file->unit_assumed;
    }
    others.telling = events >= TELLING_EVENTS && others.span.to - others.span.from > 1;
    return others;
}

/* A wrong unit makes the trials, or else the events, reach about 1000 times too far. */
static bool check_trials_meet_data(struct run_builder *builder, const struct imported_file *file,
                                   struct error *err)
{
    struct others data = other_data(builder, file);
    struct span trials = {TICK_MAX, -TICK_MAX};
    size_t count = file->trials.to - file->trials.from;
    size_t outside = 0;
    for (size_t i = file->trials.from; i < file->trials.to; i++) {
        const struct trial *trial = &builder->run.trials.at[i];
        struct span span = {trial->onset, GREATER(trial->offset, trial->onset + 1)};
        outside += !span_overlaps(span, data.span) && (trial->offset != TICK_NONE || count > 1);
        trials = (struct span){LESSER(trials.from, span.from), GREATER(trials.to, span.to)};
    }
    if (data.span.from >= data.span.to)
        return true;
    bool beyond = trials.to / 100 > data.span.to && outside * 2 >= count;
    bool crammed = count >= 3 && trials.to < data.span.to / 300;
    if (outside * 2 <= count && !beyond && !crammed)
        return true;
    error_set(err,
              "its trials lie from %g to %g s, but the events and samples from %g to %g s; check "
              "the units, and that both are counted from the same moment",
              seconds(builder, trials.from), seconds(builder, trials.to),
              seconds(builder, data.span.from), seconds(builder, data.span.to));
    if ((data.telling && outside == count) || (beyond && data.unit_assumed) ||
        (data.telling && (beyond || (crammed && data.unit_assumed))))
        return builder_doubt(builder, err);
    notices_add(builder->notices, "%s: %s", file->path, err->text);
    return true;
}

/* The text in lower case, with no blanks. */
static void fold(const char *key, const char *value, char *folded, size_t size)
{
    size_t length = 0;
    for (int part = 0; part < 2; part++)
        for (const char *at = part ? value : key; length + 1 < size; at++) {
            bool no_break = at[0] == '\xC2' && at[1] == '\xA0';
            at += no_break;
            if (!no_break && *at != ' ')
                folded[length++] = (char)(*at ? tolower((unsigned char)*at) : '=');
            if (!*at)
                break;
        }
    folded[length] = '\0';
}

/* `seen` has the address of the first text that folds to each key. */
static bool find_lookalike(struct string_map *seen, const char *key, const char *value,
                           const char **earlier)
{
    char folded[2 * LABEL_KEY_LIMIT];
    fold(key, value, folded, sizeof folded);
    struct string_entry *entry = string_map_enter(seen, folded);
    if (!entry || strlen(folded) + 1 == sizeof folded)
        return false;
    if (!entry->value)
        memcpy(&entry->value, &value, sizeof value);
    memcpy(earlier, &entry->value, sizeof *earlier);
    return strcmp(*earlier, value) != 0;
}

static void tell_lookalikes(struct run_builder *builder)
{
    struct string_map seen = {0};
    const char *earlier;
    bool told = false;
    for (size_t i = 0; !told && i < builder->run.trials.count; i++) {
        const struct labels *conditions = &builder->run.trials.at[i].conditions;
        for (size_t c = 0; !told && c < conditions->count; c++)
            if ((told = find_lookalike(&seen, conditions->at[c].key, conditions->at[c].value,
                                       &earlier)))
                notices_add(builder->notices,
                            "the condition %.40s has both '%.40s' and '%.40s', which count as "
                            "different; if they are the same, mend the file",
                            conditions->at[c].key, earlier, conditions->at[c].value);
    }
    told = false;
    for (size_t i = 0; !told && i < builder->units.count; i++) {
        const char *name = builder->units.at[i].name;
        if ((told = name && find_lookalike(&seen, "", name, &earlier)))
            notices_add(builder->notices,
                        "the units '%.40s' and '%.40s' are on different lines; if they are the "
                        "same, mend the file",
                        earlier, name);
    }
    string_map_free(&seen);
}

bool building_check_sense(struct run_builder *builder, struct error *err)
{
    struct train_so_far *trains = calloc(builder->units.count + 1, sizeof *trains);
    bool ok = trains || FAIL_MEMORY(err);
    for (size_t i = 0; ok && i < builder->imported.count; i++) {
        const struct imported_file *file = building_turn_to(builder, i);
        bool has_trials = file->trials.to > file->trials.from;
        if (file->exported || file->relative)
            continue;
        ok = ((file->events.to == file->events.from ||
               (check_events(builder, file, trains, err) &&
                (!file->joins_units || check_joined(builder, file, err)))) &&
              (!has_trials || (check_overlap(builder, file, err) &&
                               check_trials_meet_data(builder, file, err)))) ||
             FAIL_WITHIN(err, "%s", file->path);
    }
    free(trains);
    tell_lookalikes(builder);
    return ok;
}
