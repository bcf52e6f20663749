/* A polynomial in past outputs and inputs. A run that diverges is NaN from there on.
 *
 * Its memory is 1, then the past outputs, then each input's latest samples, the newest first. All
 * are counted from their origins, in units of about their training ranges.
 */
#ifndef MF_NARX_H
#define MF_NARX_H

#include "common.h"

typedef struct {
    float origin;
    float unit;
    float rest; /* the level that it held before the start; NaN for its first sample */
    int span;   /* samples in the memory */
} mf_narx_input;

typedef struct {
    int count; /* of inputs */
    int past;  /* outputs in the memory */
    int terms;
    int degree;
    float origin; /* of the output */
    float unit;
    float low; /* between these two, a steady state is sought to start from */
    float high;
    float start;                 /* the output near which to start */
    float limit;                 /* beyond which the run has diverged */
    const mf_narx_input *inputs; /* [count] */
    const uint16_t *factors;     /* [terms][degree], as places in the memory */
    const float *coefficients;   /* [terms] */
} mf_narx;

static inline float mf_narx_evaluate(const mf_narx *model, const float *memory)
{
    const uint16_t *factor = model->factors;
    float total = 0.0f;
    for (int term = 0; term < model->terms; term++) {
        float product = model->coefficients[term];
        for (int d = 0; d < model->degree; d++) {
            product *= memory[*factor++];
        }
        total += product;
    }
    return total;
}

/* How far the output moves in a step, after it has long been at `level`. */
static inline float mf_narx_pull(const mf_narx *model, float *memory, float level)
{
    mf_fill(model->past, level, memory + 1);
    return mf_narx_evaluate(model, memory) - level;
}

/* The attracting steady state nearest to `start`, or `start` if there is none. */
static inline float mf_narx_settle(const mf_narx *model, float *memory)
{
    const int steps = 256;
    const float step = (model->high - model->low) / (float)steps;
    float nearest = NAN;

    for (int i = 0; i < steps; i++) {
        float below = model->low + (float)i * step;
        float above = model->low + (float)(i + 1) * step;
        if (mf_narx_pull(model, memory, below) > 0.0f &&
            mf_narx_pull(model, memory, above) <= 0.0f) {
            for (int halving = 0; halving < 20; halving++) {
                const float middle = 0.5f * (below + above);
                if (mf_narx_pull(model, memory, middle) > 0.0f) {
                    below = middle;
                } else {
                    above = middle;
                }
            }
            if (isnan(nearest) || fabsf(above - model->start) < fabsf(nearest - model->start)) {
                nearest = above;
            }
        }
    }
    return isnan(nearest) ? model->start : nearest;
}

static inline void mf_narx_start(const mf_narx *model, float *memory, const float *u)
{
    float *latest = memory + 1 + model->past;
    memory[0] = 1.0f;
    for (int i = 0; i < model->count; i++) {
        const mf_narx_input *input = &model->inputs[i];
        const float level = isnan(input->rest) ? u[i] : input->rest;
        mf_fill(input->span, (level - input->origin) / input->unit, latest);
        latest += input->span;
    }
    mf_fill(model->past, mf_narx_settle(model, memory), memory + 1);
}

static inline float mf_narx_step(const mf_narx *model, bool *started, float *memory, const float *u)
{
    float *latest = memory + 1 + model->past;
    if (mf_first_time(started)) {
        mf_narx_start(model, memory, u);
    }
    for (int i = 0; i < model->count; i++) {
        const mf_narx_input *input = &model->inputs[i];
        mf_shift_in(input->span, (u[i] - input->origin) / input->unit, latest);
        latest += input->span;
    }
    const float total = mf_narx_evaluate(model, memory);
    const float y = fabsf(total) <= model->limit ? total : NAN;
    mf_shift_in(model->past, y, memory + 1);
    return model->origin + model->unit * y;
}

#endif
