#include "server/service.h"

#include "common/base/clocks.h"
#include "common/base/stop_signal.h"
#include "common/net/sockets.h"
#include "server/acquisition/device_thread.h"
#include "server/device_table.h"
#include "server/link/rig.h"
#include "server/live/publisher.h"
#include "server/settings.h"
#include "server/spool/syncer.h"
#include "server/windows/discriminator_device.h"
#include "server/windows/kept_windows.h"

#include <errno.h>
#include <string.h>

enum {
    /* For each client. Past these it is not read, and not sent to, until it catches up. ZeroMQ
     * frees the room of replies that have left only in lots of half the limit, so a client can
     * count on the other half. */
    WAITING_REQUESTS = 64,
    WAITING_REPLIES = 64,
    REQUESTS_AT_ONCE = 64, /* then the blocks have their turn */
    WRITING_MS = 50, /* on a slow disk, the requests and the next checkpoint then have theirs */
    CLOSING_PATIENCE_S = 10, /* at a shutdown: for the device's last blocks, */
    DRAINING_PATIENCE_S = 5  /* and then for a recorder to collect them */
};

struct service {
    struct settings settings;
    struct labels bench;
    struct device *device;
    struct listener *listener;
    void *socket;
    struct publisher *publisher;
    struct address address;
    struct rig *rig;
    struct syncer *syncer;
    struct device_thread *device_thread;
    struct blocks blocks;  /* taken from the device's thread, and not yet in the spool */
    bool link_busy;        /* so it is tried again soon: ZeroMQ does not say when a peer has room */
    uint32_t silent_lines; /* that have been logged */
    char fault[FAULT_SIZE];
};

static int send_address(void *socket, const struct peer *peer)
{
    int result;
    do
        result = zmq_send(socket, peer->id, peer->size, ZMQ_SNDMORE | ZMQ_DONTWAIT);
    while (result < 0 && errno == EINTR);
    return result;
}

static enum delivery send_reply(void *context, const struct peer *peer, const Couplet__Reply *reply)
{
    const struct service *service = context;
    zmq_msg_t frame;
    if (zmq_msg_init_size(&frame, protobuf_c_message_get_packed_size(&reply->base)) != 0)
        return DELIVERY_BUSY;
    int result = send_address(service->socket, peer);
    if (result < 0 && errno == EAGAIN) {
        socket_catch_up(service->socket);
        result = send_address(service->socket, peer);
    }
    if (result >= 0) {
        protobuf_c_message_pack(&reply->base, zmq_msg_data(&frame));
        while ((result = zmq_msg_send(&frame, service->socket, ZMQ_DONTWAIT)) < 0 && errno == EINTR)
            continue;
    }
    int cause = errno;
    zmq_msg_close(&frame);
    return result >= 0 ? DELIVERY_SENT : cause == EHOSTUNREACH ? DELIVERY_GONE : DELIVERY_BUSY;
}

static bool pass_order(void *context, struct order *order, struct error *err)
{
    struct service *service = context;
    if (order->kind == ORDER_DISCARD)
        blocks_clear(&service->blocks);
    return device_thread_order(service->device_thread, order, err);
}

static void observe(void *context, struct device_status *status)
{
    device_thread_status(((struct service *)context)->device_thread, status);
}

static void log_line(void *context, const char *text)
{
    (void)context;
    notice("%s", text);
}

static bool serve_request(struct service *service)
{
    zmq_msg_t sender;
    zmq_msg_t body;
    zmq_msg_init(&sender);
    zmq_msg_init(&body);
    bool came = socket_receive(service->socket, &sender);
    if (came && zmq_msg_more(&sender) && socket_receive(service->socket, &body)) {
        struct peer peer = {.size = (uint8_t)zmq_msg_size(&sender)};
        memcpy(peer.id, zmq_msg_data(&sender), peer.size);
        bool multipart = socket_skip_rest(service->socket, &body);
        rig_request(service->rig, &peer, listener_may_operate(service->listener, &body),
                    multipart ? NULL : zmq_msg_data(&body), zmq_msg_size(&body), clock_steady_ns());
    }
    zmq_msg_close(&sender);
    zmq_msg_close(&body);
    return came;
}

