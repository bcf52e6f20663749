/* Brings an estimate to the scale on which its target is now measured, and bounds it. */
#ifndef MF_INTERVAL_H
#define MF_INTERVAL_H

#include "common.h"

typedef struct {
    float gain; /* of an adapted model's correction */
    float offset;
    float half_width;     /* for a spread and a factor of 1 */
    int count;            /* of knots */
    const float *knots;   /* rising estimates */
    const float *factors; /* on the spread at each, since errors grow with effort */
} mf_interval;

/* Corrects `values` in place. `widenings` is the error that unfamiliar inputs add. On those the
 * estimate may look like rest when there is none, so it has no factor. Arrays: [targets] */
static inline void mf_interval_bounds(int targets, const mf_interval *intervals,
                                      const float *spreads, const float *widenings, float *values,
                                      float *low, float *high)
{
    for (int t = 0; t < targets; t++) {
        const mf_interval *own = &intervals[t];
        const float value = own->gain * values[t] + own->offset;
        const float factor = mf_interpolate(own->count, own->knots, own->factors, value);
        const float spread = fabsf(own->gain) * hypotf(factor * spreads[t], widenings[t]);
        values[t] = value;
        low[t] = value - own->half_width * spread;
        high[t] = value + own->half_width * spread;
    }
}

#endif
