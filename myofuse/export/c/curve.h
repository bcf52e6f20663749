/* The static nonlinearities of block-oriented models.
 *
 * Argument and value are scaled so that the training range is -1 to 1. A curve has its own shape
 * from `from` to `to`, and goes on in straight lines.
 */
#ifndef MF_CURVE_H
#define MF_CURVE_H

#include "common.h"

enum { MF_CURVE_CHEBYSHEV, MF_CURVE_SIGMOIDS, MF_CURVE_PIECES };

typedef struct {
    int shape; /* which of the three */
    int count; /* of terms, sigmoids or pieces */
    float middle;
    float half_range;
    float from;
    float to;
    float slope_below;
    float slope_above;
    const float *parameters;
} mf_curve;

/* Clenshaw's recurrence. p: [count] */
static inline float mf_curve_chebyshev(int count, const float *p, float z)
{
    float next = 0.0f;
    float after = 0.0f;
    for (int k = count - 1; k > 0; k--) {
        const float here = p[k] + 2.0f * z * next - after;
        after = next;
        next = here;
    }
    return p[0] + z * next - after;
}

/* p: a line's height and slope, then each sigmoid's height, steepness and shift */
static inline float mf_curve_sigmoids(int count, const float *p, float z)
{
    float value = p[0] + p[1] * z;
    for (p += 2; count > 0; count--, p += 3) {
        value += p[0] * tanhf(p[1] * z + p[2]);
    }
    return value;
}

/* p: [count][5], where each cubic piece begins, then its coefficients from the highest power */
static inline float mf_curve_pieces(int count, const float *p, float z)
{
    for (; count > 1 && z >= p[5]; count--) {
        p += 5;
    }
    const float t = z - p[0];
    return ((p[1] * t + p[2]) * t + p[3]) * t + p[4];
}

static inline float mf_curve_at(const mf_curve *curve, float x)
{
    const float z = (x - curve->middle) / curve->half_range;
    const float inside = mf_clamp(z, curve->from, curve->to);
    float value = (z - inside) * (z > inside ? curve->slope_above : curve->slope_below);

    if (curve->shape == MF_CURVE_CHEBYSHEV) {
        value += mf_curve_chebyshev(curve->count, curve->parameters, inside);
    } else if (curve->shape == MF_CURVE_SIGMOIDS) {
        value += mf_curve_sigmoids(curve->count, curve->parameters, inside);
    } else {
        value += mf_curve_pieces(curve->count, curve->parameters, inside);
    }
    return curve->middle + curve->half_range * value;
}

#endif
