/* Where trials go whose times are each counted from their own time 0: to the onsets in a table of
 * trials or, with no such table, one after another with pauses between them. */
#include "client/formats/building/building.h"

#include "common/base/text.h"

#include <inttypes.h>

struct placing {
    struct run_builder *builder;
    const struct imported_file *file;  /* the first that has relative times */
    const struct imported_file *table; /* that has the onsets, or NULL */
    bool described;                    /* a table with no onsets lists the trials */
    struct span window;                /* `to` is TICK_NONE if each trial's offset ends it */
    int64_t least, most;               /* of the trials' numbers */
};

static bool find_window(struct placing *placing, struct error *err)
{
    struct run_builder *builder = placing->builder;
    struct duration to = builder->options->trial_to;
    struct span *window = &placing->window;
    *window = builder->relative_window;
    if (window->from < window->to) {
        if ((to.den && duration_ticks(to, builder->run.clock, ROUND_NEAREST) != window->to) ||
            (builder->options->trial_from.den && builder_relative_start(builder) != window->from))
            notices_add(builder->notices,
                        "%s says itself how far its trials reach, so --trial-from and --trial-to "
                        "were not followed",
                        placing->file->path);
        return true;
    }
    *window = (struct span){builder_relative_start(builder), TICK_NONE};
    if (to.den) {
        window->to = duration_ticks(to, builder->run.clock, ROUND_NEAREST);
        return builder_relative_window(builder, *window, err);
    }
    if (placing->table && window->from > -TICK_MAX / 8 && window->from < TICK_MAX / 8)
        return true;
    struct span seen = placing->file->event_span;
    seen = seen.from < seen.to ? seen : (struct span){0, 1};
    return FAIL(err,
                "its times, from %g to %g s, are counted from each trial; say how much of each "
                "trial was recorded, as in %s--trial-to 1s, or give their onsets with --trials",
                ticks_seconds(seen.from, builder->run.clock),
                ticks_seconds(seen.to - 1, builder->run.clock),
                seen.from < 0 ? "--trial-from -500ms " : "");
}

/* A trial in which nothing fired has no row in a list. Neither has one that was left out. */
static bool add_silent_trials(struct placing *placing, struct error *err)
{
    struct run_builder *builder = placing->builder;
    size_t known = builder->relative_trials.count;
    int64_t first =
        placing->least > 1 && (uint64_t)placing->least <= known / 2 + 1 ? 1 : placing->least;
    enum empty_choice choice = placing->file->options->empty;
    for (int64_t number = first; choice != EMPTY_SKIP && number < placing->most; number++) {
        struct string_entry *entry = building_trial_entry(builder, number);
        uint32_t trial;
        if (!entry)
            return FAIL_MEMORY(err);
        if (!entry->value && choice == EMPTY_UNKNOWN)
            return FAIL(err,
                        "no row is of trial %" PRId64 "; give --empty keep if such trials had no "
                        "events, or --empty skip if they were left out",
                        number);
        if (!entry->value && !building_find_trial(builder, number, &trial, err))
            return false;
    }
    return true;
}

static int compare_numbers(const void *left, const void *right)
{
    const struct relative_trial *a = *(const struct relative_trial *const *)left;
    const struct relative_trial *b = *(const struct relative_trial *const *)right;
    return (a->number > b->number) - (a->number < b->number);
}

