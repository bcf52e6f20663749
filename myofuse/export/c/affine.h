/* Weighted sums: y = weights x + offsets. */
#ifndef MF_AFFINE_H
#define MF_AFFINE_H

#include "common.h"

typedef struct {
    int inputs;
    int outputs;
    const float *weights; /* [outputs][inputs] */
    const float *offsets; /* [outputs] */
} mf_affine;

static inline void mf_affine_apply(const mf_affine *map, const float *x, float *y)
{
    for (int i = 0; i < map->outputs; i++) {
        y[i] = mf_dot(map->inputs, map->weights + i * map->inputs, x) + map->offsets[i];
    }
}

#endif
