#include "server/acquisition/activity.h"

#include <string.h>

int64_t activity_count(struct activity *activity, const struct edges *edges)
{
    int64_t events = 0;
    const struct edge *at = edges->at;
    for (size_t i = 0, count = edges->count; i < count; i++) {
        for (uint32_t lines = at[i].lines; lines; lines &= lines - 1, events++) {
            struct line_activity *line = &activity->lines[__builtin_ctz(lines)];
            line->last = at[i].tick;
            if (line->events++ == 0)
                line->first = line->last;
        }
    }
    return events;
}

void activity_sample(struct activity *activity, const struct sample_blocks *samples)
{
    if (samples->count == 0)
        return;
    const struct sample_block *last = &samples->at[samples->count - 1];
    activity->channels = last->channels;
    memcpy(activity->frame, last->values + (size_t)(last->frames - 1) * last->channels,
           last->channels * sizeof *last->values);
}

uint32_t activity_silent(const struct activity *activity, tick_t now, tick_t patience)
{
    uint32_t silent = 0;
    for (int n = 0; n < RIG_LINES; n++) {
        const struct line_activity *line = &activity->lines[n];
        tick_t quiet = now - line->last;
        if (line->events >= 5 && quiet > patience &&
            quiet / 10 > (line->last - line->first) / (line->events - 1))
            silent |= 1U << n;
    }
    return silent;
}