/* The pause is longer than a trial, so that a window of analysis hardly reaches the next. */
static bool lay_out(struct placing *placing, struct error *err)
{
    struct run_builder *builder = placing->builder;
    struct span window = placing->window;
    size_t count = builder->relative_trials.count;
    tick_t second =
        GREATER(duration_ticks((struct duration){1, 1}, builder->run.clock, ROUND_UP), 1);
    tick_t length = GREATER(window.to, 1) - LESSER(window.from, 0);
    tick_t stride = (2 * length / second + 1) * second;
    if ((wide_t)stride * (wide_t)(count + 1) >= TICK_MAX)
        return FAIL(err, "its trials are too long for a clock of %s",
                    rate_text(builder->run.clock).at);
    ARRAY(struct relative_trial *) order = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = ARRAY_PUSH(&order, &builder->relative_trials.at[i]) || FAIL_MEMORY(err);
    if (ok && count > 0)
        qsort(order.at, count, sizeof(struct relative_trial *), compare_numbers);
    for (size_t i = 0; ok && i < count; i++) {
        tick_t zero = order.at[i]->zero = (tick_t)i * stride - LESSER(window.from, 0);
        tick_t to = LESSER(window.to, order.at[i]->until);
        order.at[i]->observed = (struct span){zero + window.from, zero + to};
        ok = builder_trial(builder, zero, zero + GREATER(to, 0), &order.at[i]->conditions, err);
    }
    free(order.at);
    builder_say(builder, "the trials reach from %g to %g s, and were put %g s apart",
                ticks_seconds(window.from, builder->run.clock),
                ticks_seconds(window.to, builder->run.clock),
                ticks_seconds(stride, builder->run.clock));
    return ok;
}

/* The number of the table's first row, if it has no numbers of its own. */
static bool first_number(const struct placing *placing, int64_t *first, struct error *err)
{
    size_t rows = placing->table->trials.to - placing->table->trials.from;
    *first = placing->least == 0 ? 0 : 1;
    return placing->table->numbers_trials || placing->least == 0 ||
           placing->most >= (int64_t)rows ||
           FAIL(err,
                "its trials have the numbers %" PRId64 " to %" PRId64 ", and %s has %zu rows, so "
                "which is which is not clear; give that table a column 'trial' with their numbers",
                placing->least, placing->most, placing->table->path, rows);
}

static bool take_onset(struct placing *placing, struct trial *row, int64_t number,
                       struct error *err)
{
    struct run_builder *builder = placing->builder;
    uint32_t place;
    if (!building_find_trial(builder, number, &place, err))
        return false;
    struct relative_trial *trial = &builder->relative_trials.at[place];
    struct span window = placing->window;
    if (trial->zero != TICK_NONE)
        return FAIL(err, "%s has trial %" PRId64 " twice", placing->table->path, number);
    if (window.to == TICK_NONE && row->offset == TICK_NONE)
        return FAIL(err,
                    "its times are counted from each trial, and %s has no offsets; say how much "
                    "of each trial was recorded, as in --trial-to 1s",
                    placing->table->path);
    trial->zero = row->onset;
    trial->observed = (struct span){
        row->onset + window.from,
        window.to == TICK_NONE ? row->offset : row->onset + LESSER(window.to, trial->until)};
    return building_add_conditions(&row->conditions, &trial->conditions, number, err);
}

static bool take_onsets(struct placing *placing, struct error *err)
{
    struct run_builder *builder = placing->builder;
    const struct imported_file *table = placing->table;
    int64_t first;
    if (!first_number(placing, &first, err))
        return false;
    for (size_t i = table->trials.from; i < table->trials.to; i++) {
        struct trial *row = &builder->run.trials.at[i];
        int64_t number = first + (int64_t)(i - table->trials.from);
        if (!take_onset(placing, row, table->numbers_trials ? row->number : number, err))
            return false;
    }
    for (size_t i = 0; i < builder->relative_trials.count; i++)
        if (builder->relative_trials.at[i].zero == TICK_NONE)
            return FAIL(err, "it has a trial %" PRId64 ", which is not in %s",
                        builder->relative_trials.at[i].number, table->path);
    builder_say(builder, "the trials were put at the onsets in %s", table->path);
    const struct trial *row = &builder->run.trials.at[table->trials.from];
    if (placing->window.to != TICK_NONE && row->offset != TICK_NONE &&
        row->offset - row->onset > placing->window.to)
        notices_add(builder->notices,
                    "only the first %g s of the trials in %s were recorded, so analyses "
                    "of trials need a --to within that",
                    ticks_seconds(placing->window.to, builder->run.clock), table->path);
    return true;
}

