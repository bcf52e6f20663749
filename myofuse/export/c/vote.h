/* The weighted mean of several models of one output, leaving out any that has run away. */
#ifndef MF_VOTE_H
#define MF_VOTE_H

#include "common.h"

typedef struct {
    int place; /* of its estimate among all */
    float weight;
    float lowest; /* its estimate counts between these two */
    float highest;
} mf_voter;

/* Returns `spare` if no estimate counts. */
static inline float mf_vote(int count, const mf_voter *voters, const float *estimates, float spare)
{
    float total = 0.0f;
    float weight = 0.0f;
    for (const mf_voter *voter = voters; voter != voters + count; voter++) {
        const float y = estimates[voter->place];
        if (isinf(voter->highest) || (y >= voter->lowest && y <= voter->highest)) {
            total += voter->weight * y;
            weight += voter->weight;
        }
    }
    return weight > 0.0f ? total / weight : spare;
}

#endif
