/* Says which input samples complete an output at another rate.
 *
 * Output k is due at the last input sample at or before k / rate seconds. The period is counted in
 * integers, with 64 bits after the point, so the two rates never drift apart.
 */
#ifndef MF_CLOCK_H
#define MF_CLOCK_H

#include "common.h"

/* A millionth of a sample, so that an output that falls on a sample is not rounded off it. */
#define MF_CLOCK_SLACK UINT64_C(18446744073710)

typedef struct {
    uint64_t fraction; /* input samples an output: the part after the point, times 2^64 */
    uint32_t whole;    /* and the part before it */
} mf_clock;

typedef struct {
    uint64_t phase;
    uint32_t wait;
} mf_clock_state;

/* Call once an input sample. Returns how many outputs are due. */
static inline int mf_clock_tick(const mf_clock *clock, mf_clock_state *state)
{
    int due = 0;
    while (state->wait == 0) {
        const uint64_t before = state->phase + MF_CLOCK_SLACK;
        const bool carry = before + clock->fraction < before;
        state->phase += clock->fraction;
        state->wait = clock->whole + (carry ? 1u : 0u);
        due++;
    }
    state->wait--;
    return due;
}

#endif
