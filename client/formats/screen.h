/* What a table of results gains on a terminal: bars, and relief from unused lines. */
#ifndef CLIENT_FORMATS_SCREEN_H
#define CLIENT_FORMATS_SCREEN_H

#include "client/analysis/spikes.h"
#include "common/table.h"

/* Adds a cell with a bar that is `share` of `columns` long. Any share above zero shows. */
void table_bar(struct table *table, double share, size_t columns);
/* The columns that are left for bars on a screen, when the other cells take about `taken`. */
size_t bar_columns(size_t screen, size_t taken);

/* Fills an empty array with the places of all lines, or on a screen of those worth showing. */
MUST_CHECK bool lines_to_write(const struct chosen_lines *lines, const struct run *run,
                               size_t screen, struct places *places, struct error *err);
void write_lines_left_out(FILE *out, const struct chosen_lines *lines,
                          const struct places *written);

#endif
