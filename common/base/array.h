/* Arrays that grow. All zeros is an empty array. The macros take its address, which they evaluate
 * more than once, and those that grow it are false when memory runs out. */
#ifndef COMMON_BASE_ARRAY_H
#define COMMON_BASE_ARRAY_H

#include "common/base/error.h"

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define COUNT_OF(fixed) (sizeof(fixed) / sizeof((fixed)[0]))
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* NOLINTBEGIN(bugprone-macro-parentheses): a type cannot stand in parentheses. */
#define ARRAY_FIELDS(type)                                                                         \
    type *at;                                                                                      \
    size_t count, room
/* NOLINTEND(bugprone-macro-parentheses) */
#define ARRAY(type)                                                                                \
    struct {                                                                                       \
        ARRAY_FIELDS(type);                                                                        \
    }

/* Makes room for `extra` elements past the count. */
#define ARRAY_RESERVE(a, extra)                                                                    \
    (((a)->at && (a)->room - (a)->count >= (extra)) ||                                             \
     (array_grow(&(a)->at, &(a)->room, (a)->count, (extra), sizeof *(a)->at) && (a)->at))
#define ARRAY_PUSH(a, ...) (ARRAY_RESERVE(a, 1) && ((a)->at[(a)->count++] = (__VA_ARGS__), true))
#define ARRAY_APPEND(a, from, n)                                                                   \
    (ARRAY_RESERVE(a, n) && (array_put((a)->at, &(a)->count, (from), (n), sizeof *(a)->at), true))
/* Removes the first n elements. */
#define ARRAY_SHIFT(a, n) array_shift((a)->at, &(a)->count, (n), sizeof *(a)->at)
#define ARRAY_FREE(a) (free((a)->at), (a)->at = NULL, (void)((a)->count = (a)->room = 0))

/* Sets the size_t `place` to the first of `count` places for which `is_before` is false, or to the
 * count. `is_before` is an expression of `place`, true up to some place and false from there on. */
#define BISECT(place, count, is_before)                                                            \
    do {                                                                                           \
        size_t bisect_low = 0;                                                                     \
        for (size_t bisect_high = (count); bisect_low < bisect_high;) {                            \
            (place) = bisect_low + (bisect_high - bisect_low) / 2;                                 \
            if (is_before)                                                                         \
                bisect_low = (place) + 1;                                                          \
            else                                                                                   \
                bisect_high = (place);                                                             \
        }                                                                                          \
        (place) = bisect_low;                                                                      \
    } while (0)

struct bytes {
    ARRAY_FIELDS(uint8_t);
};

/* As calloc(), for an array that may have many megabytes and will be filled. It asks for huge
 * pages, which are much cheaper to come by and to move about in. */
void *large_array_make(size_t count, size_t size);

/* For the macros. */
MUST_CHECK bool array_grow(void *at_pointer, size_t *room, size_t count, size_t extra, size_t size);
void array_put(void *at, size_t *count, const void *from, size_t n, size_t size);
void array_shift(void *at, size_t *count, size_t n, size_t size);

#endif
