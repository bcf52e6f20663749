/* Large matrices of weights, in 16 bits each.
 *
 * That halves the flash, and an M4 multiplies and adds integers in one instruction. Rows come in
 * groups of four, interleaved, so that each input is loaded once for four weights.
 */
#ifndef MF_MATRIX_H
#define MF_MATRIX_H

#include "common.h"

typedef struct {
    int rows; /* a multiple of 4 */
    int columns;
    const int16_t *weights; /* [rows / 4][columns][4] */
    const float *scales;    /* [rows], the value of a weight of 32768 */
} mf_matrix;

/* y = matrix x. All of y is NaN if any of x is not finite. work: [columns] */
static inline void mf_matrix_apply(const mf_matrix *matrix, int32_t *work, const float *x, float *y)
{
    float size = 1e-20f;
    for (int j = 0; j < matrix->columns; j++) {
        size += fabsf(x[j]);
    }
    if (!isfinite(size)) {
        mf_fill(matrix->rows, NAN, y);
        return;
    }
    /* The inputs' sizes add up to 2^30, so no sum over 32768 can leave 32 bits. */
    const float step = size / 1073741824.0f;
    const float per_step = 1.0f / step;
    for (int j = 0; j < matrix->columns; j++) {
        work[j] = (int32_t)(x[j] * per_step);
    }

    const int16_t *w = matrix->weights;
    const float *scales = matrix->scales;
    for (int row = 0; row < matrix->rows; row += 4, scales += 4, y += 4) {
        int64_t a = 0, b = 0, c = 0, d = 0;
        for (const int32_t *input = work; input != work + matrix->columns; input++, w += 4) {
            a += (int64_t)*input * w[0];
            b += (int64_t)*input * w[1];
            c += (int64_t)*input * w[2];
            d += (int64_t)*input * w[3];
        }
        y[0] = (float)(int32_t)(a >> 15) * step * scales[0];
        y[1] = (float)(int32_t)(b >> 15) * step * scales[1];
        y[2] = (float)(int32_t)(c >> 15) * step * scales[2];
        y[3] = (float)(int32_t)(d >> 15) * step * scales[3];
    }
}

#endif
