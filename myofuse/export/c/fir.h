/* A finite impulse response for each channel, as in whitening. */
#ifndef MF_FIR_H
#define MF_FIR_H

#include "common.h"

typedef struct {
    int channels;
    int length;
    const float *taps; /* [channels][length] */
} mf_fir;

/* latest: [channels][length] */
static inline void mf_fir_step(const mf_fir *filter, float *latest, const float *x, float *y)
{
    for (int c = 0; c < filter->channels; c++, latest += filter->length) {
        mf_shift_in(filter->length, x[c], latest);
        y[c] = mf_dot(filter->length, filter->taps + c * filter->length, latest);
    }
}

#endif
