#include "common/base/table.h"

#include "common/base/array.h"
#include "common/base/text.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

enum {
    NUMBER_ROOM = 32,
    MEASURED_ROWS = 2000, /* an aligned table takes its widths from this many rows at a time */
    WRITE_SIZE = 1 << 16
};

enum table_cell {
    CELL_EMPTY,
    CELL_NUMBER,
    CELL_TEXT
};

struct printed_column {
    size_t width;
    bool has_text; /* and so is aligned left */
};

struct table {
    FILE *out; /* NULL in a branch */
    enum format format;
    const char *const *names;
    size_t columns, column, rows;
    int failure; /* an errno */
    ARRAY(char) buffer;
    ARRAY(char) held; /* cells of an aligned table, each ended by a NUL */
    struct printed_column layout[];
};

static void put(struct table *table, const char *text, size_t length)
{
    if (!ARRAY_APPEND(&table->buffer, text, length))
        table->failure = ENOMEM;
}

static void put_char(struct table *table, char c)
{
    if (!ARRAY_PUSH(&table->buffer, c))
        table->failure = ENOMEM;
}

static void put_text(struct table *table, const char *text)
{
    put(table, text, strlen(text));
}

bool table_looks_like_formula(const char *text)
{
    text += strspn(text, "'");
    text += strspn(text, " ");
    return *text && strchr("=+-@\t\r", *text);
}

/* Outside quotes, an import takes " # " for the start of a comment, and tidies blanks. */
static bool needs_quotes(const char *text, bool formula)
{
    static const char *const parts[] = {" # ", "\u00A0", "\uFEFF", "\u200B", "\u3000"};
    for (const char *at = text; *at; at++) {
        if (isalnum((uint8_t)*at))
            continue;
        if (strchr(",;\"\r\n\t\x1A", *at) || (*at == ' ' && (!at[1] || (at == text && !formula))))
            return true;
        for (size_t i = 0; i < COUNT_OF(parts); i++)
            if (*at == *parts[i] && strncmp(at, parts[i], strlen(parts[i])) == 0)
                return true;
    }
    return false;
}

static void put_csv_text(struct table *table, const char *text)
{
    double number;
    bool formula = table_looks_like_formula(text) && !text_to_real(text, &number);
    bool quoted = needs_quotes(text, formula);
    put(table, "\"", quoted);
    put(table, "'", formula);
    for (; *text; text++) {
        put(table, "\"", *text == '"');
        put_char(table, *text);
    }
    put(table, "\"", quoted);
}

static void put_json_text(struct table *table, const char *text)
{
    put_char(table, '"');
    while (*text) {
        uint32_t c;
        size_t length = text_decode(text, &c);
        if (length == 0 || c < 0x20 || (c >= 0x7F && c < 0xA0)) {
            char escape[16];
            snprintf(escape, sizeof escape, "\\u%04x", length ? c : 0xFFFD);
            put_text(table, escape);
        } else {
            put(table, "\\", c == '"' || c == '\\');
            put(table, text, length);
        }
        text += length ? length : 1;
    }
    put_char(table, '"');
}

static void hold(struct table *table, size_t column, const char *text)
{
    size_t start = table->held.count;
    size_t size = strlen(text) + 1;
    if (!ARRAY_APPEND(&table->held, text, size)) {
        table->failure = ENOMEM;
        return;
    }
    char *cell = table->held.at + start;
    text_make_printable(cell);
    table->held.count = start + strlen(cell) + 1;
    size_t width = text_width(cell);
    table->layout[column].width = GREATER(table->layout[column].width, width);
}

static void put_held_rows(struct table *table)
{
    size_t column = 0;
    size_t spaces = 0; /* written only before a cell that is not empty, so no row ends in spaces */
    for (size_t at = 0; at < table->held.count; at += strlen(table->held.at + at) + 1) {
        const char *cell = table->held.at + at;
        const struct printed_column *layout = &table->layout[column];
        size_t padding = layout->width - LESSER(text_width(cell), layout->width);
        spaces += layout->has_text ? 0 : padding;
        for (; *cell && spaces > 0; spaces--)
            put_char(table, ' ');
        put_text(table, cell);
        spaces += 2 + (layout->has_text ? padding : 0);
        if (++column == table->columns) {
            put_char(table, '\n');
            column = spaces = 0;
        }
    }
    table->held.count = 0;
}

