/* The server gives up a request whose client has gone. Each one here would take ten seconds or far
 * more. */
#include "tests/support/viewing.h"

#include <netinet/in.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#define CORRELOGRAM "hist/auto?lines=0&from=-40s&to=40s&bin=2ms"

/* To the server this is a client that has gone, but the test can still read why the work ended. */
static void ask_and_hang_up(struct test_view view, const char *path)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
        .sin_port = htons((uint16_t)strtol(strrchr(view.url, ':') + 1, NULL, 10))};
    char answer[2048] = "";
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    REQUIRE(fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    REQUIRE(dprintf(fd, "GET /api/%s HTTP/1.0\r\nHost: localhost\r\n\r\n", path) > 0);
    REQUIRE(shutdown(fd, SHUT_WR) == 0 && recv(fd, answer, sizeof answer - 1, MSG_WAITALL) > 0);
    close(fd);
    assert_contains(answer, "the work was given up");
}

static void correlograms_end_with_their_client(void **state)
{
    rig_start("--signal 0=poisson:10kHz --speed max");
    struct test_view view = view_start("");
    await_notice(view.process, "watching");
    output_of("couplet record --events 800000");
    await_notice(view.process, "the run ended");
    ask_and_hang_up(view, "runs/1/" CORRELOGRAM);
    ask_and_hang_up(view, "latest/" CORRELOGRAM);

    /* A live result holds up every other, so the status shows when it has begun and has ended. */
    struct process client = spawn("curl --noproxy '*' '%sapi/latest/" CORRELOGRAM "'", view.url);
    await("! curl --noproxy '*' --max-time 0.3 '%sapi/status'", view.url);
    finish(client, SIGKILL);
    await("curl --noproxy '*' --max-time 5 '%sapi/status'", view.url);
}

static void averages_and_cells_end_with_their_client(void **state)
{
    rig_start("--signal 0=periodic:1kHz --signal a0=spikes:20Hz --speed max");
    output_of("couplet record --for 200s");
    output_of("couplet record --for 200s");
    struct test_view view = view_start("");
    ask_and_hang_up(view, "runs/1/average?trigger=0&to=10s");
    ask_and_hang_up(view, "cells?runs=1,2&of=tuning&lines=0&trigger=0&to=60s");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(correlograms_end_with_their_client),
        TEST(averages_and_cells_end_with_their_client),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
