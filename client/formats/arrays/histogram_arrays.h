/* Histograms as the arrays of an .npz file. docs/analysis.md lists them. */
#ifndef CLIENT_FORMATS_ARRAYS_HISTOGRAM_ARRAYS_H
#define CLIENT_FORMATS_ARRAYS_HISTOGRAM_ARRAYS_H

#include "client/analysis/histograms/histogram.h"
#include "client/formats/arrays/npz.h"
#include "common/base/arena.h"

/* All zeros has no file. */
struct histogram_arrays {
    struct npz *file;
    bool wanted[HISTOGRAM_COLUMNS_LIMIT]; /* of the columns after the count */
    ARRAY(const char *) folders;          /* one for each of several results */
    struct arena arena;
};

/* `names` is "all", or a list such as "rate_hz,expected" of some of `columns`, which must be those
 * of every histogram that is added. The caller closes it either way. */
MUST_CHECK bool histogram_arrays_open(const char *path, bool force,
                                      const struct histogram_column *columns, const char *names,
                                      struct histogram_arrays *arrays, struct error *err);
/* One of several results gets a folder of its own. */
MUST_CHECK bool histogram_arrays_add(struct histogram_arrays *arrays,
                                     const struct histogram *histogram, bool one_of_several,
                                     struct error *err);
/* Keeps the file if `ok`. Returns whether all went well. */
MUST_CHECK bool histogram_arrays_close(struct histogram_arrays *arrays, bool ok, struct error *err);

#endif
