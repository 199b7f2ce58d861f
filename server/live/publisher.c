#include "server/live/publisher.h"

#include "common/base/clocks.h"
#include "common/net/live_topics.h"
#include "common/stream/record.h"
#include "server/live/backlog.h"

#include <stdatomic.h>
#include <string.h>

enum {
    /* Slices are cut into messages of about this size, so that a queue's limit bounds memory. */
    MESSAGE_BYTES = 16384,
    MESSAGE_EDGES = MESSAGE_BYTES / COUPLET_BYTES,
    MESSAGE_VALUES = MESSAGE_BYTES / 4,
    MESSAGE_OUTPUTS = MESSAGE_BYTES / 32,
    /* Events go at once. While they come closer than SPACING_NS, beyond a burst of BURST, they
     * share a message every BUSY_NS, which spares a relay and its viewers most of their work. */
    SPACING_NS = 500000,
    BURST = 200,
    BUSY_NS = 10000000,
    QUIET_NS = 40000000, /* time, samples and output changes wait no longer than this */
    SERVING_NS = 1000000,
    GREETINGS_BYTES = 16 << 20 /* while more than this waits to be taken, greetings have no past */
};

struct publisher {
    void *socket;
    int fd;
    /* ZeroMQ matches topics by prefix. Bit n is set while some viewer subscribes to the first n
     * letters of TOPIC_LIVE. */
    unsigned subscribed;
    struct uuid boot;
    uint64_t number;
    Couplet__Live__Timeline timeline;
    Couplet__Closing *closing;
    Couplet__Status *status;
    struct backlog past;
    struct slice held; /* not yet sent */
    tick_t sent_until;
    int64_t sent_ns, paced_ns;
    struct bytes couplets, frame;
    /* Bytes of greetings in ZeroMQ's queues, plus one until publisher_close(). Whoever takes the
     * count to zero frees it. */
    atomic_size_t *greeting_bytes;
};

bool publisher_open(struct listener *listener, struct publisher **publisher, struct error *err)
{
    struct publisher *made = *publisher = calloc(1, sizeof *made);
    if (!made || !(made->greeting_bytes = malloc(sizeof *made->greeting_bytes))) {
        free(made);
        *publisher = NULL;
        return FAIL_MEMORY(err);
    }
    atomic_init(made->greeting_bytes, 1);
    made->boot = uuid_new();
    couplet__live__timeline__init(&made->timeline);
    backlog_forget(&made->past, 0, clock_steady_ns());

    void *socket = made->socket = listener_socket(listener, ZMQ_XPUB, LIVE_UPSTREAM_LIMIT, err);
    if (socket &&
        ((zmq_setsockopt(socket, ZMQ_XPUB_VERBOSE, &(int){1}, sizeof(int)) == 0 &&
          zmq_setsockopt(socket, ZMQ_SNDHWM, &(int){LIVE_QUEUE_LIMIT}, sizeof(int)) == 0 &&
          zmq_setsockopt(socket, ZMQ_TCP_MAXRT, &(int){LIVE_STALL_MS}, sizeof(int)) == 0 &&
          zmq_getsockopt(socket, ZMQ_FD, &made->fd, &(size_t){sizeof made->fd}) == 0) ||
         FAIL_ERRNO(err, "cannot set up the viewers' socket")))
        return true;
    publisher_close(made);
    *publisher = NULL;
    return false;
}

void *publisher_socket(struct publisher *publisher)
{
    return publisher->socket;
}

int publisher_fd(const struct publisher *publisher)
{
    return publisher->fd;
}

/* Packs a frame of the message, with the slice as what has happened since `from`. */
static bool pack(struct publisher *publisher, const void *topic, size_t topic_size,
                 Couplet__Live message, const struct slice *slice, tick_t from)
{
    struct arena arena = {0};
    tick_t tick = slice->edges.count ? LESSER(from, slice->edges.at[0].tick) : from;
    message.number = publisher->number;
    message.sent_ns = clock_steady_ns();
    message.start_tick = tick;
    message.elapsed = (uint64_t)GREATER(slice->until - tick, 0);
    publisher->couplets.count = publisher->frame.count = 0;
    bool ok = couplets_write(&publisher->couplets, &tick, slice->edges.at, slice->edges.count) &&
              wire_put_items(&arena, slice, &message.items) &&
              ARRAY_APPEND(&publisher->frame, topic, topic_size);
    message.couplets = (ProtobufCBinaryData){publisher->couplets.count, publisher->couplets.at};
    ok = ok && wire_pack(&message.base, &publisher->frame);
    arena_free(&arena);
    return ok;
}

