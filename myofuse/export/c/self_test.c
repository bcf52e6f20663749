/* Runs the model on stored samples, and compares each frame with what the Python model gave.
 *
 * The samples are simulated. They test the build and the chip's arithmetic, not the accuracy.
 */

#include "mf.h"
#include "mf_vectors.h"

#define LOST INT8_MIN

static bool agree(const float *values, const float *wanted)
{
    for (int t = 0; t < MF_TARGETS; t++) {
        const bool both_nan = isnan(values[t]) && isnan(wanted[t]);
        if (!both_nan && !(fabsf(values[t] - wanted[t]) <= tolerances[t])) {
            return false;
        }
    }
    return true;
}

/* A frame's expected values are in the order of the fields of mf_output. */
static bool as_expected(const mf_output *output)
{
    const float *wanted = expected + (size_t)output->frame * FRAME_VALUES;
    bool same = agree(output->estimate, wanted);
#if MF_HAS_INTERVALS
    same = agree(output->low, wanted += MF_TARGETS) && same;
    same = agree(output->high, wanted += MF_TARGETS) && same;
#endif
#if MF_HAS_COMMANDS
    same = agree(output->command, wanted += MF_TARGETS) && same;
#endif
#if MF_HAS_FAULTS
    for (int i = 0; i < MF_INPUTS; i++) {
        same = same && (float)output->fault[i] == wanted[MF_TARGETS + i];
    }
#endif
    return same;
}

/* Pushes a group's sample number `row`, and returns whether it was taken. */
static bool push_row(mf_state *state, int group, int32_t row)
{
    const int8_t *codes = samples[group] + row * mf_group_widths[group];
    float sample[MF_INPUTS];
    int place = 0;

    for (int i = 0; i < MF_INPUTS; i++) {
        if (mf_inputs[i].group == group) {
            sample[place] = codes[place] == LOST ? NAN : levels[i] + steps[i] * (float)codes[place];
            place++;
        }
    }
    return mf_push_group(state, group, sample, 1) == 1;
}

int mf_self_test(mf_state *state)
{
    int32_t rows[MF_GROUPS] = {0};
    int wrong = FRAMES;
    mf_output output;

    mf_init(state);
    for (bool pushed = true; pushed;) {
        pushed = false;
        for (int group = 0; group < MF_GROUPS; group++) {
            if (rows[group] < lengths[group] && push_row(state, group, rows[group])) {
                rows[group]++;
                pushed = true;
            }
            while (mf_next(state, &output)) {
                wrong += output.frame >= FRAMES ? 1 : -(int)as_expected(&output);
            }
        }
    }
    mf_init(state);
    return wrong;
}
