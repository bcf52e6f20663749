/* Compresses the inputs that are amplitudes, then standardises all. NaN stays NaN. */
#ifndef MF_COMPRESSION_H
#define MF_COMPRESSION_H

#include "common.h"

typedef struct {
    float floor; /* added before a logarithm */
    float centre;
    float gain;
    bool amplitude;
} mf_compression_input;

typedef struct {
    int count;
    float exponent;                     /* 1 leaves an amplitude as it is; 0 is the logarithm */
    const mf_compression_input *inputs; /* [count] */
} mf_compression;

static inline void mf_compress(const mf_compression *compression, const float *x, float *z)
{
    const float exponent = compression->exponent;
    for (int i = 0; i < compression->count; i++) {
        const mf_compression_input *input = &compression->inputs[i];
        float value = x[i];
        if (input->amplitude && exponent != 1.0f) {
            value = mf_at_least(value, 0.0f);
            if (exponent == 0.0f) {
                value = logf(value + input->floor);
            } else {
                value = exponent == 0.5f ? sqrtf(value) : powf(value, exponent);
            }
        }
        z[i] = (value - input->centre) * input->gain;
    }
}

/* The value of input i that gives z. The exponent must not be zero. */
static inline float mf_expand(const mf_compression *compression, int i, float z)
{
    const mf_compression_input *input = &compression->inputs[i];
    const float value = input->centre + (input->gain > 0.0f ? z / input->gain : 0.0f);
    if (!input->amplitude) {
        return value;
    }
    const float size = mf_at_least(value, 0.0f);
    return compression->exponent == 0.5f ? size * size : powf(size, 1.0f / compression->exponent);
}

#endif
