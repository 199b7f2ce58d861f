#include "client/rig/recorder.h"

#include "common/base/checksum.h"
#include "common/base/clocks.h"
#include "common/base/text.h"
#include "common/stream/record.h"

#include <inttypes.h>

#define HEARTBEAT_NS (STREAM_HEARTBEAT_MS * NS_PER_MS)

enum {
    BAD_BLOCK_LIMIT = 5 /* so many bad checksums in a row end the recording */
};

static void say(struct recorder *recorder, int64_t now)
{
    Couplet__Request request = COUPLET__REQUEST__INIT;
    Couplet__Request__Collect collect = COUPLET__REQUEST__COLLECT__INIT;
    Couplet__Request__Handshake handshake = COUPLET__REQUEST__HANDSHAKE__INIT;
    request.run = wire_put_uuid(&recorder->committed.id);
    collect.recorder = handshake.recorder = wire_put_uuid(&recorder->id);
    collect.committed = handshake.committed = (uint64_t)recorder->committed.record;
    collect.window = recorder->window;
    collect.partial = recorder->partial;
    collect.revision = WIRE_REVISION;
    handshake.word = recorder->stopping ? WORD_STOP : WORD_GO_ON;
    if (recorder->holding) {
        request.command_case = COUPLET__REQUEST__COMMAND_HANDSHAKE;
        request.handshake = &handshake;
    } else {
        request.command_case = COUPLET__REQUEST__COMMAND_COLLECT;
        request.collect = &collect;
    }
    if (recorder->ports.send(recorder->ports.context, &request))
        recorder->said = now;
}

void recorder_tick(struct recorder *recorder, int64_t now)
{
    if (!recorder->begun) {
        recorder->begun = true;
        recorder->stored = recorder->committed;
    }
    if (!recorder->done && (recorder->said == 0 || now - recorder->said >= HEARTBEAT_NS))
        say(recorder, now);
}

void recorder_stop(struct recorder *recorder, int64_t now)
{
    if (recorder->stopping)
        return;
    recorder->stopping = true;
    if (recorder->holding)
        say(recorder, now);
}

void recorder_reconnected(struct recorder *recorder)
{
    recorder->holding = false;
    recorder->said = 0;
}

bool recorder_commit(struct recorder *recorder, int64_t now, struct error *err)
{
    if (recorder->uncommitted == 0)
        return true;
    if (!recorder->ports.commit(recorder->ports.context, &recorder->stored, err))
        return false;
    recorder->committed = recorder->stored;
    recorder->uncommitted = 0;
    say(recorder, now);
    return true;
}

static struct totals place_totals(const struct stream_place *place)
{
    return (struct totals){place->events, place->lost, place->frames};
}

static bool check_totals(const char *when, struct totals rig, struct totals own, struct error *err)
{
    return totals_equal(rig, own) ||
           FAIL(err,
                "%s the rig counts %" PRId64 " events, %" PRId64 " lost and %" PRId64
                " frames, but the archive has %" PRId64 ", %" PRId64 " and %" PRId64,
                when, rig.events, rig.lost, rig.frames, own.events, own.lost, own.frames);
}

static bool store(struct recorder *recorder, const Couplet__Block *block, const char *skipped,
                  struct error *err)
{
    struct stream_place *place = &recorder->stored;
    struct totals totals = totals_from_wire(block->before);
    if (!skipped && !check_totals("before this block", totals, place_totals(place), err))
        return false;
    if (!skipped && recorder->knows_tick && block->start_tick != recorder->tick)
        return FAIL(err, "record %" PRIu64 " does not start where the last one ended",
                    block->first);
    slice_clear(&recorder->slice);
    if (!stream_read_block(block, &recorder->slice, err))
        return false;
    totals_add(&totals, &recorder->slice);
    recorder->tick = recorder->slice.until;
    if ((block->closing &&
         !check_totals("at the close", totals_from_wire(block->closing->totals), totals, err)) ||
        !recorder->ports.store(recorder->ports.context, block, &recorder->slice, place, skipped,
                               err))
        return false;
    place->record = (int64_t)(block->first + block->records.len / RECORD_BYTES) - 1;
    place->events = totals.events;
    place->lost = totals.lost;
    place->frames = totals.frames;
    place->closed = block->closing != NULL;
    recorder->knows_tick = true;
    recorder->partial = false;
    return true;
}

