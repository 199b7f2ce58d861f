/* Questions that tests of recording ask of the rig and of the archive. */
#ifndef TESTS_SUPPORT_COLLECTED_H
#define TESTS_SUPPORT_COLLECTED_H

#include "tests/support/test.h"

/* The answer to a query of couplet.db, as CSV with no header and no last line end. */
char *sql_text(const char *format, ...) PRINTF_LIKE(1, 2);
int64_t sql_number(const char *format, ...) PRINTF_LIKE(1, 2);
/* Waits until a query's answer is 1. The archive need not exist yet. */
void await_sql(const char *query);
/* Waits until an awk condition on the fields of `couplet status` holds: f["state"] == "idle". */
void await_status(const char *condition);
/* A run on a rig with 0=periodic must hold each pulse of its span once, or count it in a gap. */
void assert_periodic(int run, int64_t period_ticks);

#endif
