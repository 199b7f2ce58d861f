/* Constraints on run and time choose the chunks to read, and those on line pass over events before
 * SQLite sees them. Each is widened where it is not a plain integer. */
#include "client/archive/events_table/events_plan.h"

#include <math.h>
#include <string.h>

/* The plan's text has a letter for each argument: its column, and which of the bounds it sets or
 * that it is the whole list of an IN. Its number is the order, with flags. */
enum {
    WHOLE_LIST = 0,
    BOUND_LOW = 1,
    BOUND_HIGH = 2,
    BOUND_BOTH = 3,
    PLAN_LETTER = 'A',
    PLAN_ORDER = 3,
    PLAN_DESCENDS = 4,
    PLAN_FIRSTS_ONLY = 8
};

enum {
    FOR_DISTINCT = 2 /* from sqlite3_vtab_distinct() */
};

/* An older SQLite, which may have loaded the extension, does not say what it wants an order for,
 * and hands over no lists. */
static bool sqlite_tells_more(void)
{
    return sqlite3_libversion_number() >= 3038000;
}

static int bounds_of(const sqlite3_index_info *info, int i)
{
    int op = info->aConstraint[i].op;
    if (!info->aConstraint[i].usable || info->aConstraint[i].iColumn < 0)
        return 0;
    return op == SQLITE_INDEX_CONSTRAINT_EQ                                       ? BOUND_BOTH
           : op == SQLITE_INDEX_CONSTRAINT_GT || op == SQLITE_INDEX_CONSTRAINT_GE ? BOUND_LOW
           : op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_LE ? BOUND_HIGH
                                                                                  : 0;
}

/* Finds the constraints that are lists of runs and of lines, which one scan can serve. Leaves -1
 * for none, and for both if there are further lists: SQLite then asks for each value in turn. */
static void find_lists(sqlite3_index_info *info, int lists[COLUMNS])
{
    bool further = false;
    memset(lists, -1, COLUMNS * sizeof *lists);
    for (int i = 0; sqlite_tells_more() && i < info->nConstraint; i++) {
        int column = info->aConstraint[i].iColumn;
        if (!bounds_of(info, i) || !sqlite3_vtab_in(info, i, -1))
            continue;
        further |= column > COLUMN_LINE || lists[column] >= 0;
        lists[column] = i;
    }
    if (further)
        memset(lists, -1, COLUMNS * sizeof *lists);
}

/* Whether rows in that order are as the query wants them. `fixed` columns have one value. */
static bool suits(const sqlite3_index_info *info, enum events_order order, unsigned fixed,
                  bool *descends)
{
    static const int keys[ORDERS][3] = {{COLUMN_RUN, COLUMN_TICK, COLUMN_LINE},
                                        {COLUMN_RUN, COLUMN_LINE, COLUMN_TICK},
                                        {COLUMN_LINE, COLUMN_RUN, COLUMN_TICK}};
    size_t place = 0;
    *descends = false;
    for (int i = 0; i < info->nOrderBy; i++) {
        int column = info->aOrderBy[i].iColumn;
        if (column >= 0 && fixed >> column & 1)
            continue;
        while (place < 3 && fixed >> keys[order][place] & 1)
            place++;
        if (place == 3 || (column == COLUMN_TIME ? COLUMN_TICK : column) != keys[order][place++] ||
            (info->aOrderBy[i].desc && (column != COLUMN_LINE || order == ORDER_RUN_TICK_LINE)))
            return false;
        *descends |= info->aOrderBy[i].desc;
    }
    return true;
}

/* Unless it asks for another order, a query gets the one that a scan for each value of its lists
 * would give. So DISTINCT keeps the order in which values first appear. */
static void choose_order(sqlite3_index_info *info, const int lists[COLUMNS], unsigned fixed)
{
    enum events_order usual = lists[COLUMN_LINE] < 0 ? ORDER_RUN_TICK_LINE
                              : lists[COLUMN_RUN] >= 0 && lists[COLUMN_RUN] < lists[COLUMN_LINE]
                                  ? ORDER_RUN_LINE_TICK
                                  : ORDER_LINE_RUN_TICK;
    int purpose = sqlite_tells_more() ? sqlite3_vtab_distinct(info) : -1;
    const enum events_order orders[] = {usual, ORDER_RUN_LINE_TICK, ORDER_RUN_TICK_LINE,
                                        ORDER_LINE_RUN_TICK};
    size_t count = purpose < 0 || purpose == FOR_DISTINCT ? 1 : COUNT_OF(orders);
    info->idxNum = (int)usual;
    for (size_t i = 0; i < count && !info->orderByConsumed; i++) {
        bool descends;
        info->orderByConsumed = suits(info, orders[i], fixed, &descends);
        if (info->orderByConsumed)
            info->idxNum = (int)orders[i] | (descends ? PLAN_DESCENDS : 0);
    }
    if (purpose == FOR_DISTINCT && usual == ORDER_RUN_TICK_LINE && !(info->colUsed >> COLUMN_TICK))
        info->idxNum |= PLAN_FIRSTS_ONLY;
}

