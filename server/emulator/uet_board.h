/* The unit event timer: a 32-bit counter of microseconds that rolls over and keeps going. An
 * event is stamped with what the counter reads. */
#ifndef SERVER_EMULATOR_UET_BOARD_H
#define SERVER_EMULATOR_UET_BOARD_H

#include "common/stream/slice.h"

struct uet_board {
    uint32_t first_count; /* what the counter reads at microsecond 0 */
};

static inline uint32_t uet_board_counter(const struct uet_board *board, tick_t microsecond)
{
    return board->first_count + (uint32_t)microsecond;
}

#endif