/* Where the windows of two trials overlap, an event there would be in the file twice. */
static bool check_apart(const struct placing *placing, struct error *err)
{
    struct spans all = {0};
    wide_t sum = 0;
    if (!ARRAY_RESERVE(&all, placing->builder->relative_trials.count))
        return FAIL_MEMORY(err);
    for (; all.count < placing->builder->relative_trials.count; all.count++) {
        struct span span = placing->builder->relative_trials.at[all.count].observed;
        all.at[all.count] = span;
        sum += GREATER(span.to - span.from, 0);
    }
    spans_merge(&all);
    bool apart = sum == spans_ticks(&all, SPAN_ALL);
    free(all.at);
    return apart || FAIL(err,
                         "at the onsets in %s, what it has of one trial overlaps the next, and "
                         "events would be doubled; leave that table out, or give a shorter "
                         "--trial-to",
                         placing->table->path);
}

/* An event at the very end of its trial's window lengthens that by a tick. */
static bool move_part(struct rate clock, struct relative_trial *trial, struct staged_part part,
                      struct span *moved, struct error *err)
{
    struct span *span = &trial->observed;
    for (tick_t *tick = part.ticks; tick < part.ticks + part.count; tick++) {
        if (*tick + trial->zero < span->from || *tick + trial->zero > span->to)
            return FAIL(err,
                        "trial %" PRId64 " has an event at %g s, but is taken to reach from %g to "
                        "%g s; check the unit, or give --trial-from and --trial-to",
                        trial->number, ticks_seconds(*tick, clock),
                        ticks_seconds(span->from - trial->zero, clock),
                        ticks_seconds(span->to - trial->zero, clock));
        *tick += trial->zero;
        span->to = GREATER(span->to, *tick + 1);
        *moved = (struct span){LESSER(moved->from, *tick), GREATER(moved->to, *tick + 1)};
    }
    return true;
}

static bool move_events(struct run_builder *builder, struct imported_file *file, struct error *err)
{
    struct staged_part part;
    if (file->relative_events > 0)
        file->event_span = (struct span){TICK_MAX, -TICK_MAX};
    for (size_t i = 0, at = file->events.from; i < file->event_trials.count; i++) {
        struct trial_stretch stretch = file->event_trials.at[i];
        for (size_t to = at + stretch.events; at < to; at += part.count)
            if (!staged_events_edit(&builder->events, at, to, &part, err) ||
                !move_part(builder->run.clock, &builder->relative_trials.at[stretch.trial], part,
                           &file->event_span, err))
                return false;
    }
    for (size_t i = 0; i < file->gap_trials.count; i++) {
        struct span *span = &builder->run.gaps.at[file->gaps.from + i].span;
        tick_t zero = builder->relative_trials.at[file->gap_trials.at[i]].zero;
        *span = (struct span){span->from + zero, span->to + zero};
    }
    return true;
}

static bool find_files(struct placing *placing, struct error *err)
{
    struct run_builder *builder = placing->builder;
    const struct imported_file *absolute = NULL;
    for (size_t i = builder->imported.count; i-- > 0;) {
        const struct imported_file *file = &builder->imported.at[i];
        if (file->relative && file->relative_events != file->events.to - file->events.from)
            return FAIL(err, "%s: only some of its times are counted from trials", file->path);
        if (file->relative && (!placing->file || file->lines.count > 0 || file->has_samples))
            placing->file = building_turn_to(builder, i);
        if (!file->relative && file->trials.to > file->trials.from) {
            if (placing->table)
                return FAIL(err,
                            "both %s and %s have trials, so it is not clear from which the "
                            "times of the other files are counted",
                            file->path, placing->table->path);
            placing->table = file;
        }
        if (!file->relative && (file->events.to > file->events.from || file->has_samples))
            absolute = file;
    }
    if (!placing->file)
        return FAIL(err, "no file has the trials from which times are counted");
    if (placing->file->lines.count == 0 && !placing->file->has_samples)
        return FAIL(err,
                    "%s: no column is known to hold the trials' onsets; give --onset-column, or a "
                    "header such as onset_s,offset_s,direction",
                    placing->file->path);
    return !absolute || placing->table ||
           FAIL(err,
                "the times in %s are counted from each trial, but those in %s are not; give the "
                "trials' onsets with --trials, or import the two as different runs",
                placing->file->path, absolute->path);
}

