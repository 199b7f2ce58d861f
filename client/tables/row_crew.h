/* The rows of a large table of CSV or JSON, made on several threads and written in order. */
#ifndef CLIENT_TABLES_ROW_CREW_H
#define CLIENT_TABLES_ROW_CREW_H

#include "common/base/table.h"

/* Adds the rows from `first` up to `end`. It is called on several threads at once. */
typedef void row_maker(const void *context, size_t first, size_t end, struct table *table);

/* With `threads` at 0 it uses one for each processor. It gives up once a write has failed, which
 * closing the table reports. */
void row_crew_add(struct table *table, size_t rows, size_t threads, row_maker *make,
                  const void *context);

#endif