/* A message that cannot be made or sent still takes its number, so viewers notice. */
static void publish(struct publisher *publisher, Couplet__Live message, const struct slice *slice)
{
    publisher->number++;
    if (publisher->subscribed &&
        pack(publisher, TOPIC_LIVE, TOPIC_BYTES, message, slice, publisher->sent_until))
        zmq_send(publisher->socket, publisher->frame.at, publisher->frame.count, ZMQ_DONTWAIT);
    publisher->sent_until = slice->until;
}

static void publish_piece(struct publisher *publisher, const struct slice *piece)
{
    publish(publisher, (Couplet__Live)COUPLET__LIVE__INIT, piece);
}

static void publish_samples(struct publisher *publisher, const struct sample_block *block,
                            bool inputs)
{
    const Couplet__Device *device = publisher->timeline.run->device;
    struct slice_clocks clocks = {wire_rate(device->clock),
                                  wire_rate(inputs ? device->input_rate : device->sample_rate)};
    uint32_t most = MESSAGE_VALUES / GREATER(block->channels, 1);
    for (uint32_t done = 0; clocks.sample_rate.den && done < block->frames; done += most) {
        struct sample_block part = {block->first + done, sample_tick(block, done, clocks),
                                    LESSER(most, block->frames - done), block->channels,
                                    block->values + (size_t)done * block->channels};
        struct slice piece = {.until = publisher->sent_until};
        *(inputs ? &piece.inputs : &piece.samples) = (struct sample_blocks){&part, 1, 1};
        publish_piece(publisher, &piece);
    }
}

static size_t sample_bytes(const struct sample_blocks *blocks)
{
    size_t bytes = 0;
    for (size_t i = 0; i < blocks->count; i++)
        bytes += 32 + (size_t)blocks->at[i].frames * blocks->at[i].channels * 4;
    return bytes;
}

static size_t bulk_bytes(const struct slice *slice)
{
    return slice->outputs.count * (MESSAGE_BYTES / MESSAGE_OUTPUTS) +
           sample_bytes(&slice->samples) + sample_bytes(&slice->inputs);
}

/* Cuts a slice into messages. A viewer takes a message's time to mean that it has all before it, so
 * bulky samples and output changes go first, in messages that do not move time on. */
static void publish_slice(struct publisher *publisher, const struct slice *slice)
{
    struct slice piece = *slice;
    piece.shapes.count = 0; /* viewers have the samples */
    if (bulk_bytes(slice) > MESSAGE_BYTES) {
        for (size_t i = 0; i < slice->samples.count; i++)
            publish_samples(publisher, &slice->samples.at[i], false);
        for (size_t i = 0; i < slice->inputs.count; i++)
            publish_samples(publisher, &slice->inputs.at[i], true);
        for (; piece.outputs.count > MESSAGE_OUTPUTS; piece.outputs.count -= MESSAGE_OUTPUTS) {
            publish_piece(publisher,
                          &(struct slice){.until = publisher->sent_until,
                                          .outputs = {piece.outputs.at, MESSAGE_OUTPUTS, 0}});
            piece.outputs.at += MESSAGE_OUTPUTS;
        }
        piece.samples.count = piece.inputs.count = 0;
    }
    for (size_t done = 0; slice->edges.count - done > MESSAGE_EDGES;) {
        piece.edges.count = MESSAGE_EDGES;
        done += MESSAGE_EDGES;
        piece.until = slice->edges.at[done].tick;
        publish_piece(publisher, &piece);
        piece = (struct slice){.until = slice->until,
                               .edges = {slice->edges.at + done, slice->edges.count - done, 0}};
    }
    publish_piece(publisher, &piece);
}

static void flush(struct publisher *publisher)
{
    if (publisher->held.edges.count || slice_has_items(&publisher->held) ||
        publisher->held.until != publisher->sent_until)
        publish_slice(publisher, &publisher->held);
    slice_clear(&publisher->held);
}

