#include "client/archive/averages.h"

#include "client/analysis/analog/averager.h"

bool archive_average(struct archive *archive, const struct run *run,
                     const struct average_request *request, struct averages *averages,
                     struct error *err)
{
    struct averager *averager = NULL;
    struct event_source *events = NULL;
    struct sample_source *samples = NULL;
    struct line_set lines;
    *averages = (struct averages){0};
    bool ok = average_request_check(request, run, err) &&
              averager_create(run, request, &averager, err) &&
              (!averager_lines(averager, &lines) ||
               archive_events(archive, run, SPAN_ALL, &lines, &events, err)) &&
              archive_samples(archive, run, SPAN_ALL, &samples, err) &&
              averager_read(averager, run, events, samples, err) &&
              averager_result(averager, averages, err);
    sample_source_close(samples);
    event_source_close(events);
    averager_free(averager);
    return ok;
}
