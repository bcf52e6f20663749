/* The recent past of each input, as cascades of one-pole filters: a Laguerre basis.
 *
 * Each filter runs on the samples and on their presence. The ratio of the two has no start-up
 * transient, and passes over NaN.
 */
#ifndef MF_BANK_H
#define MF_BANK_H

#include "common.h"

typedef struct {
    int inputs;
    int cascades;
    int order;           /* filters in a cascade */
    float prior;         /* the weight of an imagined zero */
    const float *decays; /* [cascades] */
} mf_bank;

typedef struct {
    float total;
    float weight;
} mf_bank_pole;

/* poles, states: [inputs][cascades][order] */
static inline void mf_bank_step(const mf_bank *bank, mf_bank_pole *poles, const float *x,
                                float *states)
{
    for (int i = 0; i < bank->inputs; i++) {
        const bool present = !isnan(x[i]);
        for (int cascade = 0; cascade < bank->cascades; cascade++) {
            const float decay = bank->decays[cascade];
            float total = present ? x[i] : 0.0f;
            float weight = present ? 1.0f : 0.0f;
            for (int k = 0; k < bank->order; k++, poles++) {
                total += decay * (poles->total - total);
                weight += decay * (poles->weight - weight);
                poles->total = total;
                poles->weight = weight;
                *states++ = total * (1.0f + bank->prior) / (weight + bank->prior);
            }
        }
    }
}

#endif