static void write_bytes(struct table *table, const char *bytes, size_t count)
{
    if (!table->failure && count > 0 && fwrite(bytes, 1, count, table->out) != count)
        table->failure = errno;
}

static void write_out(struct table *table)
{
    put_held_rows(table);
    write_bytes(table, table->buffer.at, table->buffer.count);
    table->buffer.count = 0;
}

static inline void end_cell(struct table *table, bool last)
{
    table->column = last ? 0 : table->column + 1;
    table->rows += last;
    if (last && table->out &&
        (table->format == FORMAT_TABLE ? table->rows % MEASURED_ROWS == 0
                                       : table->buffer.count >= WRITE_SIZE))
        write_out(table);
}

static void add_cell(struct table *table, enum table_cell kind, const char *text)
{
    bool last = table->column + 1 == table->columns;
    if (table->format == FORMAT_CSV) {
        (kind == CELL_TEXT ? put_csv_text : put_text)(table, text);
        put_char(table, last ? '\n' : ',');
    } else if (table->format == FORMAT_JSON) {
        put_text(table, table->column > 0 ? ", " : table->rows > 0 ? ",\n{" : "\n{");
        put_json_text(table, table->names[table->column]);
        put_text(table, ": ");
        (kind == CELL_TEXT ? put_json_text : put_text)(table, kind == CELL_EMPTY ? "null" : text);
        put(table, "}", last);
    } else {
        table->layout[table->column].has_text |= kind == CELL_TEXT;
        hold(table, table->column, text);
    }
    end_cell(table, last);
}

/* Nearly all of a large CSV is short numbers, so those go straight into the buffer. This gives the
 * place for one, or NULL if the cell must take the usual way. */
static inline char *begin_csv_number(struct table *table)
{
    bool room =
        table->format == FORMAT_CSV && ARRAY_RESERVE(&table->buffer, (size_t)NUMBER_ROOM + 1);
    return room ? table->buffer.at + table->buffer.count : NULL;
}

static inline void end_csv_number(struct table *table, size_t length)
{
    bool last = table->column + 1 == table->columns;
    size_t end = table->buffer.count + length;
    table->buffer.at[end] = last ? '\n' : ',';
    table->buffer.count = end + 1;
    end_cell(table, last);
}

bool table_open(FILE *out, enum format format, const char *const *names, size_t columns,
                struct table **table, struct error *err)
{
    struct table *made = calloc(1, sizeof *made + columns * sizeof made->layout[0]);
    if (!made)
        return FAIL_MEMORY(err);
    *made = (struct table){.out = out, .format = format, .names = names, .columns = columns};
    put(made, "[", format == FORMAT_JSON);
    for (size_t i = 0; i < columns; i++) {
        if (format == FORMAT_TABLE)
            hold(made, i, names[i]);
        else if (format == FORMAT_CSV)
            add_cell(made, CELL_TEXT, names[i]);
    }
    *table = made;
    return true;
}

void table_text(struct table *table, const char *text)
{
    add_cell(table, text ? CELL_TEXT : CELL_EMPTY, text ? text : "");
}

void table_number(struct table *table, const char *number)
{
    size_t length = strlen(number);
    char *to = length <= NUMBER_ROOM ? begin_csv_number(table) : NULL;
    if (!to) {
        add_cell(table, CELL_NUMBER, number);
        return;
    }
    memcpy(to, number, length + 1);
    end_csv_number(table, length);
}

static const uint64_t powers_of_ten[] = {1U,
                                         10U,
                                         100U,
                                         1000U,
                                         10000U,
                                         100000U,
                                         1000000U,
                                         10000000U,
                                         100000000U,
                                         1000000000U,
                                         10000000000U,
                                         100000000000U,
                                         1000000000000U,
                                         10000000000000U,
                                         100000000000000U,
                                         1000000000000000U,
                                         10000000000000000U,
                                         100000000000000000U,
                                         1000000000000000000U,
                                         10000000000000000000U};

/* Writes the last `count` digits of *size so that they end at `end`, and takes them off it. */
static inline void put_digits(char *end, size_t count, uint64_t *size)
{
    static const char pairs[] = "00010203040506070809101112131415161718192021222324"
                                "25262728293031323334353637383940414243444546474849"
                                "50515253545556575859606162636465666768697071727374"
                                "75767778798081828384858687888990919293949596979899";
    for (; count >= 2; count -= 2, *size /= 100)
        memcpy(end -= 2, pairs + *size % 100 * 2, 2);
    if (count > 0) {
        end[-1] = (char)('0' + *size % 10);
        *size /= 10;
    }
}

