/* Gives a program clocks that are not this machine's:
 *   WALL_STEP_FILE=path   the wall clock is ahead by the seconds that the file now holds
 *   CLOCK_PPM=n           the steady clock gains n parts in a million from CLOCK_SINCE_NS on */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static long long step_ns(const char *path)
{
    char text[32] = "";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t got = read(fd, text, sizeof text - 1);
    close(fd);
    return got > 0 ? atoll(text) * 1000000000 : 0;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved. */
int clock_gettime(clockid_t id, struct timespec *time)
{
    int result = (int)syscall(SYS_clock_gettime, id, time);
    long long ns = time->tv_sec * 1000000000LL + time->tv_nsec;
    const char *path = getenv("WALL_STEP_FILE");
    const char *ppm = getenv("CLOCK_PPM");
    const char *since = getenv("CLOCK_SINCE_NS");
    if (id == CLOCK_REALTIME && path)
        ns += step_ns(path);
    if (id == CLOCK_MONOTONIC && ppm && since)
        ns += (ns - atoll(since)) * atoll(ppm) / 1000000;
    *time = (struct timespec){ns / 1000000000, ns % 1000000000};
    return result;
}
