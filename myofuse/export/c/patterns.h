/* Squared distances from one vector to many stored ones, which take 16 bits a value.
 *
 * Patterns come in groups of four, interleaved, so that each input is loaded once for four of them.
 */
#ifndef MF_PATTERNS_H
#define MF_PATTERNS_H

#include "common.h"

#define MF_PATTERN_FINENESS 256 /* the vector is rounded this much more finely than the patterns */

typedef struct {
    int count;
    int columns;
    float step;            /* the value of a stored 1 */
    const int16_t *values; /* [count / 4][columns][4], padded with copies of the last */
} mf_patterns;

/* One measured value of the vector, and where its column lies in a group. */
typedef struct {
    int32_t value;
    int32_t place;
} mf_pattern_probe;

/* Prepares x for comparing, and returns how many of its values are not NaN. probes: [columns] */
static inline int mf_patterns_probe(const mf_patterns *patterns, const float *x,
                                    mf_pattern_probe *probes)
{
    const float farthest = 134217728.0f; /* 16 times the patterns' range: no sum can overflow */
    const float per_step = (float)MF_PATTERN_FINENESS / patterns->step;
    int used = 0;
    for (int j = 0; j < patterns->columns; j++) {
        if (!isnan(x[j])) {
            probes[used].value = (int32_t)mf_clamp(x[j] * per_step, -farthest, farthest);
            probes[used].place = 4 * j;
            used++;
        }
    }
    return used;
}

/* The squared distances to patterns `first` to `first` + 3, where `first` is a multiple of 4. */
static inline void mf_patterns_compare(const mf_patterns *patterns, const mf_pattern_probe *probes,
                                       int used, int first, float squares[4])
{
    const int16_t *group = patterns->values + first * patterns->columns;
    const float unit = mf_square(patterns->step / (float)MF_PATTERN_FINENESS);
    int64_t sums[4] = {0, 0, 0, 0};

    for (const mf_pattern_probe *probe = probes; probe != probes + used; probe++) {
        const int16_t *values = group + probe->place;
        const int32_t a = probe->value - values[0] * MF_PATTERN_FINENESS;
        const int32_t b = probe->value - values[1] * MF_PATTERN_FINENESS;
        const int32_t c = probe->value - values[2] * MF_PATTERN_FINENESS;
        const int32_t d = probe->value - values[3] * MF_PATTERN_FINENESS;
        sums[0] += (int64_t)a * a;
        sums[1] += (int64_t)b * b;
        sums[2] += (int64_t)c * c;
        sums[3] += (int64_t)d * d;
    }
    for (int i = 0; i < 4; i++) { /* in halves, since an M4 converts 64 bits only in software */
        const float high = (float)(uint32_t)(sums[i] >> 32);
        const float low = (float)(uint32_t)sums[i];
        squares[i] = (high * 4294967296.0f + low) * unit;
    }
}

#endif
