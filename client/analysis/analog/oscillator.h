/* Measures a calibration oscillator, in converter counts. */
#ifndef CLIENT_ANALYSIS_ANALOG_OSCILLATOR_H
#define CLIENT_ANALYSIS_ANALOG_OSCILLATOR_H

#include "client/run/run.h"
#include "client/run/source.h"

enum {
    OSCILLATOR_FRAMES = 1 << 20, /* the most that are looked at */
    OSCILLATOR_LEAST_CYCLES = 8,
    OSCILLATOR_LEAST_PERIOD = 8 /* frames */
};

struct oscillation {
    bool square; /* or pulses; otherwise a sine */
    double peak_to_peak;
    double hertz;
    int64_t cycles;
};

/* Finds the cycles by a rising threshold halfway up the wave, in the longest stretch without a gap.
 * A sine is fitted, and a square wave's two levels are averaged away from its edges, so that
 * neither noise nor the sampling of the peaks biases the result. It refuses a signal that is
 * clipped, irregular, of another shape, or too short or too fast. */
MUST_CHECK bool oscillator_measure(const struct run *run, uint32_t channel,
                                   struct sample_source *samples, struct oscillation *oscillation,
                                   struct error *err);

#endif