static bool hold(struct slice *held, const struct slice *slice)
{
    struct error ignored;
    bool ok =
        backlog_copy_log(held, slice) &&
        (!slice->edges.count || ARRAY_APPEND(&held->edges, slice->edges.at, slice->edges.count)) &&
        (!slice->outputs.count ||
         ARRAY_APPEND(&held->outputs, slice->outputs.at, slice->outputs.count));
    for (size_t i = 0; ok && i < slice->samples.count; i++)
        ok = sample_blocks_add(&held->samples, &slice->samples.at[i], &ignored);
    for (size_t i = 0; ok && i < slice->inputs.count; i++)
        ok = sample_blocks_add(&held->inputs, &slice->inputs.at[i], &ignored);
    return ok;
}

static size_t wire_bytes(const struct slice *slice)
{
    return slice->edges.count * COUPLET_BYTES + bulk_bytes(slice) + backlog_log_bytes(slice);
}

static bool is_urgent(const struct slice *slice)
{
    return slice->edges.count || slice->trials.count || slice->gaps.count || slice->notes.count ||
           slice->windows.count;
}

static bool is_due(const struct publisher *publisher, int64_t now)
{
    int64_t patience = !is_urgent(&publisher->held) ? QUIET_NS
                       : publisher->paced_ns > now  ? BUSY_NS
                                                    : 0;
    return now - publisher->sent_ns >= patience ||
           wire_bytes(&publisher->held) >= MESSAGE_BYTES / 2;
}

/* Each urgent slice moves `paced_ns` later by SPACING_NS. So it gets ahead of the present, which
 * marks the stream as busy, only when such slices keep coming faster than that. */
static void pace(struct publisher *publisher, int64_t now)
{
    int64_t paced = GREATER(publisher->paced_ns, now - BURST * SPACING_NS) + SPACING_NS;
    publisher->paced_ns = LESSER(paced, now + BUSY_NS);
}

void publisher_slice(struct publisher *publisher, const struct slice *slice, int64_t events)
{
    int64_t now = clock_steady_ns();
    if (!publisher->subscribed || !publisher->timeline.run) {
        publisher->number++;
        publisher->sent_until = slice->until;
    } else if (wire_bytes(slice) >= MESSAGE_BYTES / 2) {
        flush(publisher);
        publish_slice(publisher, slice);
    } else {
        if (!hold(&publisher->held, slice)) {
            publisher->number++;
            slice_clear(&publisher->held);
        }
        publisher->held.until = slice->until;
        if (is_urgent(slice))
            pace(publisher, now);
        if (is_due(publisher, now)) {
            flush(publisher);
            publisher->sent_ns = now;
        }
    }
    publisher->held.until = slice->until;
    backlog_add(&publisher->past, slice, events, now);
}

void publisher_inputs(struct publisher *publisher, const struct sample_blocks *inputs)
{
    if (publisher->subscribed && inputs->count > 0)
        publisher_slice(publisher,
                        &(struct slice){.until = publisher->held.until, .inputs = *inputs}, 0);
}

static void announce(struct publisher *publisher, Couplet__Live message)
{
    flush(publisher);
    publish(publisher, message, &(struct slice){.until = publisher->sent_until});
}

void publisher_begin(struct publisher *publisher, const Couplet__Run *run, tick_t first_tick,
                     int64_t started_ns)
{
    flush(publisher);
    wire_free(publisher->timeline.run);
    wire_free(publisher->closing);
    publisher->closing = NULL;
    publisher->timeline.run = wire_clone(&run->base);
    publisher->timeline.first_tick = publisher->sent_until = publisher->held.until = first_tick;
    publisher->timeline.started_ns = started_ns;
    publisher->timeline.serial++;
    publisher->past.window_lines = 0;
    backlog_forget(&publisher->past, first_tick, clock_steady_ns());

    Couplet__Live message = COUPLET__LIVE__INIT;
    message.begin = &publisher->timeline;
    announce(publisher, message);
}

void publisher_end(struct publisher *publisher, const Couplet__Closing *closing)
{
    wire_free(publisher->closing);
    Couplet__Live message = COUPLET__LIVE__INIT;
    message.closing = publisher->closing = wire_clone(&closing->base);
    announce(publisher, message);
}

void publisher_status(struct publisher *publisher, const Couplet__Status *status)
{
    wire_free(publisher->status);
    Couplet__Live message = COUPLET__LIVE__INIT;
    message.status = publisher->status = wire_clone(&status->base);
    announce(publisher, message);
}

