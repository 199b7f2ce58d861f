/* Arrays of measurements. */
#ifndef CLIENT_ANALYSIS_REALS_H
#define CLIENT_ANALYSIS_REALS_H

#include <stddef.h>

/* Into rising order. None may be NaN. */
void reals_sort(double *values, size_t count);

#endif