static void spool_blocks(struct service *service)
{
    struct error err;
    struct blocks *blocks = &service->blocks;
    device_thread_take(service->device_thread, blocks);
    bool any = blocks->count > 0 || blocks->checkpoint.count > 0;
    rig_checkpoint(service->rig, &blocks->checkpoint);
    blocks->checkpoint.count = 0;
    size_t written = 0;
    for (int64_t deadline = clock_steady_ns() + WRITING_MS * NS_PER_MS;
         written < blocks->count && clock_steady_ns() < deadline; written++) {
        rig_block(service->rig, &blocks->at[written]);
        free(blocks->at[written].packed.at);
    }
    ARRAY_SHIFT(blocks, written);
    if (any)
        syncer_written(service->syncer, rig_last_counted(service->rig));
    if (!syncer_check(service->syncer, &err))
        rig_stop(service->rig, ENDING(FAULT), err.text);
}

static void log_warnings(struct service *service)
{
    struct device_status status;
    device_thread_status(service->device_thread, &status);
    if (status.silent_lines & ~service->silent_lines)
        notice("line %s has fallen silent",
               line_mask_text(status.silent_lines & ~service->silent_lines).at);
    if (status.fault[0] && strcmp(status.fault, service->fault) != 0)
        notice("%s", status.fault);
    service->silent_lines = status.silent_lines;
    memcpy(service->fault, status.fault, sizeof service->fault);
}

static void turn(struct service *service)
{
    zmq_pollitem_t items[] = {{service->socket, 0, ZMQ_POLLIN, 0},
                              {NULL, device_thread_fd(service->device_thread), ZMQ_POLLIN, 0}};
    long wait_ms = service->link_busy ? 1 : STREAM_HEARTBEAT_MS / 2;
    zmq_poll(items, COUNT_OF(items), service->blocks.count > 0 ? 0 : wait_ms);
    spool_blocks(service);
    for (int i = 0; i < REQUESTS_AT_ONCE && serve_request(service); i++)
        continue;
    const struct run_status *status = rig_status(service->rig);
    syncer_committed(service->syncer, status->committed);
    device_thread_report(service->device_thread, status, &service->blocks);
    service->link_busy = rig_pump(service->rig, clock_steady_ns());
    rig_measure_noise(service->rig, clock_steady_ns());
    log_warnings(service);
}

/* Closes the run. Blocks that wait for a slow disk are all written, however long that takes. */
static void shut_down(struct service *service)
{
    int64_t began = clock_steady_ns();
    for (;;) {
        rig_stop(service->rig, ENDING(SHUTDOWN), "coupletd was shut down");
        const struct run_status *status = rig_status(service->rig);
        bool closed = status->state == COUPLET__STATE__DRAINING;
        int64_t patience = closed ? DRAINING_PATIENCE_S : CLOSING_PATIENCE_S;
        if (status->state == COUPLET__STATE__IDLE ||
            (closed && (!status->recorder || stop_signal_count() > 1)) ||
            clock_steady_ns() - began > patience * NS_PER_S)
            break;
        turn(service);
        if (!closed && (service->blocks.count > 0 || status->state == COUPLET__STATE__DRAINING))
            began = clock_steady_ns();
    }
    if (rig_status(service->rig)->state != COUPLET__STATE__IDLE)
        notice("the run stays in the spool: start coupletd again, and collect it with "
               "'couplet record --resume'");
    /* The last answers are given a moment to leave. */
    socket_set(service->socket, ZMQ_LINGER, 200);
}

