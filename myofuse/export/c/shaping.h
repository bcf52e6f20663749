/* From an estimate to a command: a dead band at rest, limits, and a greatest rate of change. */
#ifndef MF_SHAPING_H
#define MF_SHAPING_H

#include "common.h"

typedef struct {
    float rest;
    float dead_band;
    float gain_above; /* beyond the dead band, so that the limits are still reached */
    float gain_below;
    float lowest;
    float highest;
    float largest_step;  /* a frame */
    bool rest_when_lost; /* or else the command is held while the estimate is NaN */
} mf_shaping;

typedef struct {
    float command;
    bool started;
} mf_shaping_state;

static inline float mf_shaping_step(const mf_shaping *shaping, mf_shaping_state *state,
                                    float estimate)
{
    const float home = mf_clamp(shaping->rest, shaping->lowest, shaping->highest);
    const float last = mf_first_time(&state->started) ? home : state->command;
    float wanted = shaping->rest_when_lost ? home : last;

    if (isfinite(estimate)) {
        const float above = mf_at_least(estimate - shaping->rest - shaping->dead_band, 0.0f);
        const float below = mf_at_least(shaping->rest - estimate - shaping->dead_band, 0.0f);
        const float reference = shaping->gain_above * above - shaping->gain_below * below;
        wanted = mf_clamp(shaping->rest + reference, shaping->lowest, shaping->highest);
    }
    state->command = mf_clamp(wanted, last - shaping->largest_step, last + shaping->largest_step);
    return state->command;
}

#endif
