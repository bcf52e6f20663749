/* Compares the inputs with those of training.
 *
 * Ten times a second, each channel's fast and slow level make a feature vector. The further such
 * vectors lie from the stored ones, the wider the intervals. At a rest that is longer than any in
 * training, the estimate is held.
 */
#ifndef MF_MONITOR_H
#define MF_MONITOR_H

#include "patterns.h"

#define MF_MONITOR_BURST 0.45f /* the rise of a fast amplitude over the slow that ends a rest */
#define MF_MONITOR_STIR 0.1f   /* likewise for other inputs */
#define MF_MONITOR_DISTANCE_DECAY 0.97f /* a feature vector: a memory of about 3 s */
#define MF_MONITOR_EXCESS_DECAY 0.997f  /* and of about 30 s */
#define MF_MONITOR_EXCESS_RISE 0.025f   /* so that one jolt does not pass for a new gain */
#define MF_MONITOR_EXCESS_SLOPE 4.5f    /* from an excess to evidence */
#define MF_MONITOR_TOLERATED 1.25f      /* ratio of the distance to the usual one */
#define MF_MONITOR_IMAGINED 10.0f /* usual vectors, so that the first few do not decide alone */
#define MF_MONITOR_SLIGHT 0.5f    /* evidence under this counts for less than its size */

typedef struct {
    int column;   /* of the frame, with its level */
    float offset; /* added to that */
    float centre;
    float gain;
    float low; /* its feature's range in training */
    float high;
    float calm;     /* the feature above which it is not at rest */
    bool amplitude; /* whether its feature is a logarithm */
} mf_monitor_input;

typedef struct {
    float mean; /* in training */
    float deviation;
    float unit_spread; /* the spread that stands for an error of one unit */
} mf_monitor_target;

typedef struct {
    int channels;
    int count;        /* of targets */
    int every;        /* frames between feature vectors */
    int first;        /* frames before the first */
    float stale;      /* unusable frames after which a level is forgotten */
    float fast_decay; /* of the levels, a frame */
    float slow_decay;
    float floor;    /* added before a logarithm */
    float quiet;    /* the mean rise above `low` under which all is at rest */
    float patience; /* feature vectors of rest that are familiar */
    float release;  /* of a hold, a frame */
    float usual;    /* distance within a session */
    float margin;   /* added to distances before they are compared */
    float above;    /* how far the features may lie past their range */
    float below;
    mf_patterns known;
    const mf_monitor_input *inputs;   /* [channels] */
    const mf_monitor_target *targets; /* [count] */
} mf_monitor;

typedef struct {
    float means[2]; /* fast and slow */
    float weights[2];
    float unusable; /* frames */
} mf_monitor_level;

typedef struct {
    int frames; /* since the last feature vector, or the start */
    bool warm;
    float distance; /* a decaying sum of ratios, and its weight */
    float weight;
    float excess;
    float doubt;     /* extra error, in standard deviations */
    float quiet_for; /* feature vectors */
    float hold;      /* from 0 to 1 */
} mf_monitor_state;

typedef struct {
    float value;
    bool known;
} mf_monitor_held;

static inline void mf_monitor_smooth(const mf_monitor *monitor, mf_monitor_level *level, float x)
{
    if (!isfinite(x)) {
        level->unusable += 1.0f;
        return;
    }
    for (int i = 0; i < 2; i++) {
        const float decay = i == 0 ? monitor->fast_decay : monitor->slow_decay;
        const bool stale = level->unusable > monitor->stale;
        level->weights[i] = stale ? 1.0f : decay * level->weights[i] + 1.0f;
        level->means[i] += (x - level->means[i]) / level->weights[i];
    }
    level->unusable = 0.0f;
}

/* features: [2][channels], the fast and then the slow; NaN where a channel is unusable */
static inline void mf_monitor_describe(const mf_monitor *monitor, const mf_monitor_level *levels,
                                       float *features)
{
    for (int i = 0; i < 2; i++) {
        for (int c = 0; c < monitor->channels; c++) {
            const mf_monitor_input *input = &monitor->inputs[c];
            const bool usable = levels[c].weights[0] > 0.0f && levels[c].unusable <= monitor->stale;
            const float z = usable ? (levels[c].means[i] - input->centre) * input->gain : NAN;
            *features++ = input->amplitude ? logf(mf_at_least(z, 0.0f) + monitor->floor) : z;
        }
    }
}

