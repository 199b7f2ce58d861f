#include "server/link/rig_state.h"

#include "common/base/text.h"
#include "server/spool/checkpoint.h"

#include <stdarg.h>
#include <stdio.h>

void rig_log(const struct rig *rig, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    rig->setup.ports.log(rig->setup.ports.context, text);
}

const struct run_status *rig_status(struct rig *rig)
{
    struct run_status *status = &rig->status;
    status->spool_bytes = rig->spool.bytes;
    status->records = rig->spool.last;
    status->committed = rig->spool.oldest.record - 1;
    status->recorder = !uuid_is_none(rig->holder.id);
    status->window = rig->holder.window;
    rig_list_windows(rig);
    return status;
}

enum delivery rig_reply(struct rig *rig, const struct peer *peer, Couplet__Reply *reply)
{
    const struct rig_ports *ports = &rig->setup.ports;
    struct device_status device;
    struct status_message room;
    ports->observe(ports->context, &device);
    reply->version = WIRE_VERSION;
    reply->status = status_compose(&room, rig_status(rig), &device);
    enum delivery delivery = ports->send(ports->context, peer, reply);
    reply->status = NULL;
    return delivery;
}

void rig_happen(struct rig *rig, enum control_event event)
{
    struct control_step step = control_step(rig->status.state, event);
    if (!step.refusal && event == CONTROL_START)
        rig_log(rig, "run %s has started", uuid_text(rig->status.run).at);
    rig->status.state = step.state;
}

void rig_forget_run(struct rig *rig, enum control_event event, const char *fate)
{
    struct error err;
    rig_log(rig, "run %s %s", uuid_text(rig->status.run).at, fate ? fate : "has been collected");
    if (!spool_clear(&rig->spool, &err))
        rig_log(rig, "%s", err.text);
    rig->past[rig->runs_done++ % REMEMBERED_RUNS] = (struct past_run){rig->status.run, fate};
    wire_free(rig->run);
    rig->run = NULL;
    rig->old_recorder = false;
    rig->recovered = false;
    rig->holder = (struct holder){0};
    rig->status = (struct run_status){.state = control_step(rig->status.state, event).state,
                                      .spool_limit = rig->setup.spool_limit};
}

bool rig_order_stop(struct rig *rig, Couplet__Closing__Ending ending, const char *cause,
                    struct error *err)
{
    struct order order = {.kind = ORDER_STOP, .ending = ending, .cause = cause};
    if (!rig->run || rig->status.state == COUPLET__STATE__DRAINING)
        return true;
    bool ok = rig->setup.ports.order(rig->setup.ports.context, &order, err);
    if (order.unbegun)
        rig_forget_run(rig, CONTROL_DISCARD, "was stopped before it had started");
    return ok;
}

void rig_stop(struct rig *rig, Couplet__Closing__Ending ending, const char *cause)
{
    struct error err;
    if (ending == ENDING(FAULT) && rig->run) {
        rig_log(rig, "%s", cause);
        text_copy(rig->status.fault, sizeof rig->status.fault, cause);
    }
    if (!rig_order_stop(rig, ending, cause, &err))
        rig_log(rig, "%s", err.text);
}

static void take_closing(struct rig *rig, const struct block *block)
{
    struct error err;
    struct slice slice = {0};
    struct run_status *status = &rig->status;
    Couplet__Block *message =
        wire_unpack(&couplet__block__descriptor, block->packed.at, block->packed.count);
    status->clock = wire_rate(rig->run->device->clock);
    if (message && message->closing && stream_read_block(message, &slice, &err)) {
        status->end = slice.until;
        status->totals = totals_from_wire(message->closing->totals);
        if (message->closing->interrupted)
            text_copy(status->fault, sizeof status->fault, message->closing->cause);
        rig_log(rig, "run %s has ended with %lld events and %lld lost: %s",
                uuid_text(status->run).at, (long long)status->totals.events,
                (long long)status->totals.lost, message->closing->cause);
    }
    slice_free(&slice);
    wire_free(message);
    rig_happen(rig, CONTROL_CLOSED);
}

void rig_checkpoint(struct rig *rig, const struct bytes *checkpoint)
{
    struct error err;
    if (rig->run && checkpoint->count > 0 && !spool_checkpoint(&rig->spool, checkpoint, &err))
        rig_stop(rig, ENDING(FAULT), err.text);
}

int64_t rig_last_counted(const struct rig *rig)
{
    const Couplet__Checkpoint *checkpoint = rig->spool.run_file.checkpoint;
    int64_t counted = checkpoint ? checkpoint_last_counted(checkpoint) : 0;
    return GREATER(counted, rig->spool.last);
}

void rig_block(struct rig *rig, const struct block *block)
{
    struct error err;
    if (!rig->run)
        return;
    rig_happen(rig, CONTROL_START);
    if (!spool_append(&rig->spool, block, &err))
        rig_stop(rig, ENDING(FAULT), err.text);
    if (block->closing && rig->run)
        take_closing(rig, block);
}

bool rig_open(const struct rig_setup *setup, struct rig **rig, struct error *err)
{
    struct rig *made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(err);
    static const struct window_table none;
    made->setup = *setup;
    made->setup.windows = setup->windows ? setup->windows : &none;
    made->status.spool_limit = setup->spool_limit;
    if (!spool_open(&made->spool, setup->spool, setup->spool_limit, err) ||
        !spool_recover(&made->spool, &made->run, &made->block, err)) {
        rig_close(made);
        return false;
    }
    if (made->run) {
        made->recovered = true;
        made->status.run = wire_uuid(made->run->id);
        rig_happen(made, CONTROL_ARM);
        take_closing(made, &made->block);
        rig_log(made, "that run is still in the spool: collect it with 'couplet record --resume'");
    }
    *rig = made;
    return true;
}

void rig_close(struct rig *rig)
{
    if (!rig)
        return;
    struct error err;
    if (rig->run && !spool_save(&rig->spool, &err))
        rig_log(rig,
                "%s. The last records were only in memory: the next start stores a gap that counts "
                "them",
                err.text);
    spool_close(&rig->spool);
    wire_free(rig->run);
    free(rig->block.packed.at);
    free(rig);
}
