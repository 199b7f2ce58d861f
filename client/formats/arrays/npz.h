/* Writes NumPy's .npz files: a ZIP of .npy files, which are not compressed. It always uses the
 * 64-bit form of ZIP, so that a file past 4 GB is written by the same code as any other. */
#ifndef CLIENT_FORMATS_ARRAYS_NPZ_H
#define CLIENT_FORMATS_ARRAYS_NPZ_H

#include "client/formats/npy.h"

struct npz;

/* The file appears under its name only when it is closed. A name that exists needs `force`. */
MUST_CHECK bool npz_open(const char *path, bool force, struct npz **npz, struct error *err);
/* Begins an array with elements of a type such as "<i8". They must all be added before the next. */
MUST_CHECK bool npz_begin(struct npz *npz, const char *name, const char *type,
                          struct npy_shape shape, struct error *err);
MUST_CHECK bool npz_add(struct npz *npz, const void *elements, size_t bytes, struct error *err);
/* A whole array of texts, which NumPy reads without unpickling. NULL is an empty one. */
MUST_CHECK bool npz_texts(struct npz *npz, const char *name, const char *const *texts,
                          struct npy_shape shape, struct error *err);
/* Keeps the file if `ok`, and frees all. Takes NULL. Returns whether all went well. */
MUST_CHECK bool npz_close(struct npz *npz, bool ok, struct error *err);

#endif
