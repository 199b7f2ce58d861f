/* A thread's room to work in. */
#include "client/analysis/histograms/pairs/pairs.h"

#include <string.h>

/* Line n gets the places in `order` from starts[n] to starts[n + 1]. */
bool pair_workspace_sort(const struct pair_plan *plan, const struct pair_job *job,
                         struct pair_workspace *workspace)
{
    const uint16_t *lines = job->events.lines.at;
    size_t count = job->events.lines.count;
    size_t line_count = plan->all.numbers.count;
    if (!ARRAY_RESERVE(&workspace->starts, line_count + 2) ||
        !ARRAY_RESERVE(&workspace->order, count))
        return false;
    uint32_t *starts = workspace->starts.at;
    uint32_t *order = workspace->order.at;
    memset(starts, 0, (line_count + 2) * sizeof *starts);
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        starts[lines[i] + 2]++;
    for (size_t line = 2; line < line_count + 2; line++)
        starts[line] += starts[line - 1];
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        order[starts[lines[i] + 1]++] = (uint32_t)i;
    return true;
}

struct line_places pair_workspace_line(const struct pair_workspace *workspace,
                                       const struct pair_job *job, size_t line)
{
    const uint32_t *starts = workspace->starts.at + line;
    struct line_places places = {workspace->order.at + starts[0], starts[1] - starts[0], 0};
    places.leaders = places.count;
    while (places.leaders > 0 && places.at[places.leaders - 1] >= job->leaders)
        places.leaders--;
    return places;
}

void pair_workspace_free(struct pair_workspace *workspace)
{
    free(workspace->direct);
    free(workspace->folded);
    free(workspace->starts.at);
    free(workspace->order.at);
    free(workspace->train.at);
    free(workspace->keys.at);
    free(workspace->phases.at);
}
