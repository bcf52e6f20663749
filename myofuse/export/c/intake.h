/* Picks a filter's channels out of a pushed sample, and applies an adapted model's correction. */
#ifndef MF_INTAKE_H
#define MF_INTAKE_H

#include "common.h"

/* The square of anything larger, summed over a frame, could overflow. */
#define MF_LARGEST_SAMPLE 1e15f

typedef struct {
    int channels;
    const uint16_t *sources; /* [channels] */
    const float *gains;      /* [channels] */
    const float *offsets;    /* [channels] */
} mf_intake;

/* Infinite and absurdly large samples come out as NaN: they are lost. */
static inline void mf_intake_read(const mf_intake *intake, const float *sample, float *x)
{
    for (int c = 0; c < intake->channels; c++) {
        const float value = intake->gains[c] * sample[intake->sources[c]] + intake->offsets[c];
        x[c] = fabsf(value) <= MF_LARGEST_SAMPLE ? value : NAN;
    }
}

#endif
