/* What the module for MATLAB offers: all that calls libmatio. See common/base/module.h. libmatio
 * may crash, hang or leak, so matlab_file.c calls these only in a process of their own. */
#ifndef CLIENT_FORMATS_MATLAB_MATLAB_MODULE_H
#define CLIENT_FORMATS_MATLAB_MATLAB_MODULE_H

#include "client/formats/matlab/value.h"

#include <stdio.h>

#define MATLAB_NOT_WHOLE "libmatio did not write all of it"

/* An array on its way between the processes. Its name follows, with a NUL; then its places if it is
 * sparse; then its data, or its items in this same form. Each part is padded to 8 bytes. */
struct matlab_packed {
    uint64_t kind, type, sparse;
    uint64_t dims[MATLAB_RANK];
    uint64_t stored, fields, name_size;
};

struct matlab_module {
    const char *version;
    /* Writes the file's variables to `packed`, one after another, or only counts them. */
    bool (*load)(const char *path, FILE *packed, size_t *count, struct error *err);
    /* Writes the fields of `variables`, in version 7.3 if `hdf5` and else in version 5. */
    bool (*save)(const char *path, const struct matlab_value *variables, bool hdf5,
                 struct error *err);
    /* Reads back a file that was saved, and counts its variables. */
    bool (*count)(const char *path, bool hdf5, size_t *count, struct error *err);
};

#endif