static bool find_places(struct placing *placing, struct error *err)
{
    const struct run_builder *builder = placing->builder;
    for (size_t i = 0; i < builder->relative_trials.count; i++) {
        placing->least = LESSER(placing->least, builder->relative_trials.at[i].number);
        placing->most = GREATER(placing->most, builder->relative_trials.at[i].number);
    }
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = &builder->imported.at[i];
        bool only_describes = file->relative && file->lines.count == 0 && !file->has_samples;
        placing->described |= only_describes;
        if ((placing->file->renumbers_trials || file->renumbers_trials) &&
            (file == placing->table || only_describes))
            return FAIL(err,
                        "its trials cannot be matched with the rows of %s; give each trial one "
                        "number in both files",
                        file->path);
        if (only_describes && !file->numbers_trials && placing->least < 1)
            return FAIL(err,
                        "its trials are numbered from %" PRId64 "; give %s a column 'trial' with "
                        "those numbers",
                        placing->least, file->path);
    }
    if (!find_window(placing, err))
        return false;
    return placing->table ? take_onsets(placing, err) && check_apart(placing, err)
                          : add_silent_trials(placing, err) && lay_out(placing, err);
}

/* A table of trials is taken to say which were recorded. Another file's rows do not say that. */
static bool settle_lacking(const struct placing *placing, struct imported_file *file,
                           struct error *err)
{
    struct run_builder *builder = placing->builder;
    size_t lacking = builder->relative_trials.count - file->held_trials.count;
    enum empty_choice choice = file->states_trials ? EMPTY_SKIP : file->options->empty;
    if (!file->relative || file->lines.count == 0 || lacking == 0)
        return true;
    if (!choice && !placing->table && !placing->described)
        return FAIL(err,
                    "it has no row of %zu trial%s that another file has; give --empty keep if its "
                    "units were silent then, or --empty skip if they were not recorded",
                    lacking, text_plural((int64_t)lacking));
    file->has_all_trials = choice != EMPTY_SKIP;
    notices_add(builder->notices,
                "%s has no row of %zu of the %zu trials, in which its units count as %s",
                file->path, lacking, builder->relative_trials.count,
                !file->has_all_trials ? "not observed"
                : choice              ? "silent"
                                      : "silent; if they were not recorded, give --empty skip");
    return true;
}

/* Such a file is in doubt beside one that is relative, and where it has nothing past the second
 * onset. */
static bool check_absolute(const struct run_builder *builder, struct error *err)
{
    const struct trials *trials = &builder->run.trials;
    for (size_t i = 0; i < builder->imported.count; i++) {
        const struct imported_file *file = &builder->imported.at[i];
        if (file->may_be_relative && !file->relative && file->events.to > file->events.from &&
            (builder->relative_trials.count > 0 ||
             (trials->count > 1 &&
              file->span.to <= GREATER(trials->at[0].onset, trials->at[1].onset))))
            return FAIL(err,
                        "%s: its few times may be counted from each trial; give --trial-column "
                        "the column of its trials if they are, or --trial-column none",
                        file->path);
    }
    return true;
}

bool building_place_trials(struct run_builder *builder, struct error *err)
{
    struct placing placing = {.builder = builder, .least = INT64_MAX, .most = INT64_MIN};
    if (!check_absolute(builder, err))
        return false;
    if (builder->relative_trials.count == 0) {
        if (builder->options->trial_from.den || builder->options->trial_to.den)
            notices_add(builder->notices, "--trial-from and --trial-to were not used: they are "
                                          "only for times that are counted from each trial");
        return true;
    }
    if (!find_files(&placing, err))
        return false;
    if (!find_places(&placing, err))
        return FAIL_WITHIN(err, "%s", placing.file->path);
    for (size_t i = 0; i < builder->imported.count; i++)
        if (!move_events(builder, &builder->imported.at[i], err))
            return FAIL_WITHIN(err, "%s", builder->imported.at[i].path);
    for (size_t i = 0; i < builder->imported.count; i++) {
        struct imported_file *file = building_turn_to(builder, i);
        if (!settle_lacking(&placing, file, err))
            return FAIL_WITHIN(err, "%s", file->path);
    }
    return true;
}