/* Something was lost on the way, so the run is asked for again, from the last commit. */
static void ask_again(struct recorder *recorder)
{
    if (recorder->holding)
        recorder_reconnected(recorder);
}

static bool hear_block(struct recorder *recorder, const Couplet__Reply *reply, struct error *err)
{
    ProtobufCBinaryData packed = reply->block;
    Couplet__Block *block = checksum_of(packed.data, packed.len) == reply->checksum
                                ? wire_unpack(&couplet__block__descriptor, packed.data, packed.len)
                                : NULL;
    if (!block) {
        recorder->bad_blocks += recorder->holding;
        ask_again(recorder);
        return recorder->bad_blocks < BAD_BLOCK_LIMIT ||
               FAIL(err, "the block after record %" PRId64 " keeps failing its checksum",
                    recorder->stored.record);
    }
    bool ok = true;
    uint64_t next = (uint64_t)recorder->stored.record + 1;
    bool wanted = uuid_equal(wire_uuid(block->run), recorder->committed.id) &&
                  !recorder->stored.closed && block->first >= next;
    uint64_t due = block->first - LESSER(reply->damaged, block->first);
    bool resumes = recorder->partial && due == (uint64_t)recorder->rig_has_from;
    if (wanted && (due <= next || resumes)) {
        const char *missing =
            block->after_unspooled ? GAP_CAUSE_UNSPOOLED : GAP_CAUSE_SPOOL_DAMAGED;
        const char *skipped = due > next            ? GAP_CAUSE_COLLECTED
                              : block->first > next ? missing
                                                    : NULL;
        recorder->uncommitted += packed.len;
        ok = store(recorder, block, skipped, err);
        recorder->bad_blocks = 0;
    } else if (wanted) {
        ask_again(recorder);
    }
    wire_free(block);
    return ok;
}

static bool hear_refusal(struct recorder *recorder, const Couplet__Refusal *refusal, int64_t now,
                         struct error *err)
{
    switch (refusal->reason) {
    case COUPLET__REFUSAL__REASON__NOT_HOLDER:
        ask_again(recorder);
        return true;
    case COUPLET__REFUSAL__REASON__HELD:
        /* If the holder has spoken since the first refusal, it is alive, and this recorder gives
         * up. If it is dead its hold soon lapses, so this one keeps asking. */
        if (recorder->first_refused == 0)
            recorder->first_refused = now;
        return now - recorder->first_refused <
                   refusal->holder_quiet_ms * NS_PER_MS + HEARTBEAT_NS ||
               FAIL(err, "%s", refusal->text);
    case COUPLET__REFUSAL__REASON__COLLECTED:
    case COUPLET__REFUSAL__REASON__NO_SUCH_RUN:
        recorder->done = true;
        text_copy(recorder->fate, sizeof recorder->fate, refusal->text);
        return recorder_commit(recorder, now, err);
    default:
        return recorder_commit(recorder, now, err) && FAIL(err, "%s", refusal->text);
    }
}

/* A delayed request can reach the rig after a later handshake. The rig then refuses it, because it
 * has let those records go, but this archive has them, so the refusal means nothing. */
static bool is_outdated(const struct recorder *recorder, const Couplet__Reply *reply)
{
    return reply->refusal->reason == COUPLET__REFUSAL__REASON__MISSING && reply->status &&
           reply->status->committed <= (uint64_t)recorder->committed.record;
}

bool recorder_hear(struct recorder *recorder, const Couplet__Reply *reply, int64_t now,
                   struct error *err)
{
    if (recorder->done || reply->token.len > 0) /* only the answers to commands have tokens */
        return true;
    if (reply->refusal && is_outdated(recorder, reply))
        return true;
    if (reply->refusal)
        return hear_refusal(recorder, reply->refusal, now, err);
    if (reply->block.len > 0)
        return hear_block(recorder, reply, err);
    if (reply->run && reply->status) {
        recorder->holding = true;
        recorder->first_refused = 0;
        recorder->rig_has_from = (int64_t)(reply->status->committed % TICK_MAX) + 1;
        if (recorder->stopping)
            say(recorder, now);
    } else if (reply->sent > (uint64_t)recorder->stored.record) {
        ask_again(recorder);
    }
    return true;
}

void recorder_free(struct recorder *recorder)
{
    slice_free(&recorder->slice);
}
