/* A transfer function from each input to one output: y = offset + the sum of B(q) / F(q) u.
 *
 * A path is a delay, a finite impulse response, and sections as in sections.h. Their sums are
 * compensated, since a plant may be very slow or may integrate.
 */
#ifndef MF_LINEAR_H
#define MF_LINEAR_H

#include "sections.h"

typedef struct {
    float rest; /* the level that the input held before the start; NaN for its first sample */
    float gain; /* in the steady state, from that level */
    int delay;
    int length;
    int count;
    const float *taps;          /* [length] */
    const mf_section *sections; /* [count] */
} mf_linear_path;

typedef struct {
    int inputs;
    float offset;
    const mf_linear_path *paths; /* [inputs] */
} mf_linear;

/* origins: [inputs]; latest: each path's delay + length; sums: two for each section */
static inline float mf_linear_step(const mf_linear *model, bool *started, float *origins,
                                   float *latest, mf_sum *sums, const float *u)
{
    const bool first = mf_first_time(started);
    float level = model->offset;
    float change = 0.0f;

    for (int i = 0; i < model->inputs; i++) {
        const mf_linear_path *path = &model->paths[i];
        if (first) {
            origins[i] = isnan(path->rest) ? u[i] : path->rest;
        }
        mf_shift_in(path->delay + path->length, u[i] - origins[i], latest);
        float x = mf_dot(path->length, path->taps, latest + path->delay);
        latest += path->delay + path->length;

        for (int k = 0; k < path->count; k++, sums += 2) {
            const mf_section *s = &path->sections[k];
            const float y = sums[0].value + s->b0 * x;
            mf_sum_add(&sums[0], sums[1].value + s->b1 * x - s->a1 * y);
            mf_sum_add(&sums[1], s->b2 * x - s->a2 * y);
            x = y;
        }
        level += path->gain * origins[i];
        change += x;
    }
    return level + change;
}

#endif
