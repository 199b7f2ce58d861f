/* Viewers, relays and the page's server, as real processes on free loopback ports. */
#ifndef TESTS_SUPPORT_VIEWING_H
#define TESTS_SUPPORT_VIEWING_H

#include "tests/support/test.h"

struct test_view {
    struct process process;
    char *url; /* it ends with a slash */
};

/* Waits until the process has written `part` to standard error. */
void await_notice(struct process process, const char *part);
/* Each returns once it has joined the rig, or is listening. */
struct process watch_start(const char *options);
struct test_rig relay_start(const char *options);
struct test_view view_start(const char *options);
/* The body of an answer that must succeed. `path` follows the URL. */
char *view_get(struct test_view view, const char *path);
/* An address on which nothing listens while the test runs. */
char *vacant_address(void);

#endif
