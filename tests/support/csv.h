/* Reading what commands print as CSV. A `command` is what follows "couplet", and must succeed. */
#ifndef TESTS_SUPPORT_CSV_H
#define TESTS_SUPPORT_CSV_H

#include "tests/support/test.h"

char *csv_of(const char *command);
/* Not counting the header. */
size_t csv_rows(const char *csv);
/* The number in that row, from 0, and the column of that name. */
double csv_cell(const char *csv, size_t row, const char *column);
/* The cells of a column, from 1, each with a space after it. */
char *csv_column(int number, const char *command);

#endif
