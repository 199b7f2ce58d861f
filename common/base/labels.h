/* Named texts, in the order in which they were first set: a run's labels, a trial's conditions. */
#ifndef COMMON_BASE_LABELS_H
#define COMMON_BASE_LABELS_H

#include "common/base/array.h"

enum {
    LABELS_LIMIT = 256,
    LABEL_KEY_LIMIT = 128,   /* bytes; also of a run's or a line's name */
    LABEL_VALUE_LIMIT = 4096 /* bytes; also of a note */
};

struct label {
    char *key, *value;
};

/* A list with labels but no `room` is borrowed: it is copied before it is changed, and not freed.
 */
struct labels {
    ARRAY_FIELDS(struct label);
};

/* Refuses an empty key, one with '=', text that is not UTF-8, and anything past the limits. */
MUST_CHECK bool labels_set(struct labels *labels, const char *key, const char *value,
                           struct error *err);
/* The same, but if the key is there and `joint` is not NULL, it appends that and the value. */
MUST_CHECK bool labels_extend(struct labels *labels, const char *key, const char *joint,
                              const char *value, struct error *err);
/* As labels_set(), from "KEY=VALUE". */
MUST_CHECK bool labels_parse(struct labels *labels, const char *text, struct error *err);
MUST_CHECK bool labels_copy(struct labels *to, const struct labels *from, struct error *err);
/* NULL if there is none. */
const char *labels_get(const struct labels *labels, const char *key);
void labels_free(struct labels *labels);

/* Checks that `text` is UTF-8 of at most `limit` bytes; `what` names it in the error. */
MUST_CHECK bool label_text_check(const char *what, const char *text, size_t limit,
                                 struct error *err);

#endif
