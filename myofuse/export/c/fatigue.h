/* Gives each EMG channel's bands the shares of its power that they had in training.
 *
 * A tiring muscle's EMG moves to lower frequencies, which a model would read as less effort.
 */
#ifndef MF_FATIGUE_H
#define MF_FATIGUE_H

#include "common.h"

#define MF_FATIGUE_RAMP 0.05f       /* beyond the tolerated slowing, over which this sets in */
#define MF_FATIGUE_BELOW_BANDS 0.2f /* of the slowing: the amplitude lost below the lowest band */

typedef struct {
    int channels;
    int width;               /* measures a channel: its whole amplitude, then its bands */
    float decay;             /* of the sums of squares, a frame */
    const uint16_t *columns; /* [channels][width], among all measures */
    const float *priors;     /* [channels][width], their sums of squares in training */
    const float *tolerated;  /* [channels], the slowing up to which nothing is changed */
} mf_fatigue;

/* Corrects `measures` in place, and returns the share of the channels that it corrected.
 * sums: [channels][width] */
static inline float mf_fatigue_step(const mf_fatigue *fatigue, float *sums, float *measures)
{
    float corrected = 0.0f;

    for (int c = 0; c < fatigue->channels; c++, sums += fatigue->width) {
        const uint16_t *columns = fatigue->columns + c * fatigue->width;
        const float *priors = fatigue->priors + c * fatigue->width;
        float recent = 0.0f;
        float trained = 0.0f;
        for (int k = 0; k < fatigue->width; k++) {
            const float x = measures[columns[k]];
            sums[k] = fatigue->decay * sums[k] + (isfinite(x) ? x * x : 0.0f);
            recent += k > 0 ? sums[k] : 0.0f;
            trained += k > 0 ? priors[k] : 0.0f;
        }

        const float power = 1.0f + recent / trained;
        const float slowing = 0.5f * logf(power / (1.0f + sums[0] / priors[0]));
        const float share = mf_at_most((slowing - fatigue->tolerated[c]) / MF_FATIGUE_RAMP, 1.0f);
        if (share > 0.0f) {
            const float most = 0.693147181f; /* log 2: a muscle slows to half its speed at most */
            corrected += share;
            for (int k = 0; k < fatigue->width; k++) {
                const float shortfall = 0.5f * logf(power / (1.0f + sums[k] / priors[k]));
                const float wanted = shortfall + MF_FATIGUE_BELOW_BANDS * slowing;
                measures[columns[k]] *= expf(share * mf_clamp(wanted, -most, most));
            }
        }
    }
    return corrected / (float)fatigue->channels;
}

#endif
