#include "client/rig/record_session.h"

#include "client/rig/clock_probe.h"
#include "client/rig/commit_policy.h"
#include "client/rig/record_rescue.h"
#include "client/rig/recorder.h"
#include "common/base/clocks.h"
#include "common/base/stop_signal.h"
#include "common/base/text.h"

#include <string.h>

#define SILENCE_NS (2 * NS_PER_S) /* then the link is made anew */
/* A slow link stalls for seconds after a lost packet, and a new one would begin the block again. */
#define SLOW_SILENCE_NS (8 * NS_PER_S)
#define STOP_PATIENCE_NS (10 * NS_PER_S)
#define HEARTBEAT_NS (STREAM_HEARTBEAT_MS * NS_PER_MS)
/* Another recorder's turn at the archive is shorter than this, and needs no attention. */
#define SHORT_WAIT_NS (2 * COMMIT_AGE_NS)

enum {
    QUIET_MS = 2,
    IDLE_MS = 50,
    REPLIES_AT_ONCE = 64
};

struct collector {
    const struct record_session *setup;
    struct stream_store store;
    struct recorder recorder;
    struct record_counts progress;
    int64_t heard, renewed, stop_asked;
    bool link_is_slow;
    struct commit_policy policy;
    int signals; /* that asked for the stop */
    struct clock_probe probe;
    int64_t wait_began; /* for another writer; 0 while there is no such wait */
    bool waits_long;    /* the rig is being attended to, and its blocks dropped */
    int64_t asked;      /* for the rig's status, during that wait */
    bool told_of_spool; /* that it is nearly full */
    int64_t files_checked;
};

static bool send_request(void *context, Couplet__Request *request)
{
    return remote_send(((struct collector *)context)->setup->rig, request);
}

static bool store(void *context, const Couplet__Block *block, struct slice *slice,
                  const struct stream_place *place, const char *skipped, struct error *err)
{
    struct collector *collector = context;
    clock_probe_expect(&collector->probe, block->clock_epoch);
    for (size_t i = 0; i < slice->notes.count; i++)
        if (strncmp(slice->notes.at[i].text, NOTE_WARNING, strlen(NOTE_WARNING)) == 0)
            notice("%s", slice->notes.at[i].text);
    if (commit_policy_may_hold(&collector->policy, collector->setup->description->settings, slice,
                               collector->recorder.uncommitted, clock_steady_ns()) &&
        stream_store_can_hold(&collector->store, block, slice, skipped))
        return stream_store_hold(&collector->store, block, slice, err);
    return stream_store_add(&collector->store, block, slice, place, skipped, err);
}

static bool commit(void *context, const struct stream_place *place, struct error *err)
{
    struct collector *collector = context;
    if (!stream_store_commit(&collector->store, place, err))
        return false;
    collector->progress.until = collector->store.until;
    return true;
}

static void report(struct collector *collector, const Couplet__Status *status)
{
    struct record_counts *progress = &collector->progress;
    const struct stream_place *place = &collector->recorder.committed;
    progress->runs = &collector->store.runs;
    progress->run_count = collector->store.committed_runs;
    progress->events = place->events;
    progress->lost = place->lost;
    progress->frames = place->frames;
    progress->stopping = collector->recorder.stopping;
    progress->status = status;
    collector->setup->report(collector->setup->context, progress);
}

static bool hear_all(struct collector *collector, struct error *err)
{
    struct recorder *recorder = &collector->recorder;
    bool ok = true;
    Couplet__Reply *reply;
    for (int n = 0; ok && !recorder->done && n < REPLIES_AT_ONCE &&
                    (reply = remote_receive(collector->setup->rig));
         n++) {
        int64_t now = collector->heard = clock_steady_ns();
        collector->progress.cut_off = false;
        if (reply->status)
            collector->policy.spool_limit = reply->status->spool_limit;
        struct clock_probe *probe = &collector->probe;
        ok = (!clock_probe_hear(probe, reply) ||
              stream_store_add_clock(&collector->store, probe->best, probe->epoch, err)) &&
             recorder_hear(recorder, reply, now, err);
        if (ok && recorder->holding && reply->status &&
            uuid_equal(wire_uuid(reply->status->run), recorder->stored.id))
            report(collector, reply->status);
        wire_free(reply);
    }
    return ok;
}

