/* Any bytes as a text file: a message, or a run whose events and samples are in order and in range.
 * The file's length chooses the options. */
#include "client/formats/run_builder.h"
#include "common/base/files.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static void check_run(struct run_builder *builder)
{
    struct event_batch events = events_batch(&builder->events.block);
    struct span span = builder->run.span;
    for (size_t i = 0; i < events.count; i++)
        if (events.ticks[i] < (i > 0 ? events.ticks[i - 1] : span.from) ||
            events.ticks[i] >= span.to || !run_find_line(&builder->run, events.lines[i]))
            abort();
    struct error err;
    for (struct sample_block block = {.frames = 1}, before = {.tick = TICK_NONE};
         builder->samples && block.frames > 0; before = block)
        if (!builder->samples->next(builder->samples, &block, &err) ||
            (block.frames > 0 &&
             (block.tick <= before.tick || block.first < before.first + before.frames)))
            abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char path[32];
    int fd = memfd_create("text", 0);
    if (fd < 0 || !file_write_all(fd, data, size))
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    const struct import_options choices[] = {
        {.format = "csv", .unit = UNIT_S},
        {.format = "csv", .unit = UNIT_SAMPLES, .clock = {390625, 16}},
        {.format = "csv", .unit = UNIT_MS, .shape = SHAPE_ROWS},
        {.format = "csv", .unit = UNIT_S, .shape = SHAPE_COLUMNS, .dialect.decimal = ','},
        {.format = "csv", .unit = UNIT_US, .time_column = "2", .line_column = "1,3"},
        {.format = "csv",
         .unit = UNIT_MS,
         .rows = EACH_TRIAL,
         .trial_to = {9, 1},
         .empty = EMPTY_KEEP},
        {.format = "csv", .unit = UNIT_MS, .shape = SHAPE_RASTER, .columns = EACH_TRIAL},
        {.format = "csv", .unit = UNIT_MS, .trial_to = {9, 1}, .force = true},
        {.format = "csv", .shape = SHAPE_SAMPLES, .rows = EACH_TRIAL, .rate = {1000, 1}},
        {.unit = UNIT_S, .trials = path},
        {.unit = UNIT_S, .samples = path, .clock = RATE_1MHZ}};
    const struct import_options *options = &choices[size % COUNT_OF(choices)];
    struct notices notices = {0};
    struct run_builder *builder;
    struct error err;
    if (import_read((const char *[]){path}, options->format != NULL, options, &notices, &builder,
                    &err))
        check_run(builder);
    import_free(builder);
    notices_free(&notices);
    close(fd);
    return 0;
}
