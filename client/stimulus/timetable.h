/* A plan as the steps that a rig plays. */
#ifndef CLIENT_STIMULUS_TIMETABLE_H
#define CLIENT_STIMULUS_TIMETABLE_H

#include "client/stimulus/plan.h"

/* Sets the timetable of `settings`, which then points only into the arena. It refuses one that is
 * too large to send. */
MUST_CHECK bool timetable_compile(const struct plan *plan, struct arena *arena,
                                  Couplet__Settings *settings, struct error *err);

#endif
