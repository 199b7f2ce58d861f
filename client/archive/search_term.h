/* One condition of a search, ready for SQL. Only for this folder. */
#ifndef CLIENT_ARCHIVE_SEARCH_TERM_H
#define CLIENT_ARCHIVE_SEARCH_TERM_H

#include "client/archive/search.h"

enum term_kind {
    TERM_HAS_LABEL,
    TERM_LABEL_IS,
    TERM_LABEL_IS_NOT,
    TERM_LABEL_COMPARES,
    TERM_COLUMN_IS,
    TERM_STATE,
    TERM_STARTED,
    TERM_WORD
};

struct search_term {
    enum term_kind kind;
    const char *sql;  /* a comparison's operator, or a column's name */
    char *key, *text; /* a comparison's text is its unit */
    double number;
    int64_t ns;
};

#endif
