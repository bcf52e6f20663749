/* Watches raw EMG for a flat line, saturation, broadband noise, mains hum and dropouts.
 *
 * A frame is unusable from the first suspicion, and the fault is confirmed if that lasts.
 */
#ifndef MF_HEALTH_H
#define MF_HEALTH_H

#include "common.h"

/* What is normal for one electrode. Powers are in the square of its unit. */
typedef struct {
    float far_below; /* beyond these two, an amplifier might clip */
    float far_above;
    float peak;          /* power in training */
    float dead;          /* power below which it is dead */
    float longest_still; /* samples that may repeat */
    float noise;         /* power above which white noise is a fault */
    float hum;           /* likewise for hum */
    bool white;          /* whether its healthy signal is white, as at low rates */
} mf_health_limits;

typedef struct {
    int channels;
    float decay;   /* of the recent powers, a frame */
    float confirm; /* frames of suspicion that confirm a fault */
    float release; /* frames without, after which the channel is taken back */
    float startle; /* frames for which a leap past the peak is waited out */
    float rise;    /* of the quietest power, a frame; 0 if a common scale is not followed */
    float white;   /* the whiteness, share of hum and share of pinned samples that look faulty */
    float humming;
    float clipped;
    float dead_share;  /* `dead` over the resting power in training */
    float rest_varies; /* the factor by which resting power varies within a session */
    bool mostly_white;
    const mf_health_limits *limits; /* [channels] */
} mf_health;

typedef struct {
    float last;
    float still; /* samples that have repeated the last */
    float samples;
    float pinned; /* of those samples of this frame, the ones that repeated far out */
    float pinned_share;
    float power;     /* of this frame */
    float recent;    /* power, smoothed */
    float rough;     /* that of the first difference */
    float unnotched; /* that which the mains notches leave */
    float before;    /* `recent`, a frame ago */
    float quietest;
    float evidence;
    float calm;
    float wary;
    uint8_t fault;
    bool far_out;
} mf_health_channel;

/* Call once a sample. */
static inline void mf_health_add(const mf_health *health, mf_health_channel *channels,
                                 const float *x)
{
    for (int c = 0; c < health->channels; c++) {
        mf_health_channel *channel = &channels[c];
        const bool repeats = x[c] == channel->last;
        channel->far_out = x[c] < health->limits[c].far_below || x[c] > health->limits[c].far_above;
        channel->still = repeats ? channel->still + 1.0f : 0.0f;
        channel->last = x[c];
        channel->samples += 1.0f;
        if (repeats && channel->far_out) {
            channel->pinned += 1.0f;
        }
    }
}

static inline void mf_health_smooth(float decay, mf_health_channel *channel, const float *powers)
{
    const float gain = 1.0f - decay;
    const float pinned = channel->pinned / mf_at_least(channel->samples, 1.0f);

    channel->before = channel->recent;
    channel->power = powers[0];
    if (!isnan(powers[0])) {
        channel->recent = decay * channel->recent + gain * powers[0];
        channel->rough = decay * channel->rough + gain * powers[1];
        channel->unnotched = decay * channel->unnotched + gain * powers[2];
    }
    channel->pinned_share = decay * channel->pinned_share + gain * pinned;
    channel->pinned = 0.0f;
    channel->samples = 0.0f;
}

/* How far the other channels typically exceed their peaks: a contraction raises them all. */
static inline float mf_health_effort(const mf_health *health, const mf_health_channel *channels,
                                     int own)
{
    float effort = 1.0f;
    if (health->channels == 1) {
        return 5.0f;
    }
    for (int candidate = 0; candidate < health->channels; candidate++) {
        const float level = channels[candidate].recent / health->limits[candidate].peak;
        if (candidate == own || !(level > effort)) {
            continue;
        }
        int louder = 0;
        for (int c = 0; c < health->channels; c++) {
            louder += c != own && channels[c].recent / health->limits[c].peak >= level;
        }
        effort = 2 * louder >= health->channels - 1 ? level : effort;
    }
    return effort;
}

/* The change of power that is common to all channels, or 1 if there is none.
 * It is judged by each one's quietest power of late, over its resting power in training. */