static bool open_ports(struct service *service, struct error *err)
{
    const struct settings *settings = &service->settings;
    if (!listener_open(&settings->listen, settings->keys, settings->insecure, &service->listener,
                       err))
        return false;
    void *socket = service->socket =
        listener_socket(service->listener, ZMQ_ROUTER, WIRE_REQUEST_LIMIT, err);
    return socket &&
           ((socket_set(socket, ZMQ_ROUTER_MANDATORY, 1) &&
             socket_set(socket, ZMQ_RCVHWM, WAITING_REQUESTS) &&
             socket_set(socket, ZMQ_SNDHWM, WAITING_REPLIES)) ||
            FAIL_ERRNO(err, "cannot set up the socket")) &&
           publisher_open(service->listener, &service->publisher, err) &&
           listener_bind(service->listener, socket, publisher_socket(service->publisher),
                         &service->address, err);
}

static bool restore_windows(struct service *service, const char *spool, struct error *err)
{
    const struct window_table *table = device_windows(service->device);
    struct kept_windows_report report;
    if (!kept_windows_restore(spool, service->device, false, &report, err))
        return false;
    if (*report.at)
        notice("%s", report.at);
    for (uint32_t rest = table->present; rest; rest &= rest - 1) {
        const struct window_change *entry = &table->lines[__builtin_ctz(rest)];
        char text[512];
        spike_window_describe(&entry->window, text, sizeof text);
        if (entry->noise.sd > 0)
            notice("line %u has the window %s, from a noise of %.4g counts", entry->window.line,
                   text, entry->noise.sd);
        else if (table->commanded >> entry->window.line & 1)
            notice("line %u has the window %s", entry->window.line, text);
    }
    return true;
}

static bool open_rig(struct service *service, struct error *err)
{
    char spool[PATH_MAX];
    if (!settings_spool(&service->settings, service->address.port, spool, err))
        return false;
    struct rig_setup rig = {spool,
                            service->settings.spool_size,
                            &service->device->info,
                            &service->bench,
                            {service, send_reply, pass_order, observe, log_line},
                            device_windows(service->device)};
    bool real_time = service->settings.real_time && !service->device->info.waits;
    if (!rig_open(&rig, &service->rig, err) || !restore_windows(service, spool, err) ||
        !syncer_start(spool, &service->syncer, err))
        return false;
    struct engine_setup engine = {service->device, service->publisher, service->settings.silence,
                                  rig_take_identity(service->rig)};
    if (!device_thread_start(&engine, real_time, &service->device_thread, err))
        return false;
    device_thread_report(service->device_thread, rig_status(service->rig), &service->blocks);
    if (*service->device->info.caveat)
        notice("%s", service->device->info.caveat);
    notice("listening on %s, with viewers on port %d; device %s; spool %s",
           address_text(&service->address).at, service->address.port + 1,
           service->device->info.name, spool);
    if (service->settings.insecure && !service->settings.keys)
        notice("anybody who can reach that address may operate this rig (--insecure)");
    return true;
}

bool service_run(struct ini *settings, struct error *err)
{
    struct service service = {0};
    stop_signal_catch();
    stream_keep_memory();
    /* The ports come first, so that a second rig on one port does not touch the first's device. */
    bool ok = settings_read(settings, &service.settings, err) && open_ports(&service, err) &&
              device_open(settings, &service.device, err) &&
              settings_bench(settings, &service.bench, err) && ini_check_all_used(settings, err) &&
              open_rig(&service, err);
    while (ok && stop_signal_count() == 0)
        turn(&service);
    if (ok)
        shut_down(&service);

    device_thread_stop(service.device_thread);
    rig_close(service.rig);
    syncer_stop(service.syncer);
    if (service.device)
        service.device->ops->close(service.device);
    publisher_close(service.publisher);
    if (service.socket)
        zmq_close(service.socket);
    listener_close(service.listener);
    labels_free(&service.bench);
    blocks_clear(&service.blocks);
    free(service.blocks.at);
    return ok;
}
