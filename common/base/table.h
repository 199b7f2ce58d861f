/* Results as an aligned table, CSV or JSON. Cells are given one after another, row by row, and
 * memory does not grow with the rows. Text stays text: it cannot steer a terminal, break the
 * JSON, or become a formula in a spreadsheet. */
#ifndef COMMON_BASE_TABLE_H
#define COMMON_BASE_TABLE_H

#include "common/base/ticks.h"

#include <stdio.h>

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON /* an array with an object for each row */
};

struct table;

/* The names must outlive the table. */
MUST_CHECK bool table_open(FILE *out, enum format format, const char *const *names, size_t columns,
                           struct table **table, struct error *err);
/* NULL is an empty cell. In CSV, text that a spreadsheet would run gets a ' before it. */
void table_text(struct table *table, const char *text);
/* Whether it would, also after any number of ', so that a reader can take exactly one off again. */
bool table_looks_like_formula(const char *text);
/* A number that is already written out, in JSON's syntax. */
void table_number(struct table *table, const char *number);
void table_int(struct table *table, int64_t value);
/* NaN and infinity are empty cells. */
void table_real(struct table *table, double value, int decimals);
/* The same for several cells of one row, which is faster. */
void table_reals(struct table *table, const double *values, const int *decimals, size_t count);
/* Seconds. TICK_NONE is an empty cell. */
void table_ticks(struct table *table, tick_t ticks, struct rate clock);
/* For another thread: a table of CSV or JSON that only gathers rows, until table_join() writes them
 * after those of the first. It must get one or more rows before each join, which empties it. Free
 * it with table_abandon(). NULL: out of memory. */
struct table *table_branch(const struct table *table);
void table_join(struct table *table, struct table *branch);
/* Writes out the rows so far, for a reader at the end of a pipe. False once a write has failed. */
bool table_flush(struct table *table);
/* True once a write has failed, so that a long loop can give up. */
bool table_failed(const struct table *table);
/* Ends and frees the table, and reports any write that failed. */
MUST_CHECK bool table_close(struct table *table, struct error *err);
/* Frees it without ending it, after an error elsewhere. Takes NULL. */
void table_abandon(struct table *table);

#endif
