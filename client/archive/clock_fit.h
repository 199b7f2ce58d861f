/* A rig's clock against the host's, fitted to a run's measurements. It is the view `timeline`. */
#ifndef CLIENT_ARCHIVE_CLOCK_FIT_H
#define CLIENT_ARCHIVE_CLOCK_FIT_H

#include "client/archive/archive.h"

struct clock_fit {
    int64_t measurements;  /* 0: nothing else is known */
    int64_t offset_ns;     /* the rig's clock less the host's, at the run's tick 0 */
    int64_t round_trip_ns; /* the shortest */
    double drift_ppm;      /* positive if the rig's runs fast; NaN if the run was too short */
};

MUST_CHECK bool archive_clock_fit(struct archive *archive, int64_t run, struct clock_fit *fit,
                                  struct error *err);

#endif
