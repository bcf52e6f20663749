/* Cancels mains hum, following its amplitude, phase and frequency (Widrow et al. 1975). */
#ifndef MF_NOTCH_H
#define MF_NOTCH_H

#include "common.h"

/* Frequencies are in radians a sample. */
typedef struct {
    int channels;
    int harmonics;
    float nominal;
    float drift; /* how far the frequency may stray */
    float width; /* of each notch */
} mf_notch;

typedef struct {
    float re;
    float im;
} mf_phasor;

typedef struct {
    float offset;
    float phase;
    float detuning;
    float power; /* of what is left */
    bool started;
} mf_notch_channel;

static inline mf_phasor mf_phasor_times(mf_phasor a, mf_phasor b)
{
    const mf_phasor product = {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    return product;
}

static inline float mf_notch_cancel(const mf_notch *notch, mf_notch_channel *channel,
                                    mf_phasor *hum, float x)
{
    const float width = notch->width;
    const mf_phasor turn = {cosf(channel->phase), sinf(channel->phase)};

    if (mf_first_time(&channel->started)) {
        channel->offset = x;
    }
    float error = x - channel->offset;
    mf_phasor reference = turn;
    for (int h = 0; h < notch->harmonics; h++) {
        error -= mf_phasor_times(hum[h], reference).re;
        reference = mf_phasor_times(reference, turn);
    }
    /* Halving the update's own effect on the error keeps the gain at one between the notches. */
    error /= 1.0f + width * ((float)notch->harmonics + 0.5f) / 2.0f;
    channel->power += width * (error * error - channel->power);

    /* The hum's phasor rotates at the frequency error. Strong EMG slows the loop down. */
    const float size = mf_square(hum[0].re) + mf_square(hum[0].im) + channel->power;
    if (size > 0.0f) {
        const float slip = width * width / 4.0f * error * mf_phasor_times(hum[0], turn).im / size;
        channel->detuning = mf_clamp(channel->detuning - slip, -notch->drift, notch->drift);
    }
    reference = turn;
    for (int h = 0; h < notch->harmonics; h++) {
        hum[h].re += width * error * reference.re;
        hum[h].im -= width * error * reference.im;
        reference = mf_phasor_times(reference, turn);
    }
    const float y = error + channel->offset + width / 4.0f * error;
    channel->offset += width / 2.0f * error;
    return y;
}

/* hum: [channels][harmonics] */
static inline void mf_notch_step(const mf_notch *notch, mf_notch_channel *channels, mf_phasor *hum,
                                 const float *x, float *y)
{
    const float circle = 6.28318531f;
    for (int c = 0; c < notch->channels; c++, hum += notch->harmonics) {
        mf_notch_channel *channel = &channels[c];
        channel->phase += notch->nominal + channel->detuning;
        channel->phase -= channel->phase >= circle ? circle : 0.0f;
        y[c] = isfinite(x[c]) ? mf_notch_cancel(notch, channel, hum, x[c]) : x[c];
    }
}

#endif
