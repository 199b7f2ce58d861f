#include "client/analysis/reals.h"

#include <stdlib.h>

static int compare_reals(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

void reals_sort(double *values, size_t count)
{
    if (count > 1)
        qsort(values, count, sizeof *values, compare_reals);
}

double reals_median(double *values, size_t count)
{
    if (count == 0)
        return 0;
    reals_sort(values, count);
    return values[(count - 1) / 2];
}

double reals_product(const double *a, const double *b, size_t count)
{
    /* With one sum, each addition would wait for the one before. */
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (size_t k = 0; k < 4; k++)
            sums[k] += a[i + k] * b[i + k];
    for (; i < count; i++)
        sums[0] += a[i] * b[i];
    return sums[0] + sums[1] + (sums[2] + sums[3]);
}
