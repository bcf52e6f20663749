/* Follows the inputs along the training trials, and reads off the target.
 *
 * Each stored sample is a state of a hidden Markov model. It stays, leads to one of the next two,
 * hops to any sample at a like level of the target, or jumps anywhere. This is the forward
 * algorithm (Rabiner 1989).
 */
#ifndef MF_TRAJECTORY_H
#define MF_TRAJECTORY_H

#include "patterns.h"

#define MF_TRAJECTORY_LEVELS 32
#define MF_TRAJECTORY_LEAST_FIT (-60.0f) /* so that one wild sample rules no state out for good */

typedef struct {
    mf_patterns patterns;
    int targets;
    float sharpness;       /* the log-likelihood is -sharpness times the squared distance */
    float jump;            /* the chance of a jump to one state */
    const float *hops;     /* [to level][from level], the chance of a hop to one state */
    const uint8_t *levels; /* [count] */
    const float *values;   /* [targets][count] */
} mf_trajectory;

typedef struct {
    float masses[MF_TRAJECTORY_LEVELS]; /* the belief in each level */
    float total;                        /* by which all beliefs are still to be divided */
} mf_trajectory_state;

/* Makes NaN of the smoothed inputs whose raw ones are NaN. */
static inline void mf_keep_gaps(int count, const float *raw, float *smoothed)
{
    for (int i = 0; i < count; i++) {
        smoothed[i] = isnan(raw[i]) ? NAN : smoothed[i];
    }
}

/* beliefs: [count]; squares: [count, rounded up to 4]; probes: as in patterns.h.
 * An input that is NaN is left out of the comparison. */
static inline void mf_trajectory_step(const mf_trajectory *model, mf_trajectory_state *state,
                                      float *beliefs, float *squares, mf_pattern_probe *probes,
                                      const float *x, float *y)
{
    const int count = model->patterns.count;
    float arrivals[MF_TRAJECTORY_LEVELS];

    if (state->total == 0.0f) {
        for (int j = 0; j < count; j++) {
            beliefs[j] = 1.0f;
            state->masses[model->levels[j]] += 1.0f;
        }
        state->total = (float)count;
    }
    const float scale = 1.0f / state->total;
    for (int to = 0; to < MF_TRAJECTORY_LEVELS; to++) {
        const float *hops = model->hops + to * MF_TRAJECTORY_LEVELS;
        arrivals[to] = model->jump + scale * mf_dot(MF_TRAJECTORY_LEVELS, hops, state->masses);
    }
    mf_fill(MF_TRAJECTORY_LEVELS, 0.0f, state->masses);

    mf_patterns_probe(&model->patterns, x, probes);
    const float least = mf_patterns_match(&model->patterns, probes, squares);
    const float sharpness = model->sharpness;
    float one_back = 0.0f;
    float two_back = 0.0f;
    for (int j = 0; j < count; j++) {
        const uint8_t level = model->levels[j];
        const float here = scale * beliefs[j];
        const float prior = arrivals[level] + 0.25f * (here + two_back) + 0.5f * one_back;
        const float fit = mf_at_least(sharpness * (least - squares[j]), MF_TRAJECTORY_LEAST_FIT);
        const float belief = prior * mf_decay(fit);
        beliefs[j] = belief;
        state->masses[level] += belief;
        two_back = one_back;
        one_back = here;
    }

    state->total = 0.0f;
    for (int level = 0; level < MF_TRAJECTORY_LEVELS; level++) {
        state->total += state->masses[level];
    }
    for (int t = 0; t < model->targets; t++) {
        y[t] = mf_dot(count, beliefs, model->values + t * count) / state->total;
    }
}

#endif
