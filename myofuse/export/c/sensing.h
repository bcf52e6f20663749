/* The frame that `auto` reads: each channel's measures, NaN where unusable, then its fault. */
#ifndef MF_SENSING_H
#define MF_SENSING_H

#include "common.h"

typedef struct {
    int channels;
    int bands;
    float longest_gap;    /* frames that may be lost before it is a dropout */
    const float *centres; /* [channels], taken from the first measure */
} mf_sensing;

/* The verdicts, as in health.h, on channels that are watched for dropouts alone. */
static inline void mf_sensing_dropouts(const mf_sensing *sensing, float *gaps, const float *means,
                                       float *verdicts)
{
    for (int c = 0; c < sensing->channels; c++) {
        gaps[c] = isnan(means[c * sensing->bands]) ? gaps[c] + 1.0f : 0.0f;
        verdicts[2 * c] = gaps[c] > sensing->longest_gap ? (float)MF_FAULT_DROPOUT : 0.0f;
        verdicts[2 * c + 1] = 1.0f;
    }
}

/* means: [channels][bands]; verdicts: [channels][2]; frame: [channels][bands + 1] */
static inline void mf_sensing_frame(const mf_sensing *sensing, const float *means,
                                    const float *verdicts, float *frame)
{
    for (int c = 0; c < sensing->channels; c++) {
        const bool usable = verdicts[2 * c + 1] != 0.0f;
        for (int b = 0; b < sensing->bands; b++) {
            frame[b] = usable ? means[c * sensing->bands + b] : NAN;
        }
        frame[0] -= sensing->centres[c];
        frame[sensing->bands] = verdicts[2 * c];
        frame += sensing->bands + 1;
    }
}

#endif
