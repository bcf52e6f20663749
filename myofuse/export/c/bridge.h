/* Bridges lost samples with the last measured one, and says when that has gone on too long. */
#ifndef MF_BRIDGE_H
#define MF_BRIDGE_H

#include "common.h"

typedef struct {
    int channels;
    uint32_t longest;    /* samples that may be bridged */
    const float *levels; /* [channels], which stand in until the first measured sample */
} mf_bridge;

typedef struct {
    float last;
    uint32_t grace; /* samples that may still be bridged */
    bool started;
} mf_bridge_channel;

/* Mends x in place. `missing` becomes 1 for a channel in a dropout, and 0 for the others. */
static inline void mf_bridge_step(const mf_bridge *bridge, mf_bridge_channel *channels, float *x,
                                  float *missing)
{
    for (int c = 0; c < bridge->channels; c++) {
        mf_bridge_channel *channel = &channels[c];
        missing[c] = 0.0f;
        if (!isnan(x[c])) {
            channel->last = x[c];
            channel->grace = bridge->longest;
            channel->started = true;
        } else if (channel->grace > 0) {
            channel->grace--;
        } else {
            missing[c] = 1.0f;
        }
        x[c] = channel->started ? channel->last : bridge->levels[c];
    }
}

static inline void mf_report_dropouts(int channels, const float *missing, float *faults)
{
    for (int c = 0; c < channels; c++) {
        faults[c] = missing[c] * (float)MF_FAULT_DROPOUT;
    }
}

#endif
