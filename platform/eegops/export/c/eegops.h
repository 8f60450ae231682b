/* An EEG classifier that takes one sample at a time and gives one decision a window.
 * C99, no heap, no other library. A dense model computes in float. A spiking network computes in integers,
 * and uses float only for the flag unfamiliar. */
#include "eegops_model.h"

#ifndef EEGOPS_H
#define EEGOPS_H

#include <stdint.h>

/* The library's symbols carry the model's name and version, so that several models link into one program. The
 * short names below stand for them. EEGOPS_MODEL_NAME and EEGOPS_MODEL_VERSION say which model this is. */
#define eegops_reset EEGOPS_SYMBOL(reset)
#define eegops_start_trial EEGOPS_SYMBOL(start_trial)
#define eegops_push_uv EEGOPS_SYMBOL(push_uv)
#define eegops_flag_names EEGOPS_SYMBOL(flag_names)

/* Define this in every file of a program to build a spiking library without the flag unfamiliar, and so without
 * float. The state shrinks, so the new name keeps mixed builds from linking. */
#if defined(EEGOPS_INTEGERS_ONLY) && EEGOPS_DENSE
#error "A dense model needs float. Leave out EEGOPS_INTEGERS_ONLY, or export a spiking model."
#elif defined(EEGOPS_INTEGERS_ONLY)
#undef EEGOPS_UNFAMILIAR
#define EEGOPS_UNFAMILIAR 0
#define eegops_push EEGOPS_SYMBOL(push_integers_only)
#else
#define eegops_push EEGOPS_SYMBOL(push)
#endif

#define EEGOPS_KEEPS_WINDOW (EEGOPS_DENSE || EEGOPS_UNFAMILIAR || EEGOPS_INVARIANT_ENCODER)

#ifdef __cplusplus
extern "C" {
#endif

#if EEGOPS_DENSE
typedef float eegops_value; /* microvolts */
#else
typedef int32_t eegops_value; /* 1/EEGOPS_LEVELS_A_MICROVOLT microvolt */
#endif

/* All the memory of one stream. Make it static: it may be too large for the stack. Its members are private. */
typedef struct {
    int32_t step;
    uint8_t in_trial, missing[EEGOPS_CHANNELS];
    eegops_value lowest[EEGOPS_CHANNELS], highest[EEGOPS_CHANNELS];
#if !EEGOPS_DENSE
    int32_t previous[EEGOPS_CHANNELS];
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
#endif
#if EEGOPS_KEEPS_WINDOW
    eegops_value window[EEGOPS_CHANNELS * EEGOPS_WINDOW_SAMPLES];
#endif
#if EEGOPS_INVARIANT_ENCODER
    int32_t steps[EEGOPS_WINDOW_SAMPLES];
#endif
#if EEGOPS_DENSE || EEGOPS_UNFAMILIAR
    float work[EEGOPS_WORK_FLOATS];
#endif
} eegops_state;

/* Why a window has no class. eegops_flag_names holds the names that the Python runtime uses. */
enum {
    EEGOPS_USABLE,
    EEGOPS_FLAG_MISSING,    /* a sample was missing */
    EEGOPS_FLAG_TOO_SMALL,  /* too small for EEG: check the unit */
    EEGOPS_FLAG_TOO_LARGE,  /* too large for EEG: check the unit and the electrodes */
    EEGOPS_FLAG_FLAT,       /* more than EEGOPS_MAX_LOST_CHANNELS channels never moved */
    EEGOPS_FLAG_ARTEFACT,   /* a channel swung by more than the model's cleaning allows */
    EEGOPS_FLAG_UNFAMILIAR, /* unlike the EEG that the model was trained on */
    EEGOPS_FLAGS
};
extern const char *const eegops_flag_names[EEGOPS_FLAGS];

/* The label of every flagged window, whatever its flag. The two names mean the same. */
#define EEGOPS_FLAGGED (-1)
#define EEGOPS_FLAT EEGOPS_FLAGGED

/* Give this to eegops_push in place of a value that was lost. */
#define EEGOPS_MISSING_SAMPLE INT32_MIN

typedef struct {
    /* An index into eegops_class_names, or EEGOPS_FLAGGED. */
    int label;
    /* Times EEGOPS_LOGITS_A_SCORE these are logits, whose softmax gives the probabilities. */
    int64_t scores[EEGOPS_CLASSES];
    /* EEGOPS_USABLE, or the reason for EEGOPS_FLAGGED. Do not act on the scores of a flagged window. */
    int flag;
    /* 1 for each electrode that never moved in the window. Push zeros for one that is absent. */
    uint8_t lost[EEGOPS_CHANNELS];
#if EEGOPS_DENSE
    float probabilities[EEGOPS_CLASSES];
#endif
} eegops_result;

/* Start a new window. Call it after a gap in the signal, and before the first sample unless the state is zero. */
void eegops_reset(eegops_state *state);

#ifdef EEGOPS_TRIAL_START_S
/* This model knows only windows that start EEGOPS_TRIAL_START_S seconds from a stimulus. Call this before the
 * first sample of each. Samples outside a trial are passed over. */
void eegops_start_trial(eegops_state *state);
#endif

/* Give one sample of each channel, in the order of eegops_channel_names, EEGOPS_SFREQ times a second, in
 * units of 1/EEGOPS_LEVELS_A_MICROVOLT microvolt. Returns 1 and fills *result at the end of each window. */
int eegops_push(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS], eegops_result *result);

#if EEGOPS_DENSE
/* The same for samples in microvolts, which are not rounded. A value that was lost is NaN. */
int eegops_push_uv(eegops_state *state, const float sample_uv[EEGOPS_CHANNELS], eegops_result *result);
#endif

#ifdef __cplusplus
}
#endif
#endif
