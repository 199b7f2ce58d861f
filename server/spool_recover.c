/* Taking up the spool that a killed or shut-down rig left behind. */
#include "server/spool.h"

#include "server/packer.h"
#include "server/spool_file.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static bool check_state(const struct spool *spool, enum frame_state state, struct error *err)
{
    if (state == FRAME_UNREADABLE)
        return FAIL_ERRNO(err, "cannot read the spool %s", spool->path);
    return state != FRAME_NEWER ||
           FAIL(err, "the spool %s is from a newer coupletd; collect its run with that one",
                spool->path);
}

static bool read_run(const struct spool *spool, Couplet__Run **run, struct error *err)
{
    struct block frame = {0};
    int fd = openat(spool->folder_fd, "run", O_RDONLY | O_CLOEXEC);
    enum frame_state state = frame_read(fd, 0, true, &frame);
    bool ok = fd < 0 || check_state(spool, state, err);
    if (state == FRAME_WHOLE)
        *run = wire_unpack(&couplet__run__descriptor, frame.packed.at, frame.packed.count);
    if (fd >= 0)
        close(fd);
    free(frame.packed.at);
    if (ok && (!*run || !(*run)->settings || !(*run)->device ||
               !wire_rate((*run)->device->clock).den || uuid_is_none(wire_uuid((*run)->id))))
        ok = FAIL(err,
                  "the spool %s holds records, but its file 'run' is damaged or missing; move the "
                  "folder aside to start afresh",
                  spool->path);
    return ok;
}

/* Finds the segment's whole frames, and leaves the last of them in `last`. */
static bool scan(struct spool *spool, struct segment *segment, struct block *last,
                 enum frame_state *state, struct error *err)
{
    int fd = openat(spool->folder_fd, spool_segment_name(segment->first).at, O_RDONLY | O_CLOEXEC);
    struct block block = {0};
    while ((*state = frame_read(fd, segment->size, true, &block)) == FRAME_WHOLE) {
        if (block.first != spool->last + 1 || block.records == 0 || last->closing) {
            *state = FRAME_DAMAGED;
            break;
        }
        segment->size += FRAME_HEADER_SIZE + (off_t)block.packed.count;
        spool->last = block_last(&block);
        struct block spare = *last;
        *last = block;
        block = spare;
    }
    bool ok = check_state(spool, *state, err);
    spool->bytes += segment->size;
    free(block.packed.at);
    if (fd >= 0)
        close(fd);
    return ok;
}

/* Damaged files keep their bytes under another name. */
static bool set_aside(const struct spool *spool, const struct segment *segment, struct error *err)
{
    struct short_text name = spool_segment_name(segment->first);
    char aside[160];
    snprintf(aside, sizeof aside, "damaged-%s-%s", uuid_text(uuid_new()).at, name.at);
    return renameat(spool->folder_fd, name.at, spool->folder_fd, aside) == 0 ||
           FAIL_ERRNO(err, "cannot set a damaged file aside in the spool %s", spool->path);
}

/* Keeps the blocks up to the first that is not whole. */
static bool keep_whole_blocks(struct spool *spool, struct block *last, bool *damaged,
                              struct error *err)
{
    size_t count = spool->segments.count;
    size_t kept = 0;
    spool->last = spool->segments.at[0].first - 1;
    spool->oldest = (struct spool_place){.record = spool->last + 1, .segment = spool->last + 1};
    for (size_t i = 0; i < count; i++) {
        struct segment *segment = &spool->segments.at[i];
        enum frame_state state = FRAME_DAMAGED;
        /* After a damaged end, only the closing block of an earlier recovery follows on. */
        if (segment->first == spool->last + 1 && !scan(spool, segment, last, &state, err))
            return false;
        *damaged |= state == FRAME_DAMAGED;
        struct short_text name = spool_segment_name(segment->first);
        if (segment->size > 0)
            spool->segments.at[kept++] = *segment;
        else if (*damaged && !set_aside(spool, segment, err))
            return false;
        else if (!*damaged)
            unlinkat(spool->folder_fd, name.at, 0);
    }
    spool->segments.count = kept;
    return true;
}

/* Adds the closing block that the rig did not live to make. */
static bool close_run(struct spool *spool, const Couplet__Run *run, bool damaged,
                      struct block *last, struct error *err)
{
    Couplet__Block *message =
        wire_unpack(&couplet__block__descriptor, last->packed.at, last->packed.count);
    if (!message)
        return FAIL(err, "the last block in the spool %s is malformed", spool->path);
    struct slice slice = {0};
    struct blocks made = {0};
    struct packer packer = {.run = wire_uuid(run->id),
                            .started_ns = message->started_ns,
                            .record = block_last(last),
                            .totals = totals_from_wire(message->before)};
    bool ok = stream_read_block(message, &slice, err);
    totals_add(&packer.totals, &slice);
    /* The last block may end on an event, which the run must include. */
    packer.tick = slice.until;
    packer.pending.until =
        slice.until + (edges_find(&slice.edges, slice.until) < slice.edges.count);
    if (ok && damaged)
        ok = slice_add_gap(&packer.pending, GAP_EVENTS,
                           (struct span){slice.until, ++packer.pending.until}, GAP_COUNT_UNKNOWN,
                           "the rest was damaged in the rig's spool", err);
    ok = ok && packer_close(&packer, true,
                            damaged ? "coupletd died, and the rest of its spool was damaged"
                                    : "coupletd died during the run",
                            &made, err);
    if (ok) {
        /* A new segment, so that nothing is written over a torn or damaged end. */
        off_t segment_size = spool->segment_size;
        spool->segment_size = 0;
        if (!spool_append(spool, &made.at[0], err))
            notice("%s", err->text);
        spool->segment_size = segment_size;
        struct block spare = *last;
        *last = made.at[0];
        made.at[0] = spare;
    }
    blocks_clear(&made);
    free(made.at);
    packer_free(&packer);
    slice_free(&slice);
    wire_free(message);
    return ok;
}

bool spool_recover(struct spool *spool, Couplet__Run **run, struct block *last, struct error *err)
{
    bool damaged = false;
    *run = NULL;
    bool ok = spool_list(spool, err) &&
              (spool->segments.count == 0 ||
               (read_run(spool, run, err) && keep_whole_blocks(spool, last, &damaged, err)));
    if (ok && damaged)
        notice("the spool %s is damaged after record %lld", spool->path, (long long)spool->last);
    if (ok && spool->segments.count > 0 &&
        (last->closing || close_run(spool, *run, damaged, last, err)))
        return true;
    wire_free(*run);
    *run = NULL;
    return ok && spool->segments.count == 0 && spool_clear(spool, err);
}
