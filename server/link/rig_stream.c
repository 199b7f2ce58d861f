/* The rig's side of the stream: who holds the run, what is in flight, and handshakes. */
#include "server/link/rig_state.h"

#include "common/base/clocks.h"
#include "common/stream/record.h"

#include <string.h>

/* Records that have been sent and have no handshake yet are in flight. They wait in the spool and
 * in the recorder's open transaction, so this limit costs the rig no memory. */
enum {
    IN_FLIGHT_LIMIT = 64 << 20, /* bytes */
    WINDOW_LIMIT = IN_FLIGHT_LIMIT / RECORD_BYTES
};

static bool is_held(const struct rig *rig)
{
    return !uuid_is_none(rig->holder.id);
}

static void let_go(struct rig *rig, const char *why)
{
    rig_log(rig, "the recorder %s; the spool keeps the run", why);
    rig->holder.id = (struct uuid){{0}};
}

static void note_delivery(struct rig *rig, enum delivery delivery, int64_t now)
{
    if (delivery == DELIVERY_GONE)
        let_go(rig, "has gone");
    if (delivery == DELIVERY_SENT) {
        rig->holder.told = now;
        rig->holder.unanswered = false;
    }
}

static void send_heartbeat(struct rig *rig, int64_t now)
{
    Couplet__Reply reply = COUPLET__REPLY__INIT;
    reply.sent = (uint64_t)rig->holder.next.record - 1;
    reply.run = rig->holder.unanswered ? rig->run : NULL;
    note_delivery(rig, rig_reply(rig, &rig->holder.peer, &reply), now);
}

static bool has_run(const struct rig *rig, const Couplet__Request *request, struct answer *answer)
{
    return rig_check_run(rig, request, answer) &&
           (rig->run || REFUSE(answer, STATE, "the rig is idle: there is no run to collect"));
}

/* The recorder has all up to `committed` on its disk. Refuses with COLLECTED if that is all. */
static bool acknowledge(struct rig *rig, uint64_t committed, struct answer *answer)
{
    /* After a power cut the recorder can have more than the spool does. */
    if (committed > (uint64_t)rig->spool.last && !rig->recovered)
        return REFUSE(answer, MALFORMED, "the rig has not made record %llu",
                      (unsigned long long)committed);
    if (rig->status.state == COUPLET__STATE__DRAINING && committed >= (uint64_t)rig->spool.last) {
        bool recovered = rig->recovered;
        rig_forget_run(rig, CONTROL_COLLECTED, NULL);
        return REFUSE(
            answer, COLLECTED, "%s",
            recovered ? "the rig was restarted, and all that it had of that run has been collected"
                      : "that run has ended and has been collected");
    }
    if (!spool_release(&rig->spool, (int64_t)committed, &answer->error)) {
        rig_stop(rig, ENDING(FAULT), answer->error.text);
        return rig_refuse(answer, COUPLET__REFUSAL__REASON__FAULT);
    }
    if (rig->holder.next.record <= rig->spool.oldest.record)
        rig->holder.next = rig->spool.oldest;
    return true;
}

bool rig_collect(struct rig *rig, const Couplet__Request *request, const struct peer *peer,
                 int64_t now, struct answer *answer)
{
    const Couplet__Request__Collect *collect = request->collect;
    struct uuid recorder = wire_uuid(collect->recorder);
    if (uuid_is_none(recorder))
        return REFUSE(answer, MALFORMED, "a recorder names itself with a UUID");
    if (!has_run(rig, request, answer))
        return false;
    bool returning = uuid_equal(rig->holder.id, recorder);
    if (is_held(rig) && !returning)
        send_heartbeat(rig, now); /* which finds out whether its connection is still there */
    if (is_held(rig) && !returning) {
        answer->refusal.holder_quiet_ms = (uint32_t)((now - rig->holder.heard) / NS_PER_MS);
        return REFUSE(answer, HELD, "another recorder is collecting this run");
    }
    int64_t released = rig->spool.oldest.record - 1;
    if (collect->committed < (uint64_t)released && !collect->partial)
        return REFUSE(answer, MISSING,
                      "records up to %lld of this run went to another archive: resume with that "
                      "one, or take only the rest with --partial",
                      (long long)released);
    if (!acknowledge(rig, collect->committed, answer))
        return false;
    if (!returning)
        rig_log(rig, "a recorder collects from record %lld", (long long)rig->spool.oldest.record);
    rig->holder = (struct holder){.id = recorder,
                                  .peer = *peer,
                                  .heard = now,
                                  .told = now,
                                  .window = collect->window ? LESSER(collect->window, WINDOW_LIMIT)
                                                            : WINDOW_LIMIT,
                                  .next = rig->spool.oldest};
    rig->old_recorder = collect->revision < WIRE_WINDOWS_REVISION;
    answer->reply.run = rig->run;
    return true;
}