/* Writes value / 10^decimals, for up to 18 decimals, and returns its length. */
__attribute__((always_inline)) static inline size_t put_decimal(char *to, int64_t value,
                                                                size_t decimals)
{
    uint64_t size = value < 0 ? -(uint64_t)value : (uint64_t)value;
    size_t digits = decimals + 1;
    while (size >= powers_of_ten[digits])
        digits++;
    size_t point = (value < 0) + digits - decimals;
    size_t length = point + (decimals > 0) + decimals;
    to[0] = '-';
    to[point] = '.';
    put_digits(to + length, decimals, &size);
    put_digits(to + point, digits - decimals, &size);
    return length;
}

__attribute__((always_inline)) static inline void add_decimal(struct table *table, int64_t value,
                                                              size_t decimals)
{
    char *to = begin_csv_number(table);
    if (to) {
        end_csv_number(table, put_decimal(to, value, decimals));
        return;
    }
    char text[NUMBER_ROOM];
    text[put_decimal(text, value, decimals)] = '\0';
    add_cell(table, CELL_NUMBER, text);
}

void table_int(struct table *table, int64_t value)
{
    add_decimal(table, value, 0);
}

/* value * 10^decimals as a whole number, if it has an exact one. Writing that is many times as fast
 * as printf. */
static inline bool scale(double value, int decimals, int64_t *whole)
{
    double scaled = decimals <= 18 ? value * (double)(int64_t)powers_of_ten[decimals] : NAN;
    if (!(fabs(scaled) < 0x1p52))
        return false;
    *whole = (int64_t)rint(scaled);
    return true;
}

void table_real(struct table *table, double value, int decimals)
{
    int64_t whole;
    if (scale(value, decimals, &whole)) {
        add_decimal(table, whole, (size_t)decimals);
    } else if (!isfinite(value)) {
        table_text(table, NULL);
    } else {
        char text[32];
        snprintf(text, sizeof text, "%.17g", value);
        table_number(table, text);
    }
}

void table_reals(struct table *table, const double *values, const int *decimals, size_t count)
{
    size_t done = 0;
    if (table->format == FORMAT_CSV && ARRAY_RESERVE(&table->buffer, count * NUMBER_ROOM)) {
        char *to = table->buffer.at + table->buffer.count;
        for (int64_t whole; done < count && scale(values[done], decimals[done], &whole); done++) {
            to += decimals[done] ? put_decimal(to, whole, (size_t)decimals[done])
                                 : put_decimal(to, whole, 0);
            *to++ = ',';
        }
        if (done > 0) {
            table->column += done - 1;
            end_csv_number(table, (size_t)(to - 1 - table->buffer.at) - table->buffer.count);
        }
    }
    for (; done < count; done++)
        table_real(table, values[done], decimals[done]);
}

void table_ticks(struct table *table, tick_t ticks, struct rate clock)
{
    if (ticks == TICK_NONE)
        table_text(table, NULL);
    else
        table_number(table, ticks_text(ticks, clock).at);
}

struct table *table_branch(const struct table *table)
{
    struct table *branch = malloc(sizeof *branch);
    if (branch)
        *branch = (struct table){
            .format = table->format, .names = table->names, .columns = table->columns};
    return branch;
}

void table_join(struct table *table, struct table *branch)
{
    put(table, ",", table->format == FORMAT_JSON && table->rows > 0);
    write_out(table);
    table->failure = table->failure ? table->failure : branch->failure;
    write_bytes(table, branch->buffer.at, branch->buffer.count);
    table->rows += branch->rows;
    branch->rows = branch->buffer.count = 0;
}

bool table_flush(struct table *table)
{
    write_out(table);
    if (!table->failure && fflush(table->out) != 0)
        table->failure = errno;
    return !table->failure;
}

bool table_failed(const struct table *table)
{
    return table->failure != 0;
}

bool table_close(struct table *table, struct error *err)
{
    if (table->format == FORMAT_JSON)
        put_text(table, table->rows > 0 ? "\n]\n" : "]\n");
    bool written = table_flush(table);
    int failure = table->failure;
    table_abandon(table);
    errno = failure;
    return written || FAIL_ERRNO(err, "cannot write the results");
}

void table_abandon(struct table *table)
{
    if (!table)
        return;
    free(table->buffer.at);
    free(table->held.at);
    free(table);
}
