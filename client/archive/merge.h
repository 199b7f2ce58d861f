/* Copying runs from one archive into another. A run is known by its UUID. */
#ifndef CLIENT_ARCHIVE_MERGE_H
#define CLIENT_ARCHIVE_MERGE_H

#include "client/archive/archive.h"

enum merge_outcome {
    MERGE_ADDED,
    MERGE_PRESENT,   /* nothing was to do */
    MERGE_EXTENDED,  /* an interrupted copy was there, and the run has been resumed since */
    MERGE_RECORDING, /* left out until it has ended */
    MERGE_DAMAGED,   /* left out; the error says why */
    MERGE_DIFFERS    /* left out: the copy that is there holds another part of the recording */
};

struct merged {
    enum merge_outcome outcome;
    int64_t number; /* in the archive that takes it; 0 if it is not there */
};

/* Verifies one run and copies it, whole or not at all, in a transaction of its own. A copy that is
 * already there keeps its own names, labels and calibrations. */
MUST_CHECK bool archive_merge_run(struct archive *to, struct archive *from, int64_t number,
                                  struct merged *merged, struct error *err);

#endif
