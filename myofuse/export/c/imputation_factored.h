/* Stands in for failed channels among many, where the states' covariance is stored as F F'.
 *
 * With u the states that are left, the guesses are G (F[u]' F[u] + penalty)^-1 F[u]' s[u]. That
 * system has the rank of F, however many channels there are.
 */
#ifndef MF_IMPUTATION_FACTORED_H
#define MF_IMPUTATION_FACTORED_H

#include "imputation.h"

typedef struct {
    const mf_compression *compression;
    int depth; /* states a column */
    int rank;
    const float *states;  /* F: [states][rank] */
    const float *columns; /* G: [columns][rank] */
    const float *gram;    /* F' F + penalty, as a triangle */
} mf_factored_imputation;

static inline void mf_factored_imputation_factor(const mf_factored_imputation *model,
                                                 const bool *absent, bool use_all, float *factor)
{
    mf_copy(mf_triangle_size(model->rank), model->gram, factor);
    for (int s = 0; s < model->compression->count * model->depth; s++) {
        if (use_all || !absent[s / model->depth]) {
            continue;
        }
        const float *row = model->states + s * model->rank;
        float *entry = factor;
        for (int i = 0; i < model->rank; i++) {
            for (int j = 0; j <= i; j++) {
                *entry++ -= row[i] * row[j];
            }
        }
    }
    mf_cholesky_factor(model->rank, factor);
}

/* `filled` becomes x with every NaN replaced. `states` are x's recent past.
 * absent: [columns]; factor: a triangle of the rank; scores: [rank] */
static inline void mf_impute_factored(const mf_factored_imputation *model, bool *absent,
                                      float *factor, float *scores, const float *states,
                                      const float *x, float *filled)
{
    const int columns = model->compression->count;
    bool changed;
    const int count = mf_find_absent(columns, x, absent, &changed);
    const bool use_all = count == columns; /* their own recent past is all that is left */

    mf_copy(columns, x, filled);
    if (count == 0) {
        return;
    }
    if (changed) {
        mf_factored_imputation_factor(model, absent, use_all, factor);
    }
    mf_fill(model->rank, 0.0f, scores);
    for (int s = 0; s < columns * model->depth; s++) {
        if (use_all || !absent[s / model->depth]) {
            for (int i = 0; i < model->rank; i++) {
                scores[i] += states[s] * model->states[s * model->rank + i];
            }
        }
    }
    mf_cholesky_solve(model->rank, factor, scores);
    for (int c = 0; c < columns; c++) {
        if (absent[c]) {
            const float guess = mf_dot(model->rank, model->columns + c * model->rank, scores);
            filled[c] = mf_expand(model->compression, c, guess);
        }
    }
}

#endif
