#include "common/base/array.h"

#include <string.h>
#include <sys/mman.h>

enum {
    HUGE_PAGE = 1 << 21
};

void *large_array_make(size_t count, size_t size)
{
    char *array = calloc(count, size);
    size_t skipped = -(uintptr_t)array % HUGE_PAGE;
    if (array && count * size >= skipped + HUGE_PAGE)
        madvise(array + skipped, (count * size - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
    return array;
}

bool array_grow(void *at_pointer, size_t *room, size_t count, size_t extra, size_t size)
{
    size_t need;
    if (__builtin_add_overflow(count, extra, &need))
        return false;
    size_t wanted = GREATER(need, *room + *room / 2 + 8);
    void *at;
    memcpy(&at, at_pointer, sizeof at);
    at = reallocarray(at, wanted, size);
    if (!at)
        return false;
    memcpy(at_pointer, &at, sizeof at);
    *room = wanted;
    return true;
}

void array_put(void *at, size_t *count, const void *from, size_t n, size_t size)
{
    if (n > 0)
        memcpy((char *)at + *count * size, from, n * size);
    *count += n;
}

void array_shift(void *at, size_t *count, size_t n, size_t size)
{
    *count -= n;
    if (n > 0 && *count > 0)
        memmove(at, (char *)at + n * size, *count * size);
}
