/* What all blocks share.
 *
 * A block is a struct of constants, some state that starts as all zeros, and functions that advance
 * that state by one sample or frame. NaN means "not measured" throughout.
 */
#ifndef MF_COMMON_H
#define MF_COMMON_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "NaN marks a lost sample, so compile without -ffast-math, -Ofast and -ffinite-math-only."
#endif

/* What is wrong with an input. */
enum {
    MF_FAULT_NONE,
    MF_FAULT_FLAT,
    MF_FAULT_SATURATION,
    MF_FAULT_NOISE,
    MF_FAULT_HUM,
    MF_FAULT_DROPOUT
};

/* These three return x if it is NaN. fminf and fmaxf would hide it, and are calls on an M4. */
static inline float mf_at_least(float x, float low)
{
    return x < low ? low : x;
}

static inline float mf_at_most(float x, float high)
{
    return x > high ? high : x;
}

static inline float mf_clamp(float x, float low, float high)
{
    return mf_at_most(mf_at_least(x, low), high);
}

static inline float mf_square(float x)
{
    return x * x;
}

/* e to the power x, for x <= 0, to seven digits. Several times quicker than expf. */
static inline float mf_decay(float x)
{
    union {
        uint32_t bits;
        float value;
    } power;

    if (!(x > -87.0f)) {
        return isnan(x) ? x : 0.0f;
    }
    const int32_t n = (int32_t)(x * 1.44269504f - 0.5f);
    const float r = x - (float)n * 0.693359375f + (float)n * 2.12194440e-4f; /* x - n ln 2 */
    const float tail = 0.166671146f + r * (0.0418901815f + r * 0.00831253866f);
    power.bits = (uint32_t)(n + 127) << 23;
    return power.value * (1.0f + r * (1.0f + r * (0.499992313f + r * tail)));
}

/* A sum that keeps what rounding drops, so that tiny steps still add up (Kahan 1965). */
typedef struct {
    float value;
    float excess;
} mf_sum;

static inline void mf_sum_add(mf_sum *sum, float step)
{
    const float wanted = step - sum->excess;
    const float next = sum->value + wanted;
    sum->excess = (next - sum->value) - wanted;
    sum->value = next;
}

/* Returns true on the first call for a flag, and false ever after. */
static inline bool mf_first_time(bool *started)
{
    const bool first = !*started;
    *started = true;
    return first;
}

static inline void mf_fill(int count, float value, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = value;
    }
}

static inline void mf_copy(int count, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = x[i];
    }
}

static inline void mf_copy_codes(int count, const float *x, uint8_t *codes)
{
    for (int i = 0; i < count; i++) {
        codes[i] = (uint8_t)x[i];
    }
}

static inline void mf_gather(int count, const uint16_t *places, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[i] = x[places[i]];
    }
}

/* Raises each y[places[i]] to x[i], if that is larger. */
static inline void mf_raise_at(int count, const uint16_t *places, const float *x, float *y)
{
    for (int i = 0; i < count; i++) {
        y[places[i]] = mf_at_least(y[places[i]], x[i]);
    }
}

/* Puts x at the front of the `count` latest values, and drops the oldest. */
static inline void mf_shift_in(int count, float x, float *latest)
{
    for (int i = count - 1; i >= 0; i--) {
        latest[i] = i > 0 ? latest[i - 1] : x;
    }
}

static inline int mf_count_nonzero(int count, const float *x)
{
    int found = 0;
    for (int i = 0; i < count; i++) {
        found += x[i] != 0.0f;
    }
    return found;
}

static inline float mf_dot(int count, const float *a, const float *b)
{
    float total = 0.0f;
    for (; count >= 4; count -= 4, a += 4, b += 4) {
        total = total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    }
    for (; count > 0; count--, a++, b++) {
        total += a[0] * b[0];
    }
    return total;
}

/* The broken line through rising `knots` and their `heights`. It is level beyond the ends. */
static inline float mf_interpolate(int count, const float *knots, const float *heights, float x)
{
    if (x <= knots[0]) {
        return heights[0];
    }
    for (int i = 1; i < count; i++) {
        if (x < knots[i]) {
            const float share = (x - knots[i - 1]) / (knots[i] - knots[i - 1]);
            return heights[i - 1] + share * (heights[i] - heights[i - 1]);
        }
    }
    return heights[count - 1];
}

#endif
