/* Reads microvolts from standard input, one number for each channel in turn, and prints a line for each window:
 * the scores, then the class.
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
    int32_t sample[EEGOPS_CHANNELS];
    double microvolts;
    int channel = 0;

    eegops_reset(&state);
    while (scanf("%lf", &microvolts) == 1 && fabs(microvolts) < 1e7) {
        sample[channel++] = (int32_t)lrint(microvolts * EEGOPS_LEVELS_A_MICROVOLT);
        if (channel < EEGOPS_CHANNELS) continue;
        channel = 0;
        if (eegops_push(&state, sample, &result)) {
            for (int label = 0; label < EEGOPS_CLASSES; label++) printf("%" PRId64 " ", result.scores[label]);
            puts(result.label == EEGOPS_FLAT ? "flagged:flat" : eegops_class_names[result.label]);
        }
    }
    if (feof(stdin)) return 0;
    fputs("The input holds something that is not a number of microvolts.\n", stderr);
    return 1;
}
