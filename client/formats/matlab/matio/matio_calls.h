/* The parts of the module. Their process ends soon after, so they free only what is large. */
#ifndef CLIENT_FORMATS_MATLAB_MATIO_MATIO_CALLS_H
#define CLIENT_FORMATS_MATLAB_MATIO_MATIO_CALLS_H

#include "client/formats/matlab/matlab_module.h"
#include "common/base/array.h"

#include <matio.h>

/* libmatio's names for each of enum matlab_type. */
extern const enum matio_types matio_types[MATLAB_TYPES];
extern const enum matio_classes matio_classes[MATLAB_TYPES];

/* What each variable of a file of version 5 is, in their order. */
struct mat5_variable {
    bool opaque; /* an object, such as a table or a string, which libmatio passes over */
    char name[64];
};

struct mat5_variables {
    ARRAY_FIELDS(struct mat5_variable);
};

/* libmatio takes a file that is cut short for a shorter one, and heeds no checksum. This finds
 * both. */
MUST_CHECK bool mat5_check(const char *path, struct mat5_variables *variables, struct error *err);

MUST_CHECK bool matio_load(const char *path, FILE *packed, size_t *count, struct error *err);
MUST_CHECK bool matio_save(const char *path, const struct matlab_value *variables, bool hdf5,
                           struct error *err);
MUST_CHECK bool matio_count(const char *path, bool hdf5, size_t *count, struct error *err);

#endif
