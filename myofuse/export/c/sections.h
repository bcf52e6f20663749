/* IIR filters, as second-order sections in delta form (Middleton and Goodwin 1986).
 *
 * With d = z - 1, a section is (b0 d^2 + b1 d + b2) / (d^2 + a1 d + a2). The usual coefficients of
 * a 2 Hz filter at 2 kHz differ from 1 and 2 only in their last digits, which single precision
 * lacks. These hold the differences themselves.
 */
#ifndef MF_SECTIONS_H
#define MF_SECTIONS_H

#include "common.h"

typedef struct {
    float b0;
    float b1;
    float b2;
    float a1;
    float a2;
} mf_section;

/* Passes one value a channel through `count` sections, and returns where the results are: in
 * `outputs`, or without sections in `inputs`. Those may be one array.
 * delays: [count][channels][2] */
static inline const float *mf_sections_run(const mf_section *sections, int count, int channels,
                                           float *delays, const float *inputs, float *outputs)
{
    for (int i = 0; i < count; i++, inputs = outputs) {
        const mf_section s = sections[i];
        for (int c = 0; c < channels; c++, delays += 2) {
            const float x = inputs[c];
            const float y = delays[0] + s.b0 * x;
            delays[0] += delays[1] + s.b1 * x - s.a1 * y;
            delays[1] = delays[1] + s.b2 * x - s.a2 * y;
            outputs[c] = y;
        }
    }
    return inputs;
}

/* A filter that starts settled on its first sample, so that an offset makes no transient. */
typedef struct {
    int channels;
    int count;
    float dc_gain;
    const mf_section *sections; /* [count] */
} mf_iir;

/* origins: [channels] */
static inline void mf_iir_step(const mf_iir *filter, bool *started, float *origins, float *delays,
                               const float *x, float *y)
{
    if (mf_first_time(started)) {
        mf_copy(filter->channels, x, origins);
    }
    for (int c = 0; c < filter->channels; c++) {
        y[c] = x[c] - origins[c];
    }
    mf_sections_run(filter->sections, filter->count, filter->channels, delays, y, y);
    for (int c = 0; c < filter->channels; c++) {
        y[c] += filter->dc_gain * origins[c];
    }
}

#endif
