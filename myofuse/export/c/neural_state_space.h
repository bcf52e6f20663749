/* A state-space model with a layer of tanh units.
 *
 * With v the delayed, standardised inputs and h = tanh(inner (x, v)), the change of the state x is
 * change (x, v, h), and the outputs are output (x, v, h).
 */
#ifndef MF_NEURAL_STATE_SPACE_H
#define MF_NEURAL_STATE_SPACE_H

#include "affine.h"

typedef struct {
    int inputs;
    int longest_delay;
    const uint16_t *delays; /* [inputs] */
    const float *means;     /* [inputs] */
    const float *scales;    /* [inputs] */
    const float *start;     /* [states] */
    mf_affine inner;
    mf_affine change;
    mf_affine output;
} mf_neural_state_space;

/* x: [states]; latest: [inputs][longest_delay + 1]; work: [2 states + inputs + units] */
static inline void mf_neural_state_space_step(const mf_neural_state_space *model, bool *started,
                                              mf_sum *x, float *latest, float *work, const float *u,
                                              float *y)
{
    const bool first = mf_first_time(started);
    const int states = model->change.outputs;
    const int span = model->longest_delay + 1;
    float *v = work + states;
    float *h = v + model->inputs;
    float *change = h + model->inner.outputs;

    for (int k = 0; k < states; k++) {
        x[k].value = first ? model->start[k] : x[k].value;
        work[k] = x[k].value;
    }
    for (int i = 0; i < model->inputs; i++, latest += span) {
        const float z = (u[i] - model->means[i]) / model->scales[i];
        if (first) {
            mf_fill(span, z, latest);
        }
        mf_shift_in(span, z, latest);
        v[i] = latest[model->delays[i]];
    }
    mf_affine_apply(&model->inner, work, h);
    for (int j = 0; j < model->inner.outputs; j++) {
        h[j] = tanhf(h[j]);
    }
    mf_affine_apply(&model->output, work, y);
    mf_affine_apply(&model->change, work, change);
    for (int k = 0; k < states; k++) {
        mf_sum_add(&x[k], change[k]);
    }
}

#endif
