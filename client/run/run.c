#include "client/run/run.h"

#include "common/base/text.h"

#include <string.h>

void run_free(struct run *run)
{
    char *texts[] = {run->name,   run->series, run->cause,    run->rig,
                     run->device, run->signal, run->protocol, run->protocol_text};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        free(texts[i]);
    for (size_t i = 0; i < run->lines.count; i++) {
        free(run->lines.at[i].name);
        labels_free(&run->lines.at[i].properties);
    }
    for (size_t i = 0; i < run->observed_sets.count; i++) {
        free(run->observed_sets.at[i]->at);
        free(run->observed_sets.at[i]);
    }
    for (size_t i = 0; i < run->channels.count; i++) {
        free(run->channels.at[i].name);
        free(run->channels.at[i].unit);
    }
    labels_free(&run->labels);
    labels_free(&run->settings);
    trials_clear(&run->trials);
    arena_free(&run->reasons);
    notes_clear(&run->notes);
    free(run->lines.at);
    free(run->observed_sets.at);
    free(run->channels.at);
    free(run->trials.at);
    free(run->gaps.at);
    free(run->notes.at);
    free(run->windows.at);
    free(run->members.at);
    *run = (struct run){0};
}

const char *run_state_name(enum run_state state)
{
    return state == RUN_RECORDING  ? "recording"
           : state == RUN_COMPLETE ? "complete"
                                   : "interrupted";
}

bool run_has_date(const struct run *run)
{
    bool imported = run->device && strcmp(run->device, "import") == 0;
    return run->started_ns != 0 && (!imported || labels_get(&run->settings, DATED_SETTING));
}

struct slice_clocks run_clocks(const struct run *run)
{
    return (struct slice_clocks){run->clock, run->sample_rate};
}

bool run_name_check(const char *name, struct error *err)
{
    int64_t number;
    if (text_to_int(name, &number) || strcmp(name, "last") == 0)
        return FAIL_USAGE(err, "'%.40s' cannot be a run's name: it already stands for a run", name);
    return label_text_check("a run's name", name, LABEL_KEY_LIMIT, err);
}

static size_t line_place(const struct run *run, uint32_t number)
{
    size_t place;
    BISECT(place, run->lines.count, run->lines.at[place].number < number);
    return place;
}

struct run_line *run_find_line(const struct run *run, uint32_t number)
{
    size_t at = line_place(run, number);
    return at < run->lines.count && run->lines.at[at].number == number ? &run->lines.at[at] : NULL;
}

struct channel *run_find_channel(const struct run *run, uint32_t number)
{
    for (size_t i = 0; i < run->channels.count; i++)
        if (run->channels.at[i].number == number)
            return &run->channels.at[i];
    return NULL;
}

bool run_add_line(struct run *run, uint32_t number, const char *name, struct error *err)
{
    if (number >= RUN_LINES)
        return FAIL(err, "line %u is past the limit: the highest is %d", number, RUN_LINES - 1);
    if (name && !label_text_check("a line's name", name, LABEL_KEY_LIMIT, err))
        return false;
    if (!ARRAY_RESERVE(&run->lines, 1))
        return FAIL_MEMORY(err);
    size_t at = line_place(run, number);
    struct run_line *line = &run->lines.at[at];
    if (at == run->lines.count || line->number != number) {
        memmove(line + 1, line, (run->lines.count++ - at) * sizeof *line);
        *line = (struct run_line){.number = number};
    }
    return !name || !*name || text_set(&line->name, name) || FAIL_MEMORY(err);
}

bool run_set_property(struct run *run, uint32_t number, const char *key, const char *value,
                      struct error *err)
{
    return run_add_line(run, number, NULL, err) &&
           (labels_set(&run_find_line(run, number)->properties, key, value, err) ||
            FAIL_WITHIN(err, "a property of line %u", number));
}

/* Any order will do, so long as equal sets meet. */
static int compare_sets(const struct spans *a, const struct spans *b)
{
    if (a->count != b->count)
        return a->count < b->count ? -1 : 1;
    return a->count > 0 ? memcmp(a->at, b->at, a->count * sizeof *a->at) : 0;
}

