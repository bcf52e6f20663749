/* The piecewise-linear curve that ends a Laguerre model: y = v + bend(v). */
#ifndef MF_LAGUERRE_H
#define MF_LAGUERRE_H

#include "common.h"

typedef struct {
    int targets;
    int count;
    const float *knots; /* [targets][count] */
    const float *bends; /* [targets][count] */
} mf_laguerre_curve;

static inline void mf_laguerre_bend(const mf_laguerre_curve *curve, float *y)
{
    for (int t = 0; t < curve->targets; t++) {
        const int row = t * curve->count;
        y[t] += mf_interpolate(curve->count, curve->knots + row, curve->bends + row, y[t]);
    }
}

#endif
