/* Gated recurrent networks (Cho et al. 2014). With x the inputs and h a network's state:
 *
 *     (a, b, c) = W x + bias        (d, e, f) = U h
 *     keep = sigmoid(a + d)         reset = sigmoid(b + e)
 *     h = keep h + (1 - keep) tanh(c + reset f)
 */
#ifndef MF_RECURRENT_H
#define MF_RECURRENT_H

#include "matrix.h"

typedef struct {
    mf_matrix input;     /* W: [3 units][inputs] */
    mf_matrix feedback;  /* U: [3 units][units] */
    const float *biases; /* [3 units] */
} mf_network;

/* Lambert's continued fraction, with which the networks were trained. */
static inline float mf_network_tanh(float x)
{
    x = mf_clamp(x, -4.97f, 4.97f);
    const float s = x * x;
    return x * (135135.0f + s * (17325.0f + s * (378.0f + s))) /
           (135135.0f + s * (62370.0f + s * (3150.0f + s * 28.0f)));
}

static inline float mf_network_sigmoid(float x)
{
    return 0.5f + 0.5f * mf_network_tanh(0.5f * x);
}

/* h: [count][units]; gates: [6 units]; work: [the larger of inputs and units] */
static inline void mf_networks_step(int count, const mf_network *networks, float *h, float *gates,
                                    int32_t *work, const float *x)
{
    for (const mf_network *network = networks; network != networks + count; network++) {
        const int units = network->feedback.columns;
        float *drive = gates;
        float *echo = gates + 3 * units;

        mf_matrix_apply(&network->input, work, x, drive);
        mf_matrix_apply(&network->feedback, work, h, echo);
        for (int j = 0; j < 3 * units; j++) {
            drive[j] += network->biases[j];
        }
        for (int j = 0; j < units; j++) {
            const float keep = mf_network_sigmoid(drive[j] + echo[j]);
            const float reset = mf_network_sigmoid(drive[units + j] + echo[units + j]);
            const float fresh = mf_network_tanh(drive[2 * units + j] + reset * echo[2 * units + j]);
            h[j] = fresh + keep * (h[j] - fresh);
        }
        h += units;
    }
}

#endif
