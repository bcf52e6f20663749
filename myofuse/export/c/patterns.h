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

static inline int64_t mf_pattern_gap(int32_t probe, int16_t stored)
{
    const int32_t difference = probe - stored * MF_PATTERN_FINENESS;
    return (int64_t)difference * difference;
}

/* The squared distances to the four patterns of a group, in whole numbers. */
static inline void mf_patterns_compare(const int16_t *group, const mf_pattern_probe *probes,
                                       int used, int64_t sums[4])
{
    int64_t a = 0, b = 0, c = 0, d = 0;
    for (const mf_pattern_probe *probe = probes; probe != probes + used; probe++) {
        const int16_t *values = group + probe->place;
        a += mf_pattern_gap(probe->value, values[0]);
        b += mf_pattern_gap(probe->value, values[1]);
        c += mf_pattern_gap(probe->value, values[2]);
        d += mf_pattern_gap(probe->value, values[3]);
    }
    sums[0] = a;
    sums[1] = b;
    sums[2] = c;
    sums[3] = d;
}

/* Brings such a number to the patterns' unit: in halves, since an M4 cannot convert 64 bits. */
static inline float mf_patterns_square(const mf_patterns *patterns, int64_t sum)
{
    const float whole = (float)(uint32_t)(sum >> 32) * 4294967296.0f + (float)(uint32_t)sum;
    return whole * mf_square(patterns->step / (float)MF_PATTERN_FINENESS);
}

/* Returns the least squared distance, over the `used` probes. Unless `squares` is NULL, it gets
 * them all. squares: [count, rounded up to 4] */
static inline float mf_patterns_match(const mf_patterns *patterns, const mf_pattern_probe *probes,
                                      int used, float *squares)
{
    const int16_t *group = patterns->values;
    int64_t least = INT64_MAX;

    for (int j = 0; j < patterns->count; j += 4, group += 4 * patterns->columns) {
        int64_t sums[4];
        mf_patterns_compare(group, probes, used, sums);
        for (int i = 0; i < 4; i++) {
            least = sums[i] < least ? sums[i] : least;
            if (squares) {
                squares[j + i] = mf_patterns_square(patterns, sums[i]);
            }
        }
    }
    return mf_patterns_square(patterns, least);
}

#endif
