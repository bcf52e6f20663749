/* The weighted mean of a pool's members, and its spread. */
#ifndef MF_POOL_H
#define MF_POOL_H

#include "common.h"

#define MF_POOL_INPUT_RAMP 0.2f   /* of its range: this far beyond it, an input counts in full */
#define MF_POOL_INPUT_SHARE 0.25f /* of the inputs suffices: an effort leaves antagonists quiet */
#define MF_POOL_MARGIN 0.2f       /* in the target's ranges: where the guide starts to lead, */
#define MF_POOL_RAMP 0.3f         /* over how far it takes over, */
#define MF_POOL_REACH 2.0f        /* and how far it may go */
#define MF_POOL_LEAST_INFLATION 1.1f

typedef struct {
    float lowest; /* between these two, each member's estimate is held */
    float highest;
    float base_spread; /* the part of the spread that the members' disagreement does not show */
    float known_low;   /* the training range */
    float known_high;
    float trust;           /* the share of the way to the guide that is gone, far outside */
    const float *weights;  /* [members] */
    const float *fatigued; /* [members], the weights in full fatigue */
    const float *losses;   /* [channels], the log of the error's growth without each */
} mf_pool_target;

typedef struct {
    int members;
    int channels;
    int count;                     /* of targets */
    int guide;                     /* the nearly linear member, which leads beyond the training */
    const mf_pool_target *targets; /* [count] */
} mf_pool;

/* How much larger a target's error is likely to be while channels are out. */
static inline float mf_pool_inflation(const mf_pool *pool, const mf_pool_target *target,
                                      const float *faults)
{
    const int working = pool->channels - mf_count_nonzero(pool->channels, faults);
    float loss = 0.0f;
    if (working == pool->channels) {
        return 1.0f;
    }
    for (int c = 0; c < pool->channels; c++) {
        loss += faults[c] != 0.0f ? target->losses[c] : 0.0f;
    }
    /* Channels that stand in for each other are missed only when they go together. */
    const float together = sqrtf((float)pool->channels / (float)(working > 0 ? working : 1));
    return mf_at_least(expf(loss) * together, MF_POOL_LEAST_INFLATION);
}

/* From 0 to 1: how far the inputs' levels, which were within -1 and 1 in training, have left it.
 * A model without levels goes by the guide's own estimate. */
static inline float mf_pool_unfamiliarity(const mf_pool *pool, const mf_pool_target *target,
                                          const float *levels, float guide)
{
    if (levels == NULL) {
        const float beyond = mf_at_least(target->known_low - guide, guide - target->known_high);
        const float ranges = beyond / (target->known_high - target->known_low);
        return mf_clamp((ranges - MF_POOL_MARGIN) / MF_POOL_RAMP, 0.0f, 1.0f);
    }
    float outside = 0.0f;
    for (int c = 0; c < pool->channels; c++) {
        outside += mf_clamp((fabsf(levels[c]) - 1.0f) / MF_POOL_INPUT_RAMP, 0.0f, 1.0f);
    }
    const float enough = mf_at_least(MF_POOL_INPUT_SHARE * (float)pool->channels, 1.0f);
    return mf_at_most(outside / enough, 1.0f);
}

/* estimates: [members][targets]; faults, levels: [channels]; fatigue: from 0 to 1.
 * With every channel out, all is NaN. */
static inline void mf_pool_combine(const mf_pool *pool, const float *estimates, const float *faults,
                                   const float *levels, float fatigue, float *values,
                                   float *spreads)
{
    const bool blind = mf_count_nonzero(pool->channels, faults) == pool->channels;

    for (int t = 0; t < pool->count; t++) {
        const mf_pool_target *target = &pool->targets[t];
        const float *weights = target->weights;
        const float *own = estimates + t;
        float mean = blind ? NAN : 0.0f;
        float variance = mf_square(target->base_spread);

        for (int m = 0; m < pool->members; m++) {
            const float y = mf_clamp(own[m * pool->count], target->lowest, target->highest);
            const float weight = weights[m] + fatigue * (target->fatigued[m] - weights[m]);
            mean += weight != 0.0f ? weight * y : 0.0f;
        }
        for (int m = 0; m < pool->members; m++) {
            const float y = mf_clamp(own[m * pool->count], target->lowest, target->highest);
            variance += weights[m] != 0.0f ? weights[m] * mf_square(y - mean) : 0.0f;
        }

        const float guide = own[pool->guide * pool->count];
        const float pull = target->trust * mf_pool_unfamiliarity(pool, target, levels, guide);
        if (pull > 0.0f) {
            const float reach = MF_POOL_REACH * (target->known_high - target->known_low);
            const float lowest = target->known_low - reach;
            const float goal = mf_clamp(guide, lowest, target->known_high + reach);
            const float shift = pull * (goal - mean);
            variance += mf_square(shift / 2.0f);
            mean += shift;
        }
        values[t] = mean;
        spreads[t] = sqrtf(variance) * mf_pool_inflation(pool, target, faults);
    }
}

#endif
