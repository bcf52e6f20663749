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

static inline void mf_frames_accumulate(const mf_frames *frames, const float *x, const float *band,
                                        float *sums)
{
    for (int c = 0; c < frames->channels; c++) {
        if (isnan(x[c])) {
            continue;
        }
        if (frames->mean == MF_MEAN_SIZE) {
            sums[c] += fabsf(band[c]);
        } else {
            sums[c] += frames->mean == MF_MEAN_SQUARE ? band[c] * band[c] : band[c];
        }
    }
}

/* Takes a sample. sums: [bands][channels]; delays: [sections][channels][2]; work: [2][channels] */
static inline void mf_frames_add(const mf_frames *frames, mf_frames_channel *channels, float *sums,
                                 float *delays, float *work, const float *x)
{
    const int n = frames->channels;
    float *common = work;
    float *band = work + n;

    for (int c = 0; c < n; c++) {
        mf_frames_channel *channel = &channels[c];
        if (!isnan(x[c])) {
            if (mf_first_time(&channel->started) && frames->shared > 0) {
                channel->first = x[c]; /* the filters start settled on it */
            }
            channel->held = x[c] - channel->first;
            channel->seen++;
        }
        common[c] = channel->held;
    }
    mf_sections_run(frames->sections, frames->shared, n, delays, common);

    int done = frames->shared;
    for (int b = 0; b < frames->bands; b++) {
        mf_copy(n, common, band);
        mf_sections_run(frames->sections + done, frames->lengths[b], n, delays + 2 * n * done,
                        band);
        mf_frames_accumulate(frames, x, band, sums + b * n);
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
