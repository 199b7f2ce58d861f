/* One table for the results of any number of runs. Each row can name its run, and show some of that
 * run's labels. CSV and JSON have those columns after the usual ones, and a table to read has them
 * first. */
#ifndef CLIENT_TABLES_RESULT_ROWS_H
#define CLIENT_TABLES_RESULT_ROWS_H

#include "client/analysis/spikes.h"
#include "common/base/arena.h"
#include "common/base/table.h"

/* Fill in `out` and `format`, and what else is wanted, and leave the rest zero. */
struct result_rows {
    FILE *out;
    enum format format;
    size_t screen;   /* the width in columns that bars may fill out, or 0 for none */
    size_t threads;  /* that may make the rows of a large table, or 0 for one for each processor */
    bool several;    /* it may get more than one result */
    bool names_runs; /* it has a column `run` */
    ARRAY(const char *) keys;

    struct table *table; /* once there is a result */
    bool adds_run;
    size_t headings, lines_left_out;
    ARRAY(const char *) names;
    struct arena arena;
};

/* Adds a column for each label of a list such as "cat,depth", unless it has one. */
MUST_CHECK bool result_rows_show(struct result_rows *rows, const char *keys, struct error *err);
/* Opens `table` with these columns and its own, unless an earlier result has done so. If a label
 * has the name of a column, its heading gets "label_" before it. */
MUST_CHECK bool result_rows_open(struct result_rows *rows, const char *const *names, size_t count,
                                 struct error *err);
/* The usual cells of each row go between these two. */
void result_rows_begin_row(struct result_rows *rows, const struct run *run);
void result_rows_end_row(struct result_rows *rows, const struct run *run);
/* For a result that a reader gets in tables of its own: says whose they are, if there is any doubt.
 */
void result_rows_heading(struct result_rows *rows, const struct run *run);
/* Says which of a result's lines were not written. For one of several, they are only counted, and
 * the number is given at the end. */
MUST_CHECK bool result_rows_leave_out(struct result_rows *rows, const struct run *run,
                                      const struct chosen_lines *lines,
                                      const struct places *written, struct error *err);
/* Ends `table`, so that another can be opened, or a sentence written. */
MUST_CHECK bool result_rows_end(struct result_rows *rows, struct error *err);
/* Ends and frees it. After a failure, it keeps that error, but still leaves the rows well-formed.
 * Returns whether all went well. */
MUST_CHECK bool result_rows_close(struct result_rows *rows, bool ok, struct error *err);

#endif
