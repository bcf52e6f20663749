/* The powers of each input at each lag, which a lagged polynomial weighs. */
#ifndef MF_POLYNOMIAL_H
#define MF_POLYNOMIAL_H

#include "common.h"

typedef struct {
    int inputs;
    int degree;
    int lags;          /* counting lag 0 */
    const float *lows; /* [inputs]; beyond these, the second and higher powers stay level */
    const float *highs;
} mf_polynomial;

/* terms: [lags][inputs][degree], the newest first */
static inline void mf_polynomial_step(const mf_polynomial *polynomial, float *terms, const float *z)
{
    const int width = polynomial->inputs * polynomial->degree;
    for (int i = polynomial->lags * width - 1; i >= width; i--) {
        terms[i] = terms[i - width];
    }
    for (int i = 0; i < polynomial->inputs; i++) {
        const float held = mf_clamp(z[i], polynomial->lows[i], polynomial->highs[i]);
        float power = held;
        *terms++ = z[i];
        for (int d = 1; d < polynomial->degree; d++) {
            power *= held;
            *terms++ = power;
        }
    }
}

#endif
