/* What readers add of times that are counted from each trial. placing.c puts them in the run. */
#include "client/formats/building/building.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    TRIALS_LIMIT = 1000000
};

struct string_entry *building_trial_entry(struct run_builder *builder, int64_t number)
{
    char key[24];
    snprintf(key, sizeof key, "%" PRId64, number);
    return string_map_enter(&builder->relative_numbers, key);
}

bool building_add_conditions(struct labels *to, const struct labels *from, int64_t number,
                             struct error *err)
{
    for (size_t i = 0; from && i < from->count; i++) {
        const char *known = labels_get(to, from->at[i].key);
        if (known && strcmp(known, from->at[i].value) != 0)
            return FAIL(err,
                        "trial %" PRId64 " has %.40s '%.40s' in one file and '%.40s' in another; "
                        "import different trials as different runs",
                        number, from->at[i].key, known, from->at[i].value);
    }
    return !from || labels_copy(to, from, err);
}

bool building_find_trial(struct run_builder *builder, int64_t number, uint32_t *trial,
                         struct error *err)
{
    struct string_entry *entry = building_trial_entry(builder, number);
    struct relative_trial fresh = {.number = number, .until = TICK_MAX, .zero = TICK_NONE};
    if (!entry)
        return FAIL_MEMORY(err);
    if (!entry->value && builder->relative_trials.count == TRIALS_LIMIT)
        return FAIL(err, "there are more than %d trials, which is the limit", TRIALS_LIMIT);
    if (!entry->value && !ARRAY_PUSH(&builder->relative_trials, fresh))
        return FAIL_MEMORY(err);
    entry->value = entry->value ? entry->value : builder->relative_trials.count;
    *trial = (uint32_t)entry->value - 1;
    return true;
}

bool builder_relative_trial(struct run_builder *builder, int64_t number,
                            const struct labels *conditions, uint32_t *trial, struct error *err)
{
    if (!building_find_trial(builder, number, trial, err))
        return false;
    struct relative_trial *found = &builder->relative_trials.at[*trial];
    struct imported_file *file = builder_file(builder);
    if (found->file != builder->file && !ARRAY_PUSH(&file->held_trials, *trial))
        return FAIL_MEMORY(err);
    found->file = builder->file;
    file->relative = true;
    return building_add_conditions(&found->conditions, conditions, number, err);
}

bool builder_relative_event(struct run_builder *builder, uint32_t trial, tick_t tick, uint16_t unit,
                            struct error *err)
{
    struct imported_file *file = builder_file(builder);
    struct trial_stretch *last =
        file->event_trials.count ? &file->event_trials.at[file->event_trials.count - 1] : NULL;
    if (last && last->trial == trial && last->events < UINT32_MAX)
        last->events++;
    else if (!ARRAY_PUSH(&file->event_trials, (struct trial_stretch){trial, 1}))
        return FAIL_MEMORY(err);
    file->relative_events++;
    return builder_event(builder, tick, unit, err);
}

bool builder_relative_gap(struct run_builder *builder, uint32_t trial, struct gap gap,
                          struct error *err)
{
    return (ARRAY_PUSH(&builder_file(builder)->gap_trials, trial) || FAIL_MEMORY(err)) &&
           builder_gap(builder, gap, err);
}

bool builder_relative_window(struct run_builder *builder, struct span window, struct error *err)
{
    struct span *known = &builder->relative_window;
    struct rate clock = builder_clock(builder);
    if (window.from >= window.to || window.from < -TICK_MAX / 8 || window.to > TICK_MAX / 8)
        return FAIL(err, "its trials have no length, or are too long for the clock");
    if (known->from < known->to && (known->from != window.from || known->to != window.to))
        return FAIL(err,
                    "its trials reach from %g to %g s, and those of another file from %g to %g s; "
                    "import different trials as different runs",
                    ticks_seconds(window.from, clock), ticks_seconds(window.to, clock),
                    ticks_seconds(known->from, clock), ticks_seconds(known->to, clock));
    *known = window;
    return true;
}

tick_t builder_relative_start(struct run_builder *builder)
{
    struct duration from = builder->options->trial_from;
    return from.den ? duration_ticks(from, builder_clock(builder), ROUND_NEAREST) : 0;
}
