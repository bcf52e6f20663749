/* How far each of several redundant sensors can be trusted, as a variance. */
#ifndef MF_SENSOR_NOISE_H
#define MF_SENSOR_NOISE_H

#include "moments.h"

/* The size of each sensor's step from its last sample, whose mean shows a flat line. */
static inline void mf_sensor_steps(int sensors, bool *started, float *last, const float *x,
                                   float *steps)
{
    const bool first = mf_first_time(started);
    for (int i = 0; i < sensors; i++) {
        const float step = fabsf(x[i] - last[i]);
        steps[i] = first || isnan(step) ? 0.0f : step;
        last[i] = x[i];
    }
}

typedef struct {
    int sensors;
    float gain;          /* of the running moments */
    float flat_variance; /* added while a sensor is flat */
    const float *floors; /* [sensors], the mean step below which it is */
} mf_sensor_noise;

/* The running variance of raw channels. */
static inline void mf_channel_variances(const mf_sensor_noise *noise, mf_moments *moments,
                                        const float *x, const float *mean_steps, float *variances)
{
    for (int i = 0; i < noise->sensors; i++) {
        mf_moments_add(&moments[i], noise->gain, x[i]);
        const float variance = moments[i].variance.value;
        const bool flat = mean_steps[i] < noise->floors[i] || variance <= 0.0f;
        variances[i] = flat ? variance + noise->flat_variance : variance;
    }
}

/* What one sensor's estimate of the target did in training. */
typedef struct {
    float residual; /* mean square */
    float usual;    /* running squared distance from the median */
    float low;
    float high;
    float margin; /* how far outside that range it keeps its vote */
} mf_estimate_habits;

/* How many margins x lies outside the training range. */
static inline float mf_estimate_outside(const mf_estimate_habits *habits, float x)
{
    return mf_at_most(fabsf(x - mf_clamp(x, habits->low, habits->high)) / habits->margin, 1e9f);
}

/* The median of the estimates that are not plainly faulty; NaN if all are. votes: [sensors] */
static inline float mf_estimate_median(const mf_sensor_noise *noise,
                                       const mf_estimate_habits *habits, const float *x,
                                       const float *mean_steps, float *votes)
{
    int count = 0;
    for (int i = 0; i < noise->sensors; i++) {
        if (mean_steps[i] >= noise->floors[i] && mf_estimate_outside(&habits[i], x[i]) <= 1.0f) {
            const float vote = mf_clamp(x[i], habits[i].low, habits[i].high);
            int place = count++;
            for (; place > 0 && votes[place - 1] > vote; place--) {
                votes[place] = votes[place - 1];
            }
            votes[place] = vote;
        }
    }
    return count > 0 ? 0.5f * (votes[(count - 1) / 2] + votes[count / 2]) : NAN;
}

/* The error variance of per-sensor estimates: the training residual, and more for one that
 * disagrees with the rest, leaves its training range, or is flat. */
static inline void mf_estimate_variances(const mf_sensor_noise *noise,
                                         const mf_estimate_habits *habits, mf_moments *moments,
                                         const float *x, const float *mean_steps, float *variances)
{
    const float median = mf_estimate_median(noise, habits, x, mean_steps, variances);

    for (int i = 0; i < noise->sensors; i++) {
        const mf_estimate_habits *own = &habits[i];
        const float plausible = mf_clamp(x[i], own->low, own->high);
        mf_moments_add(&moments[i], noise->gain, mf_square(plausible - median));
        const float outside = mf_estimate_outside(own, x[i]);
        variances[i] = own->residual * (1.0f + mf_square(outside * outside));
        variances[i] += mf_at_least(moments[i].mean.value - own->usual, 0.0f);
        variances[i] += mean_steps[i] < noise->floors[i] ? noise->flat_variance : 0.0f;
    }
}

#endif
