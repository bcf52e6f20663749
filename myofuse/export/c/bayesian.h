/* Tracks an EMG amplitude as a posterior over a grid of levels (Sanger 2007). */
#ifndef MF_BAYESIAN_H
#define MF_BAYESIAN_H

#include "common.h"

typedef struct {
    int channels;
    int levels;
    float side;          /* the share of a level's belief that goes to each neighbour */
    float centre;        /* that stays */
    float floor;         /* that each level gets from jumps */
    bool squared;        /* a half-Gaussian likelihood, or else an exponential one */
    bool mean;           /* the estimate is the mean, or else the most likely level */
    const float *tops;   /* [channels], the highest level; 0 for a silent channel */
    const float *slopes; /* [levels], of the log-likelihood, relative to the top level's */
} mf_bayesian;

/* Advances one posterior, and returns the amplitude as a share of the top level. */
static inline float mf_bayesian_update(const mf_bayesian *filter, float *posterior, float evidence)
{
    const int levels = filter->levels;
    float below = posterior[0];
    float total = 0.0f;
    float moment = 0.0f;
    int likeliest = 0;

    for (int j = 0; j < levels; j++) {
        const float here = posterior[j];
        const float above = j + 1 < levels ? posterior[j + 1] : here;
        const float prior = filter->side * (below + above) + filter->centre * here + filter->floor;
        const float weighted = prior * mf_decay(evidence * filter->slopes[j]);
        posterior[j] = weighted / (float)(j + 1);
        total += posterior[j];
        moment += weighted;
        likeliest = posterior[j] > posterior[likeliest] ? j : likeliest;
        below = here;
    }
    for (int j = 0; j < levels; j++) {
        posterior[j] /= total;
    }
    return (filter->mean ? moment / total : (float)(likeliest + 1)) / (float)levels;
}

/* posteriors: [channels][levels] */
static inline void mf_bayesian_step(const mf_bayesian *filter, bool *started, float *posteriors,
                                    const float *x, float *y)
{
    if (mf_first_time(started)) {
        mf_fill(filter->channels * filter->levels, 1.0f / (float)filter->levels, posteriors);
    }
    for (int c = 0; c < filter->channels; c++, posteriors += filter->levels) {
        const float top = filter->tops[c];
        y[c] = 0.0f;
        if (top != 0.0f) {
            const float size = mf_at_most(fabsf(x[c] / top), 1e9f); /* its square stays finite */
            const float evidence = filter->squared ? size * size : size;
            y[c] = top * mf_bayesian_update(filter, posteriors, evidence);
        }
    }
}

#endif