bool rig_handshake(struct rig *rig, const Couplet__Request *request, const struct peer *peer,
                   int64_t now, struct answer *answer)
{
    const Couplet__Request__Handshake *handshake = request->handshake;
    if (handshake->word != WORD_GO_ON && handshake->word != WORD_STOP)
        return REFUSE(answer, MALFORMED, "a handshake's word is 000000 or 100000 octal");
    if (!has_run(rig, request, answer))
        return false;
    if (!is_held(rig) || !uuid_equal(rig->holder.id, wire_uuid(handshake->recorder)) ||
        peer->size != rig->holder.peer.size ||
        memcmp(peer->id, rig->holder.peer.id, peer->size) != 0)
        return REFUSE(answer, NOT_HOLDER, "this recorder does not hold the run: collect it first");
    rig->holder.heard = now;
    answer->unsaid = true;
    if (!acknowledge(rig, handshake->committed, answer))
        return false;
    if (handshake->word == WORD_STOP &&
        !rig_order_stop(rig, ENDING(STOPPED), "it was stopped", &answer->error))
        return rig_refuse(answer, COUPLET__REFUSAL__REASON__FAULT);
    return rig->run || rig_check_run(rig, request, answer);
}

static bool has_credit(const struct rig *rig)
{
    const struct holder *holder = &rig->holder;
    return holder->next.record - rig->spool.oldest.record < holder->window &&
           holder->next.bytes - rig->spool.oldest.bytes < IN_FLIGHT_LIMIT;
}

static void report_unreadable(struct rig *rig, struct answer *answer)
{
    rig_refuse(answer, COUPLET__REFUSAL__REASON__FAULT);
    rig_reply(rig, &rig->holder.peer, &answer->reply);
    rig->holder.id = (struct uuid){{0}};
    rig_stop(rig, ENDING(FAULT), answer->error.text);
}

/* Reads the next block, unless it is still there from a send that found the link busy. */
static bool load_block(struct rig *rig)
{
    struct holder *holder = &rig->holder;
    struct answer answer = {.reply = COUPLET__REPLY__INIT, .refusal = COUPLET__REFUSAL__INIT};
    if (holder->loaded == holder->next.record)
        return true;
    holder->after = holder->next;
    if (!spool_read(&rig->spool, &holder->after, &rig->block, &answer.error)) {
        report_unreadable(rig, &answer);
        return false;
    }
    holder->loaded = holder->next.record;
    return true;
}

static enum delivery send_block(struct rig *rig)
{
    struct holder *holder = &rig->holder;
    Couplet__Reply reply = COUPLET__REPLY__INIT;
    reply.version = WIRE_VERSION;
    reply.block = (ProtobufCBinaryData){rig->block.packed.count, rig->block.packed.at};
    reply.checksum = rig->block.checksum;
    reply.damaged = (uint64_t)(rig->block.first - holder->next.record);
    enum delivery delivery = rig->setup.ports.send(rig->setup.ports.context, &holder->peer, &reply);
    if (delivery == DELIVERY_GONE)
        let_go(rig, "has gone");
    if (delivery == DELIVERY_SENT)
        holder->next = holder->after;
    return delivery;
}

bool rig_pump(struct rig *rig, int64_t now)
{
    if (is_held(rig) && now - rig->holder.heard > STREAM_LEASE_MS * NS_PER_MS)
        let_go(rig, "has fallen silent");
    if (is_held(rig) &&
        (rig->holder.unanswered || now - rig->holder.told >= STREAM_HEARTBEAT_MS * NS_PER_MS))
        send_heartbeat(rig, now);
    if (is_held(rig) && rig->holder.unanswered)
        return true;
    while (is_held(rig) && rig->holder.next.record <= rig->spool.last && has_credit(rig) &&
           load_block(rig))
        if (send_block(rig) == DELIVERY_BUSY)
            return true;
    return false;
}
