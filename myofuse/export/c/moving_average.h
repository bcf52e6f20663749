/* The mean of the latest samples, or of all so far until the window has filled.
 *
 * A window is the tail of one block of samples and the head of the next. Unlike a running total,
 * that never subtracts, so neither rounding nor a spike lingers.
 */
#ifndef MF_MOVING_AVERAGE_H
#define MF_MOVING_AVERAGE_H

#include "common.h"

typedef struct {
    int channels;
    int length;
} mf_moving_average;

typedef struct {
    int place; /* in the present block */
    bool filled;
} mf_moving_average_state;

/* memory: [channels][1 + length]. A channel has the sum of the present block, that block's samples,
 * and after them the sums of the last block's tails. y may be x. */
static inline void mf_moving_average_step(const mf_moving_average *average,
                                          mf_moving_average_state *state, float *memory,
                                          const float *x, float *y)
{
    const int next = state->place + 1;
    const bool ends = next == average->length;
    const float count = (float)(state->filled ? average->length : next);

    for (int c = 0; c < average->channels; c++) {
        float *head = memory + c * (1 + average->length);
        float *block = head + 1;
        block[state->place] = x[c];
        *head += x[c];
        y[c] = (ends ? *head : *head + block[next]) / count;
        if (ends) {
            *head = 0.0f;
            for (int i = average->length - 1; i > 0; i--) {
                block[i - 1] += block[i];
            }
        }
    }
    state->place = ends ? 0 : next;
    state->filled = state->filled || ends;
}

#endif
