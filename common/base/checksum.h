/* The CRC-32 of blocks, spool frames and chunks: the same number as zlib's crc32(). */
#ifndef COMMON_BASE_CHECKSUM_H
#define COMMON_BASE_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

uint32_t checksum_of(const void *data, size_t size);
/* That of the data which gave `so_far`, followed by this. */
uint32_t checksum_continue(uint32_t so_far, const void *data, size_t size);

#endif
