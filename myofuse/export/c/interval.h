/* Brings an estimate to the scale on which its target is now measured, and bounds it. */
#ifndef MF_INTERVAL_H
#define MF_INTERVAL_H

#include "common.h"

typedef struct {
    float gain; /* of an adapted model's correction */
    float offset;
    float half_width; /* for a spread of 1 */
} mf_interval;

/* Corrects `values` in place. Each array has one entry a target. */
static inline void mf_interval_bounds(int targets, const mf_interval *intervals,
                                      const float *spreads, float *values, float *low, float *high)
{
    for (int t = 0; t < targets; t++) {
        const mf_interval *interval = &intervals[t];
        const float margin = interval->half_width * fabsf(interval->gain) * spreads[t];
        values[t] = interval->gain * values[t] + interval->offset;
        low[t] = values[t] - margin;
        high[t] = values[t] + margin;
    }
}

#endif
