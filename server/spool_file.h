/* The spool's files are rows of frames: a header with its own checksum, then a packed message. */
#ifndef SERVER_SPOOL_FILE_H
#define SERVER_SPOOL_FILE_H

#include "server/block.h"

#include <sys/types.h>

enum {
    FRAME_HEADER_SIZE = 32,
    SPOOL_VERSION = 1
};

enum frame_state {
    FRAME_WHOLE,
    FRAME_ABSENT, /* the file ends here */
    FRAME_TORN,   /* it ends within the frame, as after a crash */
    FRAME_DAMAGED,
    FRAME_NEWER,     /* written by a later version */
    FRAME_UNREADABLE /* see errno */
};

/* False leaves the cause in errno. */
MUST_CHECK bool frame_write(int fd, off_t offset, const struct block *block);
/* Reads all of `block` but its message, whose size it gives. */
enum frame_state frame_read_header(int fd, off_t offset, struct block *block, size_t *size);
/* Also reads the message into block->packed, and with `check` tests its checksum. */
enum frame_state frame_read(int fd, off_t offset, bool check, struct block *block);

#endif