int events_plan_choose(sqlite3_vtab *table, sqlite3_index_info *info)
{
    /* What is left of the rows, by column and by the bounds that are set. */
    static const double shares[COLUMNS][4] = {
        {1, 0.5, 0.5, 1e-3}, {1, 0.9, 0.9, 0.3}, {1, 0.1, 0.1, 1e-3}, {1, 0.1, 0.1, 1e-3}};
    int bounds[COLUMNS] = {0};
    int lists[COLUMNS];
    unsigned fixed = 0;
    int used = 0;
    (void)table;
    info->idxStr = sqlite3_malloc(info->nConstraint + 1);
    if (!info->idxStr)
        return SQLITE_NOMEM;
    find_lists(info, lists);
    for (int i = 0; i < info->nConstraint; i++) {
        int column = info->aConstraint[i].iColumn;
        int sets = bounds_of(info, i);
        if (!sets)
            continue;
        bounds[column] |= sets;
        if (lists[column] == i && sqlite3_vtab_in(info, i, 1))
            sets = WHOLE_LIST;
        fixed |= (unsigned)(column <= COLUMN_LINE && sets == BOUND_BOTH) << column;
        info->idxStr[used] = (char)(PLAN_LETTER + column * 4 + sets);
        info->aConstraintUsage[i].argvIndex = ++used;
    }
    info->idxStr[used] = '\0';
    info->needToFreeIdxStr = true;
    info->estimatedCost = 1e11;
    for (int column = 0; column < COLUMNS; column++)
        info->estimatedCost *= shares[column][bounds[column]];
    info->estimatedRows = (int64_t)(info->estimatedCost / 100) + 10;
    choose_order(info, lists, fixed);
    return SQLITE_OK;
}

static bool is_number(sqlite3_value *value)
{
    int type = sqlite3_value_numeric_type(value);
    return type == SQLITE_INTEGER || type == SQLITE_FLOAT;
}

static void narrow(struct real_range *range, struct real_range by)
{
    *range = (struct real_range){fmax(range->low, by.low), fmin(range->high, by.high)};
}

static int read_list(struct events_plan *plan, enum events_column column, sqlite3_value *list)
{
    struct real_range all = {INFINITY, -INFINITY};
    sqlite3_value *value;
    if (column == COLUMN_LINE) {
        plan->lists_lines = true;
        plan->lines = (struct line_set){0};
    }
    int code = sqlite3_vtab_in_first(list, &value);
    for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(list, &value)) {
        double number = is_number(value) ? sqlite3_value_double(value) : NAN;
        if (number != floor(number))
            continue;
        all = (struct real_range){fmin(all.low, number), fmax(all.high, number)};
        if (column == COLUMN_LINE && number >= 0 && number < RUN_LINES)
            line_set_add(&plan->lines, (uint32_t)number);
        if (column == COLUMN_RUN && !ARRAY_PUSH(&plan->runs, (struct real_range){number, number}))
            return SQLITE_NOMEM;
    }
    narrow(&plan->ranges[column], all);
    return code == SQLITE_DONE ? SQLITE_OK : code;
}

static int compare_ranges(const void *left, const void *right)
{
    const struct real_range *a = left;
    const struct real_range *b = right;
    return (a->low > b->low) - (a->low < b->low);
}

static bool settle_runs(struct events_plan *plan)
{
    size_t listed = plan->runs.count;
    if (listed == 0)
        return ARRAY_PUSH(&plan->runs, plan->ranges[COLUMN_RUN]);
    qsort(plan->runs.at, listed, sizeof *plan->runs.at, compare_ranges);
    plan->runs.count = 0;
    for (size_t i = 0; i < listed; i++) {
        struct real_range run = plan->runs.at[i];
        narrow(&run, plan->ranges[COLUMN_RUN]);
        if (run.low <= run.high &&
            (plan->runs.count == 0 || plan->runs.at[plan->runs.count - 1].low != run.low))
            plan->runs.at[plan->runs.count++] = run;
    }
    return true;
}

int events_plan_read(struct events_plan *plan, int number, const char *letters, int count,
                     sqlite3_value **arguments)
{
    plan->order = (enum events_order)(number & PLAN_ORDER);
    plan->lines_descend = number & PLAN_DESCENDS;
    plan->firsts_only = number & PLAN_FIRSTS_ONLY;
    plan->is_void = plan->lists_lines = false;
    plan->runs.count = 0;
    for (int column = 0; column < COLUMNS; column++)
        plan->ranges[column] = (struct real_range){-INFINITY, INFINITY};
    plan->ranges[COLUMN_LINE] = (struct real_range){0, RUN_LINES - 1};
    for (int i = 0; i < count; i++) {
        enum events_column column = (enum events_column)((letters[i] - PLAN_LETTER) / 4);
        int sets = (letters[i] - PLAN_LETTER) % 4;
        struct real_range *range = &plan->ranges[column];
        if (sets == WHOLE_LIST) {
            int code = read_list(plan, column, arguments[i]);
            if (code != SQLITE_OK)
                return code;
        } else if (is_number(arguments[i])) {
            double value = sqlite3_value_double(arguments[i]);
            narrow(range, (struct real_range){sets & BOUND_LOW ? value : -INFINITY,
                                              sets & BOUND_HIGH ? value : INFINITY});
        } else {
            plan->is_void |= sqlite3_value_type(arguments[i]) == SQLITE_NULL;
        }
        plan->is_void |= range->low > range->high;
    }
    if (plan->is_void)
        return SQLITE_OK;
    plan->low_line = (uint16_t)plan->ranges[COLUMN_LINE].low;
    plan->high_line = (uint16_t)plan->ranges[COLUMN_LINE].high;
    return settle_runs(plan) ? SQLITE_OK : SQLITE_NOMEM;
}
