/* What a query asks of the table of events, and in what order it gets the rows. */
#ifndef CLIENT_ARCHIVE_EVENTS_TABLE_EVENTS_PLAN_H
#define CLIENT_ARCHIVE_EVENTS_TABLE_EVENTS_PLAN_H

#include "client/archive/database/sqlite.h"
#include "common/base/array.h"
#include "common/base/lines.h"

enum events_column {
    COLUMN_RUN,
    COLUMN_LINE,
    COLUMN_TICK,
    COLUMN_TIME,
    COLUMNS
};

enum events_order {
    ORDER_RUN_TICK_LINE,
    ORDER_RUN_LINE_TICK,
    ORDER_LINE_RUN_TICK,
    ORDERS
};

/* Both ends belong to it. */
struct real_range {
    double low, high;
};

/* It may take in more rows than the query does, as SQLite checks each again. All zeros is empty. */
struct events_plan {
    enum events_order order;
    bool lines_descend;
    bool firsts_only; /* a line's first event in a run will do for all of them */
    bool is_void;     /* no row can meet it */
    struct real_range ranges[COLUMNS];
    uint16_t low_line, high_line;
    bool lists_lines; /* only `lines` are wanted */
    struct line_set lines;
    ARRAY(struct real_range) runs; /* in order, and apart */
};

/* The table's xBestIndex. */
int events_plan_choose(sqlite3_vtab *table, sqlite3_index_info *info);
/* Replaces the plan with the one that was chosen, from what xFilter is given. Returns an SQLite
 * result code. */
int events_plan_read(struct events_plan *plan, int number, const char *letters, int count,
                     sqlite3_value **arguments);

static inline bool events_plan_has_line(const struct events_plan *plan, uint16_t line)
{
    return line >= plan->low_line && line <= plan->high_line &&
           (!plan->lists_lines || line_set_has(&plan->lines, line));
}

#endif
