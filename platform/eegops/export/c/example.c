/* Reads microvolts from standard input, one number for each channel in turn, with nan for a missing one.
 * Prints a line for each window: the scores, then the class or the flag.
 *
 *     cc -std=c99 -O2 eegops.c eegops_model.c example.c -lm -o example && ./example < recording.txt
 */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "eegops.h"

int main(void) {
    static eegops_state state;
    eegops_result result;
    eegops_value sample[EEGOPS_CHANNELS];
    double microvolts;
    int channel = 0, n_read;

    eegops_reset(&state);
#ifdef EEGOPS_TRIAL_START_S
    eegops_start_trial(&state); /* The input is taken to be trials, back to back. */
#endif
    while ((n_read = scanf("%lf", &microvolts)) == 1 && !(fabs(microvolts) >= 1e7)) {
#if EEGOPS_DENSE
        sample[channel] = (float)microvolts;
        const int ended = ++channel == EEGOPS_CHANNELS && eegops_push_uv(&state, sample, &result);
#else
        const double levels = microvolts * EEGOPS_LEVELS_A_MICROVOLT;
        sample[channel] = isnan(levels) ? EEGOPS_MISSING_SAMPLE : (int32_t)lrint(levels);
        const int ended = ++channel == EEGOPS_CHANNELS && eegops_push(&state, sample, &result);
#endif
        channel %= EEGOPS_CHANNELS;
        if (!ended) continue;
        for (int label = 0; label < EEGOPS_CLASSES; label++) printf("%" PRId64 " ", result.scores[label]);
        if (result.label == EEGOPS_FLAGGED) printf("flagged:%s\n", eegops_flag_names[result.flag]);
        else puts(eegops_class_names[result.label]);
#ifdef EEGOPS_TRIAL_START_S
        eegops_start_trial(&state);
#endif
    }
    if (n_read == EOF) return 0;
    fputs("The input holds something that is not a number of microvolts.\n", stderr);
    return 1;
}
