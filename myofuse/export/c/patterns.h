/* Squared distances from one vector to many stored ones, which take 16 bits a value.
 *
 * Two columns share a word, since an M4 can square and add both halves in one instruction.
 * Patterns come in groups of four, interleaved, so that each input is loaded once for four of them.
 */
#ifndef MF_PATTERNS_H
#define MF_PATTERNS_H

#include "common.h"

#if defined(__ARM_FEATURE_SIMD32) && (defined(__clang__) || __GNUC__ >= 10)
#include <arm_acle.h>
#define MF_PATTERNS_SIMD 1
#else
#define MF_PATTERNS_SIMD 0
#endif

/* Stored values stay within 4095 steps. With the vector held within this, differences fit. */
#define MF_PATTERNS_FARTHEST 28672.0f

typedef struct {
    int count;
    int columns;
    float step;             /* the value of a stored 1 */
    const uint32_t *values; /* [count / 4][columns / 2][4], padded with copies of the last */
} mf_patterns;

/* Two columns of the vector, the first in the low half. */
typedef struct {
    uint32_t pair;
    uint32_t mask; /* 0 in a half that is not measured */
} mf_pattern_probe;

/* Prepares x for comparing, and returns how many of its values are not NaN.
 * probes: [columns / 2, rounded up] */
static inline int mf_patterns_probe(const mf_patterns *patterns, const float *x,
                                    mf_pattern_probe *probes)
{
    int used = 0;
    for (int j = 0; j < patterns->columns; j++) {
        mf_pattern_probe *probe = &probes[j / 2];
        const int shift = j % 2 == 0 ? 0 : 16;
        if (shift == 0) {
            probe->pair = 0;
            probe->mask = 0;
        }
        if (!isnan(x[j])) {
            const float farthest = MF_PATTERNS_FARTHEST;
            const float steps = mf_clamp(x[j] / patterns->step, -farthest, farthest);
            const int32_t nearest = (int32_t)(steps + (steps < 0.0f ? -0.5f : 0.5f));
            probe->pair |= ((uint32_t)nearest & 0xFFFFu) << shift;
            probe->mask |= (uint32_t)0xFFFFu << shift;
            used++;
        }
    }
    return used;
}

/* Adds to `sum` the squared differences of the measured halves. */
static inline int64_t mf_patterns_add(int64_t sum, mf_pattern_probe probe, uint32_t stored)
{
#if MF_PATTERNS_SIMD
    const int32_t both = __ssub16((int32_t)probe.pair, (int32_t)stored) & (int32_t)probe.mask;
    return __smlald(both, both, sum);
#else
    const int32_t low = (int16_t)((probe.pair - stored) & probe.mask);
    const int32_t high = (int16_t)(((probe.pair >> 16) - (stored >> 16)) & (probe.mask >> 16));
    return sum + (low * low + high * high);
#endif
}

/* Brings a sum to the patterns' unit: in halves, since an M4 cannot convert 64 bits. */
static inline float mf_patterns_square(const mf_patterns *patterns, int64_t sum)
{
    const float whole = (float)(uint32_t)(sum >> 32) * 4294967296.0f + (float)(uint32_t)sum;
    return whole * mf_square(patterns->step);
}

/* Returns the least squared distance. Unless `squares` is NULL, it gets them all.
 * squares: [count, rounded up to 4] */
static inline float mf_patterns_match(const mf_patterns *patterns, const mf_pattern_probe *probes,
                                      float *squares)
{
    const mf_pattern_probe *end = probes + (patterns->columns + 1) / 2;
    const uint32_t *stored = patterns->values;
    int64_t least = INT64_MAX;

    for (int j = 0; j < patterns->count; j += 4) {
        int64_t a = 0, b = 0, c = 0, d = 0;
        for (const mf_pattern_probe *probe = probes; probe != end; probe++, stored += 4) {
            a = mf_patterns_add(a, *probe, stored[0]);
            b = mf_patterns_add(b, *probe, stored[1]);
            c = mf_patterns_add(c, *probe, stored[2]);
            d = mf_patterns_add(d, *probe, stored[3]);
        }
        const int64_t sums[4] = {a, b, c, d};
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
