/* What dense and spiking libraries share. */
#include "eegops.h"

#include <stddef.h>

/* A type for sums and differences of eegops_value. */
#if EEGOPS_DENSE
typedef float wide_value;
#else
typedef int64_t wide_value;
#endif

/* Of one value a channel, none negative, the one that would have this index if all were sorted. */
static wide_value sorted_value(const wide_value *values, int index) {
    wide_value found = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        int n_smaller = 0;
        for (int other = 0; other < EEGOPS_CHANNELS; other++) n_smaller += values[other] < values[channel];
        if (n_smaller <= index && values[channel] > found) found = values[channel];
    }
    return found;
}

#if !EEGOPS_DENSE
static int32_t clamped(int64_t value, int32_t largest) {
    return value > largest ? largest : value < -largest ? -largest : (int32_t)value;
}
#endif
