/* A spiking network for EEG, fed one sample at a time. C99, integers only, no heap, no dependencies. */
#ifndef EEGOPS_H
#define EEGOPS_H

#include <stdint.h>

#include "eegops_model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* All that a stream remembers. Its members are private. */
typedef struct {
    int32_t step;
    int32_t previous[EEGOPS_CHANNELS];
    uint8_t moved[EEGOPS_CHANNELS];
#if EEGOPS_BANDS
    int32_t slope[2][EEGOPS_CHANNELS];
    struct {
        int32_t last, before, level;
    } band[EEGOPS_BANDS][EEGOPS_CHANNELS];
#else
    int64_t referenced[EEGOPS_CHANNELS];
    int32_t top_start[EEGOPS_CHANNELS];
    uint8_t peaks[EEGOPS_WINDOW_SAMPLES][(EEGOPS_CHANNELS + 7) / 8];
#endif
    int32_t current[EEGOPS_NEURONS];
    int32_t membrane[EEGOPS_NEURONS];
#if EEGOPS_REFRACTORY_STEPS
    int32_t steps_left[EEGOPS_NEURONS];
#endif
    int64_t output[EEGOPS_CLASSES];
    int64_t total[EEGOPS_CLASSES];
} eegops_state;

#define EEGOPS_FLAT (-1)

typedef struct {
    /* An index into eegops_class_names, or EEGOPS_FLAT if a channel never moved in the window. */
    int label;
    /* Times EEGOPS_LOGITS_A_SCORE these are logits, whose softmax gives the probabilities. */
    int64_t scores[EEGOPS_CLASSES];
} eegops_result;

/* Call before the first sample, and after a gap in the signal. */
void eegops_reset(eegops_state *state);

/* Give one sample of each channel, in the order of eegops_channel_names, EEGOPS_SFREQ times a second, in
 * units of 1/EEGOPS_LEVELS_A_MICROVOLT microvolt. Returns 1 and fills *result at the end of each window. */
int eegops_push(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS], eegops_result *result);

#ifdef __cplusplus
}
#endif
#endif
