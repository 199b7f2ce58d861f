/* The emulated unit event timer, with its outputs and its converter. */
#include "server/emulator/emulated_timers.h"
#include "server/emulator/emulation.h"
#include "server/emulator/signals/signal_spec.h"
#include "server/emulator/uet_board.h"

#include <strings.h>

enum {
    ANALOG_LIMIT = 10000000 /* microvolts */
};

#define HALF_A_TURN (INT64_C(1) << 31)

struct uet {
    struct device device;
    struct emulation *emulation;
    struct uet_board board;
    bool late_outputs;

    uint32_t count; /* the counter at the last read */
    tick_t tick;    /* the same instant, in ticks since the start */
};

static bool uet_start(struct device *device, const struct device_start *start, struct rate *clock,
                      struct error *err)
{
    struct uet *uet = (struct uet *)device;
    (void)err;
    emulation_start(uet->emulation, start);
    uet->count = uet_board_counter(&uet->board, 0);
    uet->tick = 0;
    *clock = RATE_1MHZ;
    return true;
}

/* The counter is read more often than it rolls over, so the difference of two counts is right. */
static tick_t extend(const struct uet *uet, uint32_t count)
{
    return uet->tick + (uint32_t)(count - uet->count);
}

static bool uet_read(struct device *device, const struct device_wait *wait,
                     struct device_reading *reading, struct error *err)
{
    struct uet *uet = (struct uet *)device;
    struct edges *edges = &reading->slice.edges;
    bool ok = emulation_read(uet->emulation, wait, HALF_A_TURN, reading, err);
    uint32_t count = uet_board_counter(&uet->board, reading->slice.until);

    for (size_t i = 0; i < edges->count; i++)
        edges->at[i].tick = extend(uet, uet_board_counter(&uet->board, edges->at[i].tick));
    reading->slice.until = uet->tick = extend(uet, count);
    uet->count = count;
    return ok;
}

static bool uet_write(struct device *device, struct output_change *change, struct error *err)
{
    struct uet *uet = (struct uet *)device;
    if (change->output >= (change->analog ? RIG_CHANNELS : RIG_LINES))
        return FAIL(err, "the uet has no such output: %u", change->output);
    change->value = change->analog ? GREATER(-ANALOG_LIMIT, LESSER(change->value, ANALOG_LIMIT))
                                   : change->value != 0;
    return emulation_write(uet->emulation, change, uet->late_outputs, err);
}

static void uet_stop(struct device *device)
{
    emulation_stop(((struct uet *)device)->emulation, 1);
}

static void uet_close(struct device *device)
{
    struct uet *uet = (struct uet *)device;
    emulation_close(uet->emulation);
    free(uet);
}

static bool read_settings(struct uet *uet, struct ini *settings, struct error *err)
{
    /* By default every run of more than a second sees the counter roll over. */
    int64_t counter = (INT64_C(1) << 32) - RATE_1MHZ.num;
    if (!ini_int(settings, "uet", "counter", 0, UINT32_MAX, &counter, err))
        return false;
    uet->board.first_count = (uint32_t)counter;
    const struct ini_entry *timing = ini_find(settings, "uet", "output_timing");
    uet->late_outputs = timing && strcasecmp(timing->value, "real") == 0;
    if (!timing || uet->late_outputs || strcasecmp(timing->value, "planned") == 0)
        return true;
    error_set(err, "'%.40s' is neither planned nor real", timing->value);
    return ini_blame(timing, err);
}

bool uet_open(const char *argument, struct ini *settings, struct device **device, struct error *err)
{
    static const struct device_ops ops = {uet_start, uet_read, uet_write, uet_stop, uet_close};
    struct uet *uet = calloc(1, sizeof *uet);
    if (!uet)
        return FAIL_MEMORY(err);
    struct device_info *info = &uet->device.info;
    uet->device.ops = &ops;
    info->clock = RATE_1MHZ;
    info->lines = info->outputs = UINT32_MAX;
    info->analog_outputs = line_mask_first(RIG_CHANNELS);
    info->analog_low = -ANALOG_LIMIT;
    info->analog_high = ANALOG_LIMIT;
    if (!options_parse(argument ? argument : "", NULL, "uet", "device uet", settings, err) ||
        !read_settings(uet, settings, err) ||
        !emulation_open(settings, "uet", info, &uet->emulation, err)) {
        uet_close(&uet->device);
        return false;
    }
    *device = &uet->device;
    return true;
}