static bool is_commit_due(const struct collector *collector, bool quiet, int64_t now)
{
    return collector->recorder.stored.closed ||
           commit_policy_is_due(&collector->policy, collector->recorder.uncommitted,
                                collector->store.in_transaction, quiet, now);
}

static int listening_ms(const struct collector *collector, int64_t now)
{
    if (collector->store.in_transaction || collector->recorder.said == 0)
        return collector->progress.cut_off ? IDLE_MS : QUIET_MS;
    int64_t left = (commit_policy_deadline(&collector->policy) - now) / NS_PER_MS + 1;
    return collector->store.holds ? (int)GREATER(LESSER(left, IDLE_MS), 0) : IDLE_MS;
}

static bool mind_link(struct collector *collector, int64_t now, struct error *err)
{
    if (now - GREATER(collector->heard, collector->renewed) < SILENCE_NS)
        return true;
    if (connection_is_receiving(collector->setup->rig)) { /* a block, over a slow link */
        collector->heard = now - SILENCE_NS / 2;
        collector->link_is_slow = true;
        return true;
    }
    if (collector->link_is_slow && now - collector->heard < SLOW_SILENCE_NS)
        return true;
    collector->link_is_slow = false;
    collector->progress.cut_off = true;
    collector->renewed = now;
    recorder_reconnected(&collector->recorder);
    /* With the closing block stored, the rig only lacks the last handshake. */
    collector->recorder.done = collector->recorder.committed.closed;
    return connection_renew(collector->setup->rig, err);
}

/* During a wait for the archive nothing can be committed. The rig keeps what is held. */
static bool commit_before_leaving(struct collector *collector, int64_t now, struct error *err)
{
    return collector->waits_long || recorder_commit(&collector->recorder, now, err);
}

static bool mind_signals(struct collector *collector, int64_t now, struct error *err)
{
    int signals = stop_signal_count();
    if (signals == 0)
        return true;
    if (collector->setup->follower_labels)
        return commit_before_leaving(collector, now, err) &&
               FAIL(err, "left the run, which goes on at the rig");
    if (!collector->recorder.stopping)
        collector->stop_asked = now;
    recorder_stop(&collector->recorder, now);
    collector->policy.stopping = true;
    /* One key can bring two signals, when a wrapper such as sudo passes it on as well. */
    if (now - collector->stop_asked < NS_PER_S / 2)
        collector->signals = signals;
    bool unanswered = now - GREATER(collector->stop_asked, collector->heard) > STOP_PATIENCE_NS;
    if (signals == collector->signals && !unanswered)
        return true;
    return commit_before_leaving(collector, now, err) &&
           FAIL(err, "left before the run had closed; collect the rest with 'couplet record "
                     "--resume'");
}

static void ask_rig(struct collector *collector, Couplet__Request__CommandCase command)
{
    struct uuid token = uuid_new();
    Couplet__Request request = COUPLET__REQUEST__INIT;
    request.token = wire_put_uuid(&token);
    request.run = collector->setup->description->id;
    request.command_case = command;
    request.describe = &(Couplet__Request__Describe)COUPLET__REQUEST__DESCRIBE__INIT;
    remote_send(collector->setup->rig, &request);
}

static void warn_of_spool(struct collector *collector, const Couplet__Status *status)
{
    if (collector->told_of_spool || status->spool_bytes < status->spool_limit / 10 * 9)
        return;
    collector->told_of_spool = true;
    notice("warning: the rig's spool is nearly full, and the archive is still locked; when it is "
           "full the rig ends the run or drops events");
}

/* Blocks that come during a wait cannot be stored. They are dropped, and asked for again later. */
static void hear_while_waiting(struct collector *collector, int64_t now)
{
    Couplet__Reply *reply;
    for (int n = 0; n < REPLIES_AT_ONCE && (reply = remote_receive(collector->setup->rig)); n++) {
        collector->heard = now;
        collector->progress.cut_off = false;
        if (reply->status && uuid_equal(wire_uuid(reply->status->run),
                                        wire_uuid(collector->setup->description->id))) {
            report(collector, reply->status);
            warn_of_spool(collector, reply->status);
        }
        wire_free(reply);
    }
}

/* The archive calls this while it waits for another writer, so with no transaction open.
 * The recorder may not hold the run yet, or any longer, so a stop also goes as a command. */