/* The run's set that equals `spans`, or NULL and the place where it would stand. */
static const struct spans *find_set(const struct run *run, const struct spans *spans, size_t *place)
{
    *place = 0;
    for (size_t high = run->observed_sets.count; *place < high;) {
        size_t middle = *place + (high - *place) / 2;
        int order = compare_sets(run->observed_sets.at[middle], spans);
        if (order == 0)
            return run->observed_sets.at[middle];
        if (order < 0)
            *place = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

/* NULL if memory ran out. */
static const struct spans *share_set(struct run *run, const struct spans *spans)
{
    size_t place;
    const struct spans *known = find_set(run, spans, &place);
    if (known)
        return known;
    struct spans merged = {0};
    if (spans->count > 0 && !ARRAY_APPEND(&merged, spans->at, spans->count))
        return NULL;
    spans_merge(&merged);
    known = find_set(run, &merged, &place);
    struct spans *set =
        !known && ARRAY_RESERVE(&run->observed_sets, 1) ? malloc(sizeof *set) : NULL;
    if (!set) {
        free(merged.at);
        return known;
    }
    *set = merged;
    struct spans **sets = run->observed_sets.at;
    for (size_t i = run->observed_sets.count++; i > place; i--)
        sets[i] = sets[i - 1];
    sets[place] = set;
    return set;
}

bool run_set_observed(struct run *run, uint32_t number, const struct spans *spans,
                      struct error *err)
{
    if (!run_add_line(run, number, NULL, err))
        return false;
    const struct spans *set = spans ? share_set(run, spans) : NULL;
    run_find_line(run, number)->observed = set;
    return set || !spans || FAIL_MEMORY(err);
}

bool run_copy_line(struct run *run, uint32_t number, const struct run_line *line, struct error *err)
{
    return run_add_line(run, number, line->name, err) &&
           labels_copy(&run_find_line(run, number)->properties, &line->properties, err) &&
           run_set_observed(run, number, line->observed, err);
}

const struct spans *run_line_observed(const struct run *run, const struct run_line *line)
{
    const struct spans *spans = line->observed;
    size_t i = spans ? spans_find(spans, run->span.from) : 0;
    bool whole = spans && i < spans->count && spans->at[i].from <= run->span.from &&
                 spans->at[i].to >= run->span.to;
    return whole ? NULL : spans;
}

tick_t run_line_observed_ticks(const struct run *run, const struct run_line *line)
{
    return line->observed ? spans_ticks(line->observed, run->span) : run->span.to - run->span.from;
}

bool run_has_observed(const struct run *run)
{
    for (size_t i = 0; run->observed_sets.count > 0 && i < run->lines.count; i++)
        if (run_line_observed(run, &run->lines.at[i]))
            return true;
    return false;
}

bool run_add_channel(struct run *run, const struct channel *channel, struct error *err)
{
    size_t count = run->channels.count;
    if (channel->number >= RUN_LINES ||
        (count > 0 && channel->number <= run->channels.at[count - 1].number))
        return FAIL(err, "channel %u is out of order or range", channel->number);
    if (!ARRAY_PUSH(&run->channels, *channel))
        return FAIL_MEMORY(err);
    struct channel *copy = &run->channels.at[count];
    copy->name = copy->unit = NULL;
    return ((!channel->name || !*channel->name || text_set(&copy->name, channel->name)) &&
            text_set(&copy->unit, channel->unit)) ||
           FAIL_MEMORY(err);
}

bool run_shape_window(const struct run *run, const struct run_shape *shape,
                      const struct run_shape *first, const struct run_window **window,
                      struct error *err)
{
    *window = line_window_near(run_windows_of(&run->windows, shape->line), shape->tick);
    if (!*window)
        return FAIL(err, "line %u has spike shapes, but no window that says what they stand for",
                    shape->line);
    return (shape->points == first->points && shape->peak == first->peak &&
            shape->step == first->step) ||
           FAIL(err,
                "the spike shapes of lines %u and %u have different lengths; choose fewer lines",
                first->line, shape->line);
}

double run_shape_time(const struct run_shape *shape, const struct run_window *window, size_t point)
{
    return ((double)point - shape->peak) * shape->step / rate_hertz(window->sample_rate);
}

bool is_a_reason_to_exclude(const char *text)
{
    static const char *const nothing[] = {"",     "-",   "0",    "0.0",  "na", "n/a",
                                          "<na>", "nan", "null", "none", "no", "false"};
    for (size_t i = 0; i < COUNT_OF(nothing); i++)
        if (strcasecmp(text, nothing[i]) == 0)
            return false;
    return true;
}

bool trials_take_exclusions(struct trials *trials, struct arena *reasons, struct error *err)
{
    for (size_t i = 0; i < trials->count; i++) {
        struct labels *conditions = &trials->at[i].conditions;
        size_t place = 0;
        while (place < conditions->count &&
               strcasecmp(conditions->at[place].key, EXCLUDED_COLUMN) != 0)
            place++;
        if (place == conditions->count)
            continue;
        struct label *label = &conditions->at[place];
        if (is_a_reason_to_exclude(label->value) &&
            !(trials->at[i].excluded = arena_text(reasons, label->value)))
            return FAIL_MEMORY(err);
        free(label->key);
        free(label->value);
        memmove(label, label + 1, (--conditions->count - place) * sizeof *label);
    }
    return true;
}

size_t run_excluded_trials(const struct run *run)
{
    size_t count = 0;
    for (size_t i = 0; i < run->trials.count; i++)
        count += run->trials.at[i].excluded != NULL;
    return count;
}

static int compare_trials(const void *left, const void *right)
{
    const struct trial *a = left;
    const struct trial *b = right;
    if (a->onset != b->onset)
        return a->onset < b->onset ? -1 : 1;
    return (a->number > b->number) - (a->number < b->number);
}

void run_sort_trials(struct run *run)
{
    struct trials *trials = &run->trials;
    size_t ordered = 1;
    while (ordered < trials->count &&
           compare_trials(&trials->at[ordered - 1], &trials->at[ordered]) <= 0)
        ordered++;
    if (ordered < trials->count)
        qsort(trials->at, trials->count, sizeof *trials->at, compare_trials);
}

static int compare_gaps(const void *left, const void *right)
{
    const struct gap *a = left;
    const struct gap *b = right;
    return (a->span.from > b->span.from) - (a->span.from < b->span.from);
}

void run_sort_gaps(struct run *run)
{
    if (run->gaps.count > 1)
        qsort(run->gaps.at, run->gaps.count, sizeof *run->gaps.at, compare_gaps);
}
