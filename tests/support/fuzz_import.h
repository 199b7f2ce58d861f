/* What the fuzzers of file formats share. Any bytes must give a message, or a run whose events and
 * samples are in order and in range. */
#ifndef TESTS_SUPPORT_FUZZ_IMPORT_H
#define TESTS_SUPPORT_FUZZ_IMPORT_H

#include "client/formats/run_builder.h"
#include "tests/support/fuzz.h"

#include <fcntl.h>
#include <libgen.h>

/* It divides an input into the files of a format that has several. */
#define FUZZ_DIVIDER "\n=====\n"

static inline void fuzz_check_run(struct run_builder *builder)
{
    struct event_batch events = events_batch(&builder->events.block);
    struct span span = builder->run.span;
    for (size_t i = 0; i < events.count; i++)
        HOLDS(events.ticks[i] >= (i > 0 ? events.ticks[i - 1] : span.from) &&
              events.ticks[i] < span.to && run_find_line(&builder->run, events.lines[i]));
    struct error err;
    int64_t next = INT64_MIN;
    for (struct sample_block block; builder->samples &&
                                    builder->samples->next(builder->samples, &block, &err) &&
                                    block.frames > 0;) {
        HOLDS(block.first >= next && block.channels == builder->run.channels.count);
        next = block.first + block.frames;
    }
}

/* Writes the parts of the input under these names, and imports the first. */
static inline int fuzz_import(const uint8_t *data, size_t size, const char *const *names,
                              const struct import_options *options)
{
    char folder[64];
    char path[256];
    struct error err;
    fuzz_folder(folder);
    for (const char *const *name = names; *name; name++) {
        const uint8_t *end =
            name[1] && size ? memmem(data, size, FUZZ_DIVIDER, strlen(FUZZ_DIVIDER)) : NULL;
        size_t length = end ? (size_t)(end - data) : size;
        snprintf(path, sizeof path, "%s/%s", folder, *name);
        HOLDS(folder_make(dirname(path), 0700, &err));
        snprintf(path, sizeof path, "%s/%s", folder, *name);
        int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
        HOLDS(fd >= 0 && file_write_all(fd, data, length) && close(fd) == 0);
        length += end ? strlen(FUZZ_DIVIDER) : 0;
        data += length;
        size -= length;
    }
    struct notices notices = {0};
    struct run_builder *builder;
    snprintf(path, sizeof path, "%s/%s", folder, names[0]);
    if (import_read((const char *[]){path}, 1, options, &notices, &builder, &err))
        fuzz_check_run(builder);
    import_free(builder);
    notices_free(&notices);
    path_remove(folder);
    return 0;
}

#endif
