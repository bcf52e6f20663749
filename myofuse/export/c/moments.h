/* Running means and variances (Lopez et al. 2009). Sample k weighs 1 / k, down to a least gain. */
#ifndef MF_MOMENTS_H
#define MF_MOMENTS_H

#include "common.h"

typedef struct {
    uint32_t count;
    mf_sum mean;
    mf_sum variance;
} mf_moments;

/* A sample that is not finite is passed over. */
static inline void mf_moments_add(mf_moments *moments, float least_gain, float x)
{
    if (!isfinite(x)) {
        return;
    }
    moments->count += moments->count < UINT32_MAX;
    const float gain = mf_at_least(1.0f / (float)moments->count, least_gain);
    mf_sum_add(&moments->mean, gain * (x - moments->mean.value));
    const float square = mf_square(x - moments->mean.value);
    mf_sum_add(&moments->variance, gain * (square - moments->variance.value));
}

/* The recursive mean absolute value of each channel. */
static inline void mf_mean_size_step(int channels, float least_gain, mf_moments *moments,
                                     const float *x, float *y)
{
    for (int c = 0; c < channels; c++) {
        mf_moments_add(&moments[c], least_gain, fabsf(x[c]));
        y[c] = isfinite(x[c]) ? moments[c].mean.value : NAN;
    }
}

#endif
