#include "common/base/checksum.h"

#include <libdeflate.h>

uint32_t checksum_of(const void *data, size_t size)
{
    return libdeflate_crc32(0, data, size);
}

uint32_t checksum_continue(uint32_t so_far, const void *data, size_t size)
{
    return size > 0 ? libdeflate_crc32(so_far, data, size) : so_far;
}
