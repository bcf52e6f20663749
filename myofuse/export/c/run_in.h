/* Starts a filter at its level, and not from zero.
 *
 * The opening samples are held back. The filter then runs on them mirrored over and over, its
 * outputs from that are dropped, and it gets the opening samples themselves.
 */
#ifndef MF_RUN_IN_H
#define MF_RUN_IN_H

#include "common.h"

typedef struct {
    int channels;
    int opening;  /* samples that are held back */
    int mirrored; /* samples that are made up */
    int outputs;  /* that those give */
} mf_run_in;

typedef struct {
    int gathered;
    int dropped;
} mf_run_in_state;

/* Takes a sample, and returns how many are now ready for the filter. */
static inline int mf_run_in_put(const mf_run_in *run_in, mf_run_in_state *state, float *held,
                                const float *x)
{
    if (state->gathered == run_in->opening) {
        mf_copy(run_in->channels, x, held + (run_in->opening - 1) * run_in->channels);
        return 1;
    }
    mf_copy(run_in->channels, x, held + state->gathered * run_in->channels);
    state->gathered++;
    return state->gathered == run_in->opening ? run_in->mirrored + run_in->opening : 0;
}

/* Returns the next sample for the filter, when `left` are still ready. */
static inline const float *mf_run_in_get(const mf_run_in *run_in, const float *held, int left)
{
    int row = run_in->opening - left;
    if (row < 0) {
        const int period = 2 * (run_in->opening - 1);
        row = period > 0 ? -row % period : 0;
        row = row < run_in->opening ? row : period - row;
    }
    return held + row * run_in->channels;
}

/* Call once an output of the filter. Returns whether it is a real one. */
static inline bool mf_run_in_keeps(const mf_run_in *run_in, mf_run_in_state *state)
{
    if (state->dropped < run_in->outputs) {
        state->dropped++;
        return false;
    }
    return true;
}

#endif
