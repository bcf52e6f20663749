/* Solves symmetric, positive definite systems. Only the lower triangle is stored, row after row. */
#ifndef MF_CHOLESKY_H
#define MF_CHOLESKY_H

#include "common.h"

/* The entries in the first `rows` rows of a triangle, and so where the next row begins. */
static inline int mf_triangle_size(int rows)
{
    return (rows * (rows + 1)) >> 1;
}

/* Finds entries j and j + 1 of a row of L, for an even j. Together, they share the row's loads. */
static inline void mf_cholesky_pair(int j, const float *above, float *row)
{
    const float *a = above;
    const float *b = above + j + 1;
    float first = row[j];
    float second = row[j + 1];

    for (; j >= 4; j -= 4, row += 4, a += 4, b += 4) {
        first = first - row[0] * a[0] - row[1] * a[1] - row[2] * a[2] - row[3] * a[3];
        second = second - row[0] * b[0] - row[1] * b[1] - row[2] * b[2] - row[3] * b[3];
    }
    if (j == 2) {
        first = first - row[0] * a[0] - row[1] * a[1];
        second = second - row[0] * b[0] - row[1] * b[1];
    }
    first /= a[j];
    row[j] = first;
    row[j + 1] = (second - first * b[j]) / b[j + 1];
}

/* Replaces a matrix by the L for which it is L L'. */
static inline void mf_cholesky_factor(int size, float *triangle)
{
    float *row = triangle;
    for (int i = 0; i < size; i++, row += i) {
        const float *above = triangle;
        int j = 0;
        for (; j + 1 < i; above += 2 * j + 3, j += 2) {
            mf_cholesky_pair(j, above, row);
        }
        if (j < i) {
            row[j] = (row[j] - mf_dot(j, row, above)) / above[j];
        }
        row[i] = sqrtf(row[i] - mf_dot(i, row, row));
    }
}

/* Replaces b by the x for which L L' x = b. */
static inline void mf_cholesky_solve(int size, const float *factor, float *b)
{
    for (int i = 0; i < size; i++) {
        const float *row = factor + mf_triangle_size(i);
        b[i] = (b[i] - mf_dot(i, row, b)) / row[i];
    }
    for (int i = size - 1; i >= 0; i--) {
        const float *row = factor + mf_triangle_size(i);
        const float x = b[i] / row[i];
        b[i] = x;
        for (int j = 0; j < i; j++) {
            b[j] -= row[j] * x;
        }
    }
}

#endif
