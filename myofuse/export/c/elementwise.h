/* Filters without memory. y may be x. */
#ifndef MF_ELEMENTWISE_H
#define MF_ELEMENTWISE_H

#include "common.h"

static inline void mf_rectify(int count, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = fabsf(x[i]);
    }
}

static inline void mf_multiply(int count, const float *gains, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = gains[i] * x[i];
    }
}

static inline void mf_add(int count, const float *offsets, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = x[i] + offsets[i];
    }
}

static inline void mf_dead_zone(int count, const float *thresholds, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = fabsf(x[i]) < thresholds[i] ? 0.0f : x[i];
    }
}

#endif