static inline float mf_health_scale(const mf_health *health, mf_health_channel *channels,
                                    bool *proven)
{
    int live = 0;
    int leapt = 0;
    int past_peak = 0;
    for (int c = 0; c < health->channels; c++) {
        if (channels[c].power > 0.0f && health->limits[c].dead > 0.0f) {
            const bool past = channels[c].recent > 4.0f * health->limits[c].peak;
            live++;
            past_peak += past;
            leapt += past || channels[c].evidence > 0.0f;
        }
    }

    /* When nearly all leap at once, the gain has been switched, and the past says nothing. */
    const bool afresh = 4 * leapt >= 3 * live;
    float least = INFINITY;
    float second = INFINITY;
    float most = 0.0f;
    for (int c = 0; c < health->channels; c++) {
        mf_health_channel *channel = &channels[c];
        if (channel->power > 0.0f && health->limits[c].dead > 0.0f) {
            const float rest = health->limits[c].dead / health->dead_share;
            float quietest = mf_at_least(channel->power, channel->recent) / rest;
            if (!afresh && channel->quietest != 0.0f) {
                quietest = mf_at_most(quietest, health->rise * channel->quietest);
            }
            channel->quietest = quietest;
            most = mf_at_least(most, channel->power / rest);
            second = mf_at_most(second, mf_at_least(least, quietest));
            least = mf_at_most(least, quietest);
        }
    }
    if (live < 2) {
        return 1.0f;
    }

    const float common = live > 4 ? second : least; /* among many, one may really be lost */
    if (common <= health->rest_varies) {
        *proven = false;
        return mf_at_most(most * health->rest_varies, 1.0f);
    }
    /* Where EMG is white, a contraction that has not let up yet looks like a louder rest. */
    if (2 * past_peak >= live && past_peak > 1) {
        *proven = true;
    }
    return *proven || !health->mostly_white ? common : 1.0f;
}

/* The fault that this frame alone suggests. */
static inline uint8_t mf_health_suspect(const mf_health *health, const mf_health_channel *channels,
                                        int c, float scale)
{
    const mf_health_channel *channel = &channels[c];
    const mf_health_limits *limits = &health->limits[c];
    const float recent = channel->recent;

    if (isnan(channel->power)) {
        return MF_FAULT_DROPOUT;
    }
    if (channel->still > limits->longest_still) {
        return channel->far_out ? MF_FAULT_SATURATION : MF_FAULT_FLAT;
    }
    if (channel->pinned_share > health->clipped) {
        return MF_FAULT_SATURATION;
    }
    const float loudness = mf_at_most(recent, 4.0f * channel->power); /* not a spike's echo */
    if (loudness > limits->hum * mf_at_least(scale, 1.0f) &&
        1.0f - channel->unnotched / recent > health->humming) {
        return MF_FAULT_HUM;
    }
    if (loudness > limits->noise && channel->rough / (2.0f * recent) > health->white) {
        const float effort = limits->white ? mf_health_effort(health, channels, c) : 1.0f;
        if (loudness > limits->noise * mf_at_least(effort, scale)) {
            return MF_FAULT_NOISE;
        }
    }
    const bool dead = channel->power < limits->dead * mf_at_most(scale, 1.0f);
    return dead && channel->still == 0.0f ? MF_FAULT_FLAT : MF_FAULT_NONE;
}

static inline void mf_health_confirm(const mf_health *health, mf_health_channel *channel,
                                     uint8_t suspicion)
{
    if (suspicion == MF_FAULT_NONE) {
        const float evidence = mf_at_most(channel->evidence, health->confirm);
        channel->evidence = mf_at_least(evidence - 1.0f, 0.0f);
        channel->calm += 1.0f;
        if (channel->calm > health->release) {
            channel->fault = MF_FAULT_NONE;
        }
        return;
    }
    /* Bursts and spikes pass for noise or hum for a moment, so those take twice as long. */
    const bool doubtful = suspicion == MF_FAULT_NOISE || suspicion == MF_FAULT_HUM;
    channel->evidence += doubtful ? 0.5f : 1.0f;
    channel->calm = 0.0f;
    if (channel->evidence > health->confirm && !(channel->fault && doubtful)) {
        channel->fault = suspicion;
    }
}

/* Call once a frame.
 * powers: [channels][3], the mean squares of the signal, of its first difference, and of what the
 * mains notches leave. verdicts: [channels][2], the confirmed fault, and 1 for a usable frame. */
static inline void mf_health_judge(const mf_health *health, mf_health_channel *channels,
                                   bool *scale_proven, const float *powers, float *verdicts)
{
    for (int c = 0; c < health->channels; c++) {
        mf_health_smooth(health->decay, &channels[c], powers + 3 * c);
    }
    const bool follows = health->rise > 0.0f;
    const float scale = follows ? mf_health_scale(health, channels, scale_proven) : 1.0f;

    for (int c = 0; c < health->channels; c++) {
        mf_health_channel *channel = &channels[c];
        const uint8_t suspicion = mf_health_suspect(health, channels, c, scale);
        const float peak = health->limits[c].peak * mf_at_least(scale, 1.0f);

        /* A fault takes a few frames to show its kind, so a leap past the peak waits them out. */
        const bool leap = channel->power > 4.0f * peak && channel->power > 16.0f * channel->before;
        channel->wary = leap ? health->startle : mf_at_least(channel->wary - 1.0f, 0.0f);
        mf_health_confirm(health, channel, suspicion);
        verdicts[2 * c] = (float)channel->fault;
        verdicts[2 * c + 1] = channel->fault || suspicion || channel->wary > 0.0f ? 0.0f : 1.0f;
    }
}

#endif
