/* Kernel regression: y = offset + the sum of w (1 + d) exp(-d), with d = |x - centre| / length.
 *
 * The centres stay floats, since large weights of opposite sign would magnify their rounding.
 */
#ifndef MF_KERNEL_H
#define MF_KERNEL_H

#include "common.h"

typedef struct {
    int states;
    int count;
    int targets;
    float length;
    const float *centres; /* [count][states] */
    const float *weights; /* [count][targets] */
    const float *offsets; /* [targets] */
} mf_kernel;

static inline float mf_kernel_distance(int count, const float *a, const float *b)
{
    float total = 0.0f;
    for (; count >= 4; count -= 4, a += 4, b += 4) {
        total = total + mf_square(a[0] - b[0]) + mf_square(a[1] - b[1]) + mf_square(a[2] - b[2]) +
                mf_square(a[3] - b[3]);
    }
    for (; count > 0; count--, a++, b++) {
        total += mf_square(a[0] - b[0]);
    }
    return sqrtf(total);
}

static inline void mf_kernel_apply(const mf_kernel *kernel, const float *x, float *y)
{
    mf_copy(kernel->targets, kernel->offsets, y);
    for (int j = 0; j < kernel->count; j++) {
        const float *centre = kernel->centres + j * kernel->states;
        const float distance = mf_kernel_distance(kernel->states, x, centre) / kernel->length;
        const float d = mf_at_most(distance, 100.0f); /* never infinity times zero */
        const float similarity = (1.0f + d) * mf_decay(-d);
        for (int t = 0; t < kernel->targets; t++) {
            y[t] += kernel->weights[j * kernel->targets + t] * similarity;
        }
    }
}

#endif
