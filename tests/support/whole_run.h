/* The last run of couplet.db, whole, for tests that look at every event or sample. */
#ifndef TESTS_SUPPORT_WHOLE_RUN_H
#define TESTS_SUPPORT_WHOLE_RUN_H

#include "client/archive/archive.h"

struct whole_run {
    struct run run;
    struct events events;
    struct sample_blocks samples;
    struct output_changes outputs;
};

void whole_run_load(struct whole_run *stored);
void whole_run_free(struct whole_run *stored);
/* The sum of the counts of its gaps, which must all be of that kind and have known counts. */
int64_t whole_run_lost(const struct whole_run *stored, enum gap_kind kind);

#endif
