/* A MATLAB array in memory, with nothing of libmatio in it. A file is one struct, whose fields are
 * its variables. Elements run down the columns, as MATLAB keeps them. */
#ifndef CLIENT_FORMATS_MATLAB_VALUE_H
#define CLIENT_FORMATS_MATLAB_VALUE_H

#include "common/base/ticks.h"

enum {
    MATLAB_RANK = 4,  /* further dimensions are folded into the last */
    MATLAB_DEPTH = 16 /* of cells and structs within each other */
};

enum matlab_kind {
    MATLAB_NUMBERS,
    MATLAB_TEXT, /* UTF-16, as MATLAB_UINT16 */
    MATLAB_CELL,
    MATLAB_STRUCT,
    MATLAB_OTHER, /* an object, a function or complex numbers; it has no elements */
    MATLAB_KINDS
};

enum matlab_type {
    MATLAB_DOUBLE,
    MATLAB_SINGLE,
    MATLAB_INT8,
    MATLAB_UINT8,
    MATLAB_INT16,
    MATLAB_UINT16,
    MATLAB_INT32,
    MATLAB_UINT32,
    MATLAB_INT64,
    MATLAB_UINT64,
    MATLAB_TYPES
};

struct matlab_value {
    enum matlab_kind kind;
    enum matlab_type type;
    const char *name; /* of a field; "" in a cell */
    size_t dims[MATLAB_RANK];
    size_t count; /* their product */
    const void *data;
    size_t stored;          /* elements in `data`: `count`, unless it is sparse */
    const uint64_t *places; /* of each stored element of a sparse array; else NULL */
    /* A cell has one for each element. A struct has `fields` for each, element after element.
     * A cell that is to be written may instead have `stored` items, and `places` that say which of
     * them each element is. */
    struct matlab_value *items;
    size_t fields;
    const struct matlab_value *parent;
    size_t variable; /* for whoever sorts a file's arrays into groups */
};

static inline size_t matlab_item_place(const struct matlab_value *value, size_t i)
{
    return value->kind == MATLAB_CELL && value->places ? (size_t)value->places[i] : i;
}

size_t matlab_type_size(enum matlab_type type);
/* The `place`th stored number. */
double matlab_number(const struct matlab_value *value, size_t place);
/* The same as a time. It is exact also for 64-bit integers. False if it is out of range. */
MUST_CHECK bool matlab_tick(const struct matlab_value *value, size_t place, struct rate per_unit,
                            tick_t *tick);
/* The same in digits; "" for NaN. */
struct short_text matlab_number_text(const struct matlab_value *value, size_t place);
/* A row of text as printable UTF-8, less the blanks that pad it. */
void matlab_row_text(const struct matlab_value *value, size_t row, char *text, size_t size);
/* Whether at most one of its dimensions is over 1. */
bool matlab_is_vector(const struct matlab_value *value);
/* NULL if `value` is NULL or no struct, or lacks the element or the field. */
const struct matlab_value *matlab_field(const struct matlab_value *value, size_t element,
                                        const char *name);

#endif
