/* A user's program for the header of release 0.1.0, and with -DSECOND for that of 0.2.0.
 * It reads whole microvolts, one for each channel in turn, and prints each window's class and log-odds. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "eegops.h"

static eegops_state state;
static eegops_result result;

static int push(const int *microvolts) {
    int32_t sample[EEGOPS_CHANNELS];
    for (int i = 0; i < EEGOPS_CHANNELS; i++) sample[i] = microvolts[i] * EEGOPS_LEVELS_A_MICROVOLT;
    return eegops_push(&state, sample, &result);
}

static void push_window_of(int32_t value) {
    int32_t sample[EEGOPS_CHANNELS];
    for (int i = 0; i < EEGOPS_CHANNELS; i++) sample[i] = value;
    eegops_reset(&state);
    for (int step = 1; step <= EEGOPS_WINDOW_SAMPLES; step++)
        assert(eegops_push(&state, sample, &result) == (step == EEGOPS_WINDOW_SAMPLES));
}

#ifdef SECOND
static void check_flags(void) {
    /* Programs store these numbers, and send them to others. */
    const int flags[] = {EEGOPS_USABLE,    EEGOPS_FLAG_MISSING,  EEGOPS_FLAG_TOO_SMALL, EEGOPS_FLAG_TOO_LARGE,
                         EEGOPS_FLAG_FLAT, EEGOPS_FLAG_ARTEFACT, EEGOPS_FLAG_UNFAMILIAR};
    const char *names[] = {"", "missing", "too-small", "too-large", "flat", "artefact", "unfamiliar"};
    for (int i = 0; i < 7; i++) assert(flags[i] == i && i < EEGOPS_FLAGS);
    for (int i = 1; i < 7; i++) assert(!strcmp(eegops_flag_names[i], names[i]));

    push_window_of(0);
    assert(result.flag == EEGOPS_FLAG_FLAT && result.lost[0] && EEGOPS_MAX_LOST_CHANNELS < EEGOPS_CHANNELS);
    push_window_of(EEGOPS_MISSING_SAMPLE);
    assert(result.flag == EEGOPS_FLAG_MISSING && result.label == EEGOPS_FLAGGED);
#if EEGOPS_DENSE
    const float lost[EEGOPS_CHANNELS] = {NAN};
    while (!eegops_push_uv(&state, lost, &result)) continue;
    assert(result.flag == EEGOPS_FLAG_MISSING);
#endif
}
#endif

int main(void) {
    int microvolts[EEGOPS_CHANNELS], channel = 0;
    assert(EEGOPS_SFREQ == 128 && EEGOPS_CLASSES == 2 && !strcmp(eegops_channel_names[0], "Fz"));
    push_window_of(0);
    assert(result.label == EEGOPS_FLAT && EEGOPS_FLAT == -1);
#ifdef SECOND
    check_flags();
#endif
    eegops_reset(&state);
    while (scanf("%d", &microvolts[channel]) == 1) {
        channel = (channel + 1) % EEGOPS_CHANNELS;
        if (channel || !push(microvolts)) continue;
        const double odds = (double)(result.scores[1] - result.scores[0]) * EEGOPS_LOGITS_A_SCORE;
#if defined(SECOND) && EEGOPS_DENSE
        assert(fabs(result.probabilities[1] - 1 / (1 + exp(-odds))) < 1e-3);
#endif
        printf("%s %.9g\n", result.label == EEGOPS_FLAT ? "none" : eegops_class_names[result.label], odds);
    }
    return 0;
}
