/* A linear model whose outputs share one state. With v the delayed inputs:
 *
 *     y = C x + D v + offset        x += (A - I) x + B v + drift
 *
 * A - I keeps the digits that A would lose for a slow plant.
 */
#ifndef MF_STATE_SPACE_H
#define MF_STATE_SPACE_H

#include "affine.h"

typedef struct {
    int inputs;
    int longest_delay;
    const uint16_t *delays; /* [inputs] */
    const float *rest;      /* [inputs], their levels before the start; NaN for the first sample */
    mf_affine start;        /* from those levels to x */
    mf_affine change;       /* from (x, v) to the change of x */
    mf_affine output;       /* from (x, v) to y */
} mf_state_space;

/* x: [states]; latest: [inputs][longest_delay + 1]; work: [2 states + inputs] */
static inline void mf_state_space_step(const mf_state_space *model, bool *started, mf_sum *x,
                                       float *latest, float *work, const float *u, float *y)
{
    const int states = model->change.outputs;
    const int span = model->longest_delay + 1;
    float *v = work + states;
    float *change = v + model->inputs;

    if (mf_first_time(started)) {
        for (int i = 0; i < model->inputs; i++) {
            v[i] = isnan(model->rest[i]) ? u[i] : model->rest[i];
            mf_fill(span, v[i], latest + i * span);
        }
        mf_affine_apply(&model->start, v, change);
        for (int k = 0; k < states; k++) {
            x[k].value = change[k];
        }
    }
    for (int k = 0; k < states; k++) {
        work[k] = x[k].value;
    }
    for (int i = 0; i < model->inputs; i++) {
        mf_shift_in(span, u[i], latest + i * span);
        v[i] = latest[i * span + model->delays[i]];
    }
    mf_affine_apply(&model->output, work, y);
    mf_affine_apply(&model->change, work, change);
    for (int k = 0; k < states; k++) {
        mf_sum_add(&x[k], change[k]);
    }
}

#endif
