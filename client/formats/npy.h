/* NumPy's .npy files, as far as they hold one row or column of numbers or of byte strings. */
#ifndef CLIENT_FORMATS_NPY_H
#define CLIENT_FORMATS_NPY_H

#include "common/base/array.h"
#include "common/base/ticks.h"

#include <stdio.h>

struct npy {
    FILE *file;
    char kind; /* 'i', 'u' or 'f'; 'S' for strings */
    size_t size;
    bool big_endian;
    uint64_t count;
    bool unfinished; /* its header states another count */
};

/* Checks that the file is as long as its header says. Close it either way. */
MUST_CHECK bool npy_open(const char *path, struct npy *npy, struct error *err);
/* The same for a file of numbers or strings whose writer may have been cut off. Its count is what
 * it really holds. */
MUST_CHECK bool npy_open_as_written(const char *path, struct npy *npy, struct error *err);
MUST_CHECK bool npy_skip(struct npy *npy, uint64_t count);
/* These read the next element. */
MUST_CHECK bool npy_whole(struct npy *npy, int64_t *value, struct error *err);
MUST_CHECK bool npy_ticks(struct npy *npy, struct rate per_unit, tick_t *tick, struct error *err);
MUST_CHECK bool npy_text(struct npy *npy, char *text, size_t size, struct error *err);
void npy_close(struct npy *npy);

enum {
    NPY_HEADER = 128 /* the length of every header that is written */
};

/* With a rank of 0 it is a single value. */
struct npy_shape {
    size_t rank, lengths[3];
};

struct npy_header {
    char at[NPY_HEADER + 1];
};

/* The type is one such as "<u8". */
struct npy_header npy_header_of(const char *type, struct npy_shape shape);
/* Writes it, or writes it again, at the start of a file of `count` elements. */
MUST_CHECK bool npy_write_header(FILE *file, const char *type, int64_t count, struct error *err);

#endif