static void release_bytes(atomic_size_t *count, size_t bytes)
{
    if (atomic_fetch_sub(count, bytes) == bytes)
        free(count);
}

struct greeting_frame {
    atomic_size_t *count;
    size_t size;
    uint8_t at[];
};

/* ZeroMQ calls this, on any thread, when it has sent or dropped the greeting. */
static void release_greeting(void *data, void *hint)
{
    (void)data;
    struct greeting_frame *frame = hint;
    release_bytes(frame->count, frame->size);
    free(frame);
}

static void send_greeting(struct publisher *publisher)
{
    struct greeting_frame *frame = malloc(sizeof *frame + publisher->frame.count);
    if (!frame)
        return;
    *frame = (struct greeting_frame){publisher->greeting_bytes, publisher->frame.count};
    memcpy(frame->at, publisher->frame.at, frame->size);
    atomic_fetch_add(frame->count, frame->size);
    zmq_msg_t message;
    if (zmq_msg_init_data(&message, frame->at, frame->size, release_greeting, frame) != 0)
        release_greeting(NULL, frame);
    else if (zmq_msg_send(&message, publisher->socket, ZMQ_DONTWAIT) < 0)
        zmq_msg_close(&message);
}

static void greet(struct publisher *publisher, const uint8_t *topic)
{
    flush(publisher);
    struct slice past = {0};
    struct backlog_half start = publisher->past.older;
    if (atomic_load(publisher->greeting_bytes) > GREETINGS_BYTES ||
        !backlog_copy(&publisher->past, &past)) {
        slice_clear(&past);
        if (!backlog_copy_windows(&publisher->past, &past))
            slice_clear(&past);
        start = (struct backlog_half){.from = publisher->sent_until,
                                      .from_ns = clock_steady_ns(),
                                      .before = publisher->past.total};
    }
    past.until = publisher->sent_until;

    Couplet__Live__Greeting greeting = COUPLET__LIVE__GREETING__INIT;
    greeting.version = WIRE_VERSION;
    greeting.boot = wire_put_uuid(&publisher->boot);
    greeting.before = &start.before;
    greeting.past_ns = start.from_ns;
    Couplet__Live message = COUPLET__LIVE__INIT;
    message.greeting = &greeting;
    message.begin = publisher->timeline.run ? &publisher->timeline : NULL;
    message.closing = publisher->closing;
    message.status = publisher->status;
    if (pack(publisher, topic, TOPIC_PAST_BYTES, message, &past, start.from))
        send_greeting(publisher);
    slice_free(&past);
}

/* ZeroMQ reports every subscription, with a first byte of 1, and the end of a topic's last one. */
static void take_subscription(struct publisher *publisher, const uint8_t *frame, size_t size)
{
    size_t length = size - 1;
    if (size == 0 || frame[0] > 1)
        return;
    if (length <= TOPIC_BYTES && memcmp(frame + 1, TOPIC_LIVE, length) == 0) {
        flush(publisher);
        publisher->subscribed = (publisher->subscribed & ~(1U << length)) | (unsigned)frame[0]
                                                                                << length;
    } else if (frame[0] && length == TOPIC_PAST_BYTES &&
               memcmp(frame + 1, TOPIC_PAST, TOPIC_BYTES) == 0) {
        greet(publisher, frame + 1);
    }
}

bool publisher_serve(struct publisher *publisher)
{
    uint8_t frame[1 + TOPIC_PAST_BYTES];
    int64_t deadline = 0;
    for (int size; (size = zmq_recv(publisher->socket, frame, sizeof frame, ZMQ_DONTWAIT)) >= 0;) {
        deadline = deadline ? deadline : clock_steady_ns() + SERVING_NS;
        take_subscription(publisher, frame, (size_t)size);
        if (clock_steady_ns() > deadline)
            break;
    }
    return publisher->subscribed != 0;
}

void publisher_close(struct publisher *publisher)
{
    if (!publisher)
        return;
    if (publisher->socket)
        zmq_close(publisher->socket);
    release_bytes(publisher->greeting_bytes, 1);
    wire_free(publisher->timeline.run);
    wire_free(publisher->closing);
    wire_free(publisher->status);
    backlog_free(&publisher->past);
    slice_free(&publisher->held);
    free(publisher->couplets.at);
    free(publisher->frame.at);
    free(publisher);
}
