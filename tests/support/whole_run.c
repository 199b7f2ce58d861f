#include "tests/support/whole_run.h"

#include "tests/support/test.h"

void whole_run_load(struct whole_run *stored)
{
    struct archive *archive;
    struct event_source *events;
    struct sample_source *samples;
    int64_t number;
    *stored = (struct whole_run){0};
    MUST(archive_open("couplet.db", ARCHIVE_READ, &archive, &err));
    MUST(archive_find_run(archive, "last", &number, &err));
    MUST(archive_load_run(archive, number, &stored->run, &err));
    MUST(archive_outputs(archive, &stored->run, SPAN_ALL, &stored->outputs, &err));

    MUST(archive_events(archive, &stored->run, SPAN_ALL, NULL, &events, &err));
    for (struct event_batch batch = {.count = 1}; batch.count > 0;)
        MUST(events->next(events, &batch, &err) && events_add(&stored->events, batch, &err));
    event_source_close(events);

    MUST(archive_samples(archive, &stored->run, SPAN_ALL, &samples, &err));
    for (struct sample_block block = {.frames = 1}; block.frames > 0;)
        MUST(samples->next(samples, &block, &err) &&
             sample_blocks_add(&stored->samples, &block, &err));
    sample_source_close(samples);
    archive_close(archive);
}

void whole_run_free(struct whole_run *stored)
{
    run_free(&stored->run);
    events_free(&stored->events);
    sample_blocks_clear(&stored->samples);
    ARRAY_FREE(&stored->samples);
    ARRAY_FREE(&stored->outputs);
}

int64_t whole_run_lost(const struct whole_run *stored, enum gap_kind kind)
{
    int64_t lost = 0;
    for (size_t i = 0; i < stored->run.gaps.count; i++) {
        const struct gap *gap = &stored->run.gaps.at[i];
        if (gap->kind != kind || gap->count < 0)
            test_fail(__FILE__, __LINE__, "an unexpected gap: %s", gap->cause);
        lost += gap->count;
    }
    return lost;
}
