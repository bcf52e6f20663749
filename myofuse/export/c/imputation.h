/* Stands in for failed channels, by regression on the recent past of those that still work.
 *
 * The states of the absent columns are replaced by their expected values given the rest, and one
 * fixed regression then reads all. With C the states' covariance and P its inverse, those values
 * are both C[a,u] C[u,u]^-1 s[u] and -P[a,a]^-1 P[a,u] s[u]. Whichever has the smaller system is
 * used, so no system has more than half of the states. It is factored when the failures change.
 */
#ifndef MF_IMPUTATION_H
#define MF_IMPUTATION_H

#include "cholesky.h"
#include "compression.h"
#include "matrix.h"

/* Notes in `absent` which columns of x are NaN, and returns how many are. */
static inline int mf_find_absent(int columns, const float *x, bool *absent, bool *changed)
{
    int count = 0;
    *changed = false;
    for (int c = 0; c < columns; c++) {
        const bool now = isnan(x[c]);
        *changed = *changed || now != absent[c];
        absent[c] = now;
        count += now;
    }
    return count;
}

typedef struct {
    const mf_compression *compression;
    int depth;               /* states a column */
    const float *covariance; /* C, with the ridge penalty, as a triangle */
    const float *precision;  /* P, as a triangle */
    mf_matrix regression;    /* [columns][states] */
} mf_imputation;

/* Lists the states of the columns whose `absent` is as `wanted`, and returns how many there are. */
static inline int mf_imputation_list(const mf_imputation *model, const bool *absent, bool wanted,
                                     int32_t *list)
{
    int count = 0;
    for (int i = 0; i < model->regression.columns; i++) {
        if (absent[i / model->depth] == wanted) {
            list[count++] = i;
        }
    }
    return count;
}

/* Row i of a symmetric matrix, at the rising listed columns, times `values`. */
static inline float mf_imputation_row(const float *triangle, int i, int count, const int32_t *list,
                                      const float *values)
{
    const float *row = triangle + mf_triangle_size(i);
    float total = 0.0f;
    int k = 0;
    for (; k < count && list[k] <= i; k++) {
        total += row[list[k]] * values[k];
    }
    for (; k < count; k++) {
        total += triangle[mf_triangle_size((int)list[k]) + i] * values[k];
    }
    return total;
}

static inline void mf_imputation_factor(const float *triangle, int count, const int32_t *list,
                                        float *factor)
{
    float *entry = factor;
    for (int i = 0; i < count; i++) {
        const float *row = triangle + mf_triangle_size((int)list[i]);
        for (int j = 0; j <= i; j++) {
            *entry++ = row[list[j]];
        }
    }
    mf_cholesky_factor(count, factor);
}

/* Replaces the states of the absent columns by their expected values. */
static inline void mf_imputation_expect(const mf_imputation *model, const bool *absent,
                                        bool changed, float *factor, int32_t *list, float *values,
                                        float *states)
{
    const int known = mf_imputation_list(model, absent, false, list);
    const int unknown = mf_imputation_list(model, absent, true, list + known);
    const int32_t *unknowns = list + known;
    float *expected = values + known;

    for (int k = 0; k < known; k++) {
        values[k] = states[list[k]];
    }
    if (unknown <= known) {
        if (changed) {
            mf_imputation_factor(model->precision, unknown, unknowns, factor);
        }
        for (int k = 0; k < unknown; k++) {
            const int i = (int)unknowns[k];
            expected[k] = -mf_imputation_row(model->precision, i, known, list, values);
        }
        mf_cholesky_solve(unknown, factor, expected);
    } else {
        if (changed) {
            mf_imputation_factor(model->covariance, known, list, factor);
        }
        mf_cholesky_solve(known, factor, values);
        for (int k = 0; k < unknown; k++) {
            const int i = (int)unknowns[k];
            expected[k] = mf_imputation_row(model->covariance, i, known, list, values);
        }
    }
    for (int k = 0; k < unknown; k++) {
        states[unknowns[k]] = expected[k];
    }
}

/* `filled` becomes x with every NaN replaced. `states` are x's recent past, and are spoilt.
 * absent: [columns]; factor: a triangle of half the states; list: [states]; values: [states + 3] */
static inline void mf_impute(const mf_imputation *model, bool *absent, float *factor, int32_t *list,
                             float *values, float *states, const float *x, float *filled)
{
    const int columns = model->compression->count;
    bool changed;
    const int count = mf_find_absent(columns, x, absent, &changed);

    mf_copy(columns, x, filled);
    if (count == 0) {
        return;
    }
    if (count < columns) { /* with every column gone, their own recent past is all that is left */
        mf_imputation_expect(model, absent, changed, factor, list, values, states);
    }
    mf_matrix_apply(&model->regression, list, states, values);
    for (int c = 0; c < columns; c++) {
        if (absent[c]) {
            filled[c] = mf_expand(model->compression, c, values[c]);
        }
    }
}

#endif
