#include "common/clocks.h"

#include <stdio.h>
#include <time.h>

static int64_t read_clock(clockid_t id)
{
    struct timespec now;
    clock_gettime(id, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

int64_t clock_steady_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t clock_wall_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct short_text clock_date_text(int64_t wall_ns)
{
    time_t seconds = (time_t)wide_divide(wall_ns, NS_PER_S, ROUND_DOWN);
    int microseconds = (int)((wall_ns - (wide_t)seconds * NS_PER_S) / 1000);
    struct tm parts;
    struct short_text text;
    size_t length =
        strftime(text.at, sizeof text.at, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &parts));
    snprintf(text.at + length, sizeof text.at - length, ".%06dZ", microseconds);
    return text;
}
