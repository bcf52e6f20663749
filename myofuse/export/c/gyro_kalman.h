/* A Kalman filter for an angle: it predicts with the joint rate, and corrects with an estimate. */
#ifndef MF_GYRO_KALMAN_H
#define MF_GYRO_KALMAN_H

#include "common.h"

typedef struct {
    float period;            /* seconds a frame */
    float step_variance;     /* what a frame's prediction adds */
    float coasting_variance; /* what it adds while the joint rate is missing */
    float measurement_noise;
    float start_angle;
    float start_variance;
    int warm_up;      /* frames for which the joint rate is not used */
    int gate_length;  /* frames whose innovations the gate sums; 0 for no gate */
    float gate_limit; /* on that sum */
    int patience;     /* frames after which a closed gate opens again */
} mf_gyro_kalman;

typedef struct {
    float angle;
    float variance;
    int seen;   /* frames of the warm-up */
    int failed; /* frames for which the gate's test has failed */
    bool started;
} mf_gyro_kalman_state;

/* Returns the angle, which is NaN only if both inputs are. innovations: [gate_length] */
static inline float mf_gyro_kalman_step(const mf_gyro_kalman *filter, mf_gyro_kalman_state *state,
                                        float *innovations, float estimate, float joint_rate)
{
    const bool warm = state->seen == filter->warm_up;

    if (mf_first_time(&state->started)) {
        state->angle = filter->start_angle;
        state->variance = filter->start_variance;
    }
    state->seen += !warm;
    if (warm && isfinite(joint_rate)) {
        state->angle += joint_rate * filter->period;
        state->variance += filter->step_variance;
    } else {
        state->variance += filter->coasting_variance;
    }

    if (isfinite(estimate)) {
        const float error = estimate - state->angle;
        const float expected = state->variance + filter->measurement_noise;
        float total = 0.0f;

        mf_shift_in(filter->gate_length, error * error / expected, innovations);
        for (int i = 0; i < filter->gate_length; i++) {
            total += innovations[i];
        }
        if (filter->gate_length == 0 || total < filter->gate_limit) {
            state->failed = 0;
        } else if (state->failed <= filter->patience) {
            state->failed++;
        }
        if (state->failed == 0 || state->failed > filter->patience) {
            const float gain = state->variance / expected;
            state->angle += gain * error;
            state->variance = gain * filter->measurement_noise;
        }
    }
    return isfinite(estimate) || isfinite(joint_rate) ? state->angle : NAN;
}

#endif
