/* Solves symmetric, positive definite systems. Only the lower triangle is stored, row after row. */
#ifndef MF_CHOLESKY_H
#define MF_CHOLESKY_H

#include "common.h"

/* Where the entry (i, j) of a symmetric matrix lies in its triangle. */
static inline int mf_triangle_at(int i, int j)
{
    return i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
}

/* Replaces a matrix by the L for which it is L L'. */
static inline void mf_cholesky_factor(int size, float *triangle)
{
    float *row = triangle;
    for (int i = 0; i < size; i++, row += i) {
        const float *above = triangle;
        for (int j = 0; j < i; j++, above += j) {
            row[j] = (row[j] - mf_dot(j, row, above)) / above[j];
        }
        row[i] = sqrtf(row[i] - mf_dot(i, row, row));
    }
}

/* Replaces b by the x for which L L' x = b. */
static inline void mf_cholesky_solve(int size, const float *factor, float *b)
{
    for (int i = 0; i < size; i++) {
        const float *row = factor + mf_triangle_at(i, 0);
        b[i] = (b[i] - mf_dot(i, row, b)) / row[i];
    }
    for (int i = size - 1; i >= 0; i--) {
        const float *row = factor + mf_triangle_at(i, 0);
        const float x = b[i] / row[i];
        b[i] = x;
        for (int j = 0; j < i; j++) {
            b[j] -= row[j] * x;
        }
    }
}

#endif