static bool attend_while_waiting(void *context, struct error *err)
{
    struct collector *collector = context;
    struct recorder *recorder = &collector->recorder;
    int64_t now = clock_steady_ns();
    if (collector->wait_began == 0)
        collector->wait_began = now;
    if (now - collector->wait_began < SHORT_WAIT_NS || collector->store.in_transaction)
        return true;
    collector->waits_long = true;
    hear_while_waiting(collector, now);
    if (!mind_signals(collector, now, err))
        return false;
    if (recorder->holding)
        recorder_tick(recorder, now);
    if (now - collector->asked >= HEARTBEAT_NS) {
        collector->asked = now;
        ask_rig(collector, recorder->stopping ? COUPLET__REQUEST__COMMAND_STOP
                                              : COUPLET__REQUEST__COMMAND_STATUS);
    }
    report(collector, NULL);
    return mind_link(collector, now, err);
}

static void end_wait(struct collector *collector)
{
    if (collector->waits_long)
        recorder_reconnected(&collector->recorder);
    collector->waits_long = collector->told_of_spool = false;
    collector->wait_began = 0;
}

/* Every commit checks the files. This notices a change while there is nothing to commit. */
static bool mind_files(struct collector *collector, int64_t now, struct error *err)
{
    if (now - collector->files_checked < HEARTBEAT_NS)
        return true;
    collector->files_checked = now;
    return archive_check_files(collector->setup->archive, err);
}

static bool turn(struct collector *collector, struct error *err)
{
    struct recorder *recorder = &collector->recorder;
    int64_t now = clock_steady_ns();
    end_wait(collector);
    if (!mind_files(collector, now, err) || !mind_signals(collector, now, err))
        return false;
    recorder_tick(recorder, now);
    clock_probe_tick(&collector->probe, now);
    bool ready;
    if (!connection_wait(collector->setup->rig, listening_ms(collector, now), &ready, err))
        return false;
    int64_t listened = clock_steady_ns();
    if (recorder->uncommitted == 0)
        collector->policy.clean = listened;
    if (!hear_all(collector, err))
        return false;
    now = clock_steady_ns();
    if (is_commit_due(collector, !ready, now) && !recorder_commit(recorder, now, err))
        return false;
    report(collector, NULL);
    return ready || recorder->done || mind_link(collector, listened, err);
}

/* This is how a power cut at the rig ends, since the archive is usually ahead of the spool's disk.
 */
static bool end_without_closing(struct collector *collector, struct error *err)
{
    const struct recorder *recorder = &collector->recorder;
    char cause[512] = "the rest did not come: ";
    text_append(cause, sizeof cause, recorder->fate);
    if (collector->store.runs.count == 0)
        return FAIL(err, "nothing was recorded: %s", recorder->fate);
    return stream_store_abandon(&collector->store, &recorder->committed, cause, err);
}

bool record_session_run(const struct record_session *session, struct error *err)
{
    const Couplet__Settings *settings = session->description->settings;
    struct collector collector = {
        .setup = session,
        .store = {.archive = session->archive,
                  .description = session->description,
                  .rig = session->rig_name,
                  .connection = session->rig},
        .recorder = {.ports = {&collector, send_request, store, commit},
                     .id = uuid_new(),
                     .window = session->lockstep || (settings && settings->lockstep),
                     .partial = session->partial},
        .probe.rig = session->rig,
        .heard = clock_steady_ns()};
    struct recorder *recorder = &collector.recorder;
    collector.policy.lockstep = recorder->window == 1;
    stream_keep_memory();
    archive_set_waiter(session->archive, (struct archive_waiter){attend_while_waiting, &collector});
    bool ok = stream_store_open(&collector.store, &recorder->committed, err);
    int64_t first_record = recorder->committed.record;
    collector.progress.until = collector.store.until;
    while (ok && !recorder->done)
        ok = turn(&collector, err);
    report(&collector, NULL);
    if (!ok && collector.store.in_transaction)
        text_append(err->text, sizeof err->text,
                    "; the rig keeps the rest for 'couplet record --resume'");
    ok = ok && (recorder->committed.closed || end_without_closing(&collector, err));
    recorder_free(recorder);
    stream_store_close(&collector.store);
    archive_set_waiter(session->archive, (struct archive_waiter){0});
    /* A follower tries again every second on a full disk, and need not be told each time. */
    archive_checkpoint(session->archive, recorder->committed.record > first_record);
    if (!archive_check_files(session->archive, err))
        return record_rescue(session, &recorder->committed, err);
    return ok;
}
