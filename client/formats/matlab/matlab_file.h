/* Reading and writing a MAT-file whole. No file can crash or hang the caller. */
#ifndef CLIENT_FORMATS_MATLAB_MATLAB_FILE_H
#define CLIENT_FORMATS_MATLAB_MATLAB_FILE_H

#include "client/formats/matlab/value.h"
#include "common/base/arena.h"

struct matlab_file {
    struct matlab_value root;
    struct arena arena;
    void *map;
    size_t map_size;
};

/* *file stays where it is until it is closed. Takes NULL. */
MUST_CHECK bool matlab_file_load(const char *path, struct matlab_file **file, struct error *err);
void matlab_file_close(struct matlab_file *file);
/* libmatio overlooks writes that fail, so the file is read back. To make room for that, `memory`,
 * which holds the variables, is freed once they are written. */
MUST_CHECK bool matlab_file_save(const char *path, const struct matlab_value *root,
                                 struct arena *memory, bool hdf5, struct error *err);

#endif
