/* Fuses redundant sensors by their variances (Lopez et al. 2009). NaN marks a missing reading. */
#ifndef MF_VARIANCE_FUSION_H
#define MF_VARIANCE_FUSION_H

#include "common.h"

/* The variance-weighted average; NaN without any reading. `precision` becomes 1 / its variance. */
static inline float mf_weigh_by_variance(int sensors, const float *x, const float *variances,
                                         float *precision)
{
    float total = 0.0f;
    *precision = 0.0f;
    for (int i = 0; i < sensors; i++) {
        if (isfinite(x[i])) {
            *precision += 1.0f / variances[i];
            total += x[i] / variances[i];
        }
    }
    return *precision > 0.0f ? total / *precision : NAN;
}

typedef struct {
    float information; /* 1 / the variance */
    mf_sum estimate;
} mf_fusion_filter;

/* The decentralised Kalman filter. What its local filters hand to the global one adds up to the
 * weighted average and its precision, so those are all that it needs. */
static inline float mf_fusion_filter_step(mf_fusion_filter *filter, float process_noise,
                                          float average, float precision)
{
    filter->information /= 1.0f + process_noise * filter->information;
    if (precision > 0.0f) {
        filter->information += precision;
        const float gain = precision / filter->information;
        mf_sum_add(&filter->estimate, gain * (average - filter->estimate.value));
    }
    return filter->information > 0.0f ? filter->estimate.value : NAN;
}

#endif
