/* Splits each channel into bands, and averages each band over the samples of a frame. */
#ifndef MF_FRAMES_H
#define MF_FRAMES_H

#include "sections.h"

enum { MF_SIGNED_MEAN, MF_MEAN_SIZE, MF_MEAN_SQUARE };

typedef struct {
    int channels;
    int bands;
    int mean;                   /* which of the three */
    float fewest;               /* measured samples, with fewer of which a frame is NaN */
    int shared;                 /* sections that all bands pass */
    const uint8_t *lengths;     /* [bands], the sections of each band's own */
    const mf_section *sections; /* the shared ones, then band after band */
} mf_frames;

typedef struct {
    float first;
    float held;
    uint32_t seen; /* measured samples of this frame */
    bool started;
} mf_frames_channel;

/* Adds one band's values to its sums. `measured` is 1 or 0 for each channel. */
static inline void mf_frames_accumulate(int mean, int channels, const float *measured,
                                        const float *values, float *sums)
{
    if (mean == MF_MEAN_SIZE) {
        for (int c = 0; c < channels; c++) {
            sums[c] += measured[c] * fabsf(values[c]);
        }
    } else {
        for (int c = 0; c < channels; c++) {
            sums[c] += measured[c] * values[c] * (mean == MF_MEAN_SQUARE ? values[c] : 1.0f);
        }
    }
}

/* Takes a sample. sums: [bands][channels]; delays: [sections][channels][2]; work: [3][channels] */
static inline void mf_frames_add(const mf_frames *frames, mf_frames_channel *channels, float *sums,
                                 float *delays, float *work, const float *x)
{
    const int n = frames->channels;
    float *measured = work;
    float *common = work + n;

    for (int c = 0; c < n; c++) {
        mf_frames_channel *channel = &channels[c];
        measured[c] = 0.0f;
        if (!isnan(x[c])) {
            if (!channel->started) { /* the filters start settled on the first sample */
                channel->started = true;
                channel->first = frames->shared > 0 ? x[c] : 0.0f;
            }
            channel->held = x[c] - channel->first;
            channel->seen++;
            measured[c] = 1.0f;
        }
        common[c] = channel->held;
    }
    mf_sections_run(frames->sections, frames->shared, n, delays, common, common);

    int done = frames->shared;
    for (int b = 0; b < frames->bands; b++) {
        const float *band = mf_sections_run(frames->sections + done, frames->lengths[b], n,
                                            delays + 2 * n * done, common, work + 2 * n);
        mf_frames_accumulate(frames->mean, n, measured, band, sums + b * n);
        done += frames->lengths[b];
    }
}

/* Ends a frame. means: [channels][bands] */
static inline void mf_frames_close(const mf_frames *frames, mf_frames_channel *channels,
                                   float *sums, float *means)
{
    for (int c = 0; c < frames->channels; c++) {
        const float seen = (float)channels[c].seen;
        for (int b = 0; b < frames->bands; b++) {
            float *sum = &sums[b * frames->channels + c];
            *means++ = seen >= frames->fewest ? *sum / seen : NAN;
            *sum = 0.0f;
        }
        channels[c].seen = 0;
    }
}

#endif