/* The root-mean-square distance to the nearest stored vector; NaN if nothing is measured. */
static inline float mf_monitor_nearest(const mf_patterns *known, mf_pattern_probe *probes,
                                       const float *features)
{
    const int used = mf_patterns_probe(known, features, probes);
    const float least = mf_patterns_match(known, probes, NULL);
    return used > 0 && known->count > 0 ? sqrtf(least / (float)used) : NAN;
}

/* Updates how long all has been at rest, and returns how far the amplitudes leave their range. */
static inline float mf_monitor_survey(const mf_monitor *monitor, mf_monitor_state *state,
                                      const float *features)
{
    float used = 0.0f;
    float above = 0.0f;
    float below = 0.0f;
    bool quiet = true;

    for (int c = 0; c < monitor->channels; c++) {
        const mf_monitor_input *input = &monitor->inputs[c];
        const float fast = features[c];
        const float rise = fast - features[monitor->channels + c];
        if (!input->amplitude) {
            quiet = quiet && !(fabsf(rise) > MF_MONITOR_STIR);
        } else if (!isnan(fast)) {
            used += 1.0f;
            above += fast - input->high;
            below += input->low - fast;
            quiet = quiet && fast <= input->calm && rise < MF_MONITOR_BURST;
        }
    }
    quiet = quiet && used > 0.0f && -below / used < monitor->quiet;
    state->quiet_for = quiet ? state->quiet_for + 1.0f : 0.0f;
    used = mf_at_least(used, 1.0f);
    return mf_at_least(above / used - monitor->above, below / used - monitor->below);
}

static inline void mf_monitor_weigh(const mf_monitor *monitor, mf_monitor_state *state,
                                    float distance, float excess)
{
    const float decay = MF_MONITOR_DISTANCE_DECAY;
    const float ratio = (distance + monitor->margin) / (monitor->usual + monitor->margin);

    excess = mf_at_most(mf_at_most(excess, 1.0f), state->excess + MF_MONITOR_EXCESS_RISE);
    state->excess = mf_at_least(MF_MONITOR_EXCESS_DECAY * state->excess, excess);
    state->distance = decay * state->distance + mf_at_most(ratio, 8.0f);
    state->weight = decay * state->weight + 1.0f;

    const float imagined = MF_MONITOR_IMAGINED * (1.0f - (1.0f - decay) * state->weight);
    const float mean = (state->distance + imagined) / (state->weight + imagined);
    const float strange = mean - MF_MONITOR_TOLERATED;
    const float evidence = mf_at_least(strange, MF_MONITOR_EXCESS_SLOPE * state->excess);
    state->doubt = mf_at_most(evidence * evidence / (evidence + MF_MONITOR_SLIGHT), 1.5f);
}

/* Call once a frame. levels, probes: [channels]; features: [2 channels] */
static inline void mf_monitor_observe(const mf_monitor *monitor, mf_monitor_state *state,
                                      mf_monitor_level *levels, float *features,
                                      mf_pattern_probe *probes, const float *frame)
{
    for (int c = 0; c < monitor->channels; c++) {
        const mf_monitor_input *input = &monitor->inputs[c];
        mf_monitor_smooth(monitor, &levels[c], frame[input->column] + input->offset);
    }
    if (++state->frames == (state->warm ? monitor->every : monitor->first)) {
        state->frames = 0;
        state->warm = true;
        mf_monitor_describe(monitor, levels, features);
        const float excess = mf_monitor_survey(monitor, state, features);
        const float distance = mf_monitor_nearest(&monitor->known, probes, features);
        if (!isnan(distance)) {
            mf_monitor_weigh(monitor, state, distance, excess);
        }
    }
    const bool resting = state->quiet_for > monitor->patience;
    state->hold = resting ? 1.0f : mf_at_least(state->hold - monitor->release, 0.0f);
}

/* Holds `values` at an unfamiliar rest, and says what doubt adds to their spreads. */
static inline void mf_monitor_guard(const mf_monitor *monitor, const mf_monitor_state *state,
                                    mf_monitor_held *held, float *values, float *widenings)
{
    const float doubt = mf_at_least(state->doubt, state->hold);

    for (int t = 0; t < monitor->count; t++) {
        const mf_monitor_target *target = &monitor->targets[t];
        if (isnan(values[t])) {
            continue;
        }
        if (mf_first_time(&held[t].known) || state->hold == 0.0f) {
            held[t].value = values[t];
        } else {
            values[t] = state->hold * held[t].value + (1.0f - state->hold) * values[t];
        }
        /* An estimate far outside the training range may be wrong by as much. */
        const float away = fabsf(values[t] - target->mean) - 2.0f * target->deviation;
        widenings[t] = doubt * mf_at_least(away, target->deviation) * target->unit_spread;
    }
}

#endif
