/* First differences of a window without its mains hum, reference, lost channels and overall gain. The same steps
 * serve a dense model in float and a spiking one in integers. A window is [EEGOPS_CHANNELS][EEGOPS_WINDOW_SAMPLES]. */

#if EEGOPS_DENSE
#define STEP(row, t) ((row)[(t) + 1] - (row)[t])
#define IS_A_MOVE(step) ((step) >= EEGOPS_FLAT_STEP || (step) <= -EEGOPS_FLAT_STEP)
#define FILTERED(sum) (sum)
#define HALF(sum) (0.5f * (sum))
#else
#define STEP(row, t) clamped((int64_t)(row)[(t) + 1] - (row)[t], EEGOPS_LARGEST_STEP)
#define IS_A_MOVE(step) ((step) != 0)
#define FILTERED(sum) ((int32_t)(((sum) + ((int32_t)1 << (EEGOPS_FILTER_BITS - 1))) >> EEGOPS_FILTER_BITS))
#define HALF(sum) ((sum) >> 1)
#endif

/* Replace a channel by its filtered steps, with zeros where the symmetric filter would reach past the window.
 * Returns whether the channel moved at all. */
static int filter_steps(eegops_value *row, eegops_value *steps) {
    const int reach = EEGOPS_MAINS_REACH, n = EEGOPS_WINDOW_SAMPLES;
    eegops_value taps[EEGOPS_MAINS_REACH + 1];
    int moved = 0;
    for (int k = 0; k <= reach; k++) taps[k] = eegops_mains_taps[k];
    for (int t = 0; t < n - 1; t++) steps[t] = STEP(row, t);
    for (int t = 0; t < n - 1 && !moved; t++) moved = IS_A_MOVE(steps[t]);
    for (int t = 0; t <= reach; t++) row[t] = 0;
    for (int t = n - reach; t < n; t++) row[t] = 0;
    for (int t = reach + 1; t < n - reach; t++, steps++) {
        wide_value sum = (wide_value)taps[reach] * steps[reach];
        for (int k = 0; k < reach; k++) sum += (wide_value)taps[k] * (steps[k] + steps[2 * reach - k]);
        row[t] = FILTERED(sum);
    }
    return moved;
}

#if EEGOPS_REMOVES_REFERENCE
/* Subtract each sample's median over the channels. */
static void subtract_medians(eegops_value *window) {
    eegops_value sorted[EEGOPS_CHANNELS / 2 + 1];
    for (int t = 0; t < EEGOPS_WINDOW_SAMPLES; t++, window++) {
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
            const eegops_value value = window[channel * EEGOPS_WINDOW_SAMPLES];
            eegops_value *place = sorted + channel;
            if (channel > EEGOPS_CHANNELS / 2) { /* what lies above the middle can never come back to it */
                place = sorted + EEGOPS_CHANNELS / 2;
                if (*place <= value) continue;
            }
            for (; place != sorted && place[-1] > value; place--) place[0] = place[-1];
            *place = value;
        }
        const eegops_value median = HALF(sorted[(EEGOPS_CHANNELS - 1) / 2] + sorted[EEGOPS_CHANNELS / 2]);
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) window[channel * EEGOPS_WINDOW_SAMPLES] -= median;
    }
}
#endif

#if EEGOPS_REMOVES_LOST_CHANNELS
/* Put the previous channel, reversed in time, in the place of each one that did not move. */
static void fill_lost(eegops_value *window, const uint8_t *moved, eegops_value *last_row) {
    const int n = EEGOPS_WINDOW_SAMPLES;
    for (int t = 0; t < n; t++) last_row[t] = window[(EEGOPS_CHANNELS - 1) * n + t];
    for (int channel = EEGOPS_CHANNELS - 1; channel >= 0; channel--) {
        const eegops_value *previous = channel ? window + (channel - 1) * n : last_row;
        for (int t = 0; t < n && !moved[channel]; t++) window[channel * n + t] = previous[n - 1 - t];
    }
}
#endif

#if EEGOPS_REMOVES_GAIN
/* Scale the median channel to a fixed mean size, and turn down any that is far louder. */
static void level_channels(eegops_value *window) {
    const int n = EEGOPS_WINDOW_SAMPLES;
    wide_value sums[EEGOPS_CHANNELS];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const eegops_value *row = window + channel * n;
        wide_value sum = 0;
        for (int t = 0; t < n; t++) sum += row[t] < 0 ? -row[t] : row[t];
        sums[channel] = sum;
    }
    const wide_value typical = sorted_value(sums, (EEGOPS_CHANNELS - 1) / 2);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++, window += n) {
#if EEGOPS_DENSE
        const float median = typical / (float)n + EEGOPS_LEVEL_FLOOR;
        const float capped = (sums[channel] / (float)n + EEGOPS_LEVEL_FLOOR) / EEGOPS_LOUDEST;
        const float gain = EEGOPS_LEVEL / (capped > median ? capped : median);
        for (int t = 0; t < n; t++) window[t] *= gain;
#else
        const int64_t capped = (sums[channel] << EEGOPS_GAIN_BITS) / EEGOPS_LOUDEST;
        const int64_t divisor = capped > typical ? capped : typical;
        const int64_t gain = ((int64_t)EEGOPS_LEVEL * n << EEGOPS_GAIN_BITS) / (divisor ? divisor : 1);
        for (int t = 0; t < n; t++) window[t] = (int32_t)(window[t] * gain >> EEGOPS_GAIN_BITS);
#endif
    }
}
#endif

/* Replace a window by its slopes. scratch holds EEGOPS_WINDOW_SAMPLES values. */
static void invariant_slopes(eegops_value *window, eegops_value *scratch) {
    uint8_t moved[EEGOPS_CHANNELS];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
        moved[channel] = (uint8_t)filter_steps(window + channel * EEGOPS_WINDOW_SAMPLES, scratch);
#if EEGOPS_REMOVES_REFERENCE
    subtract_medians(window);
#endif
#if EEGOPS_REMOVES_LOST_CHANNELS
    fill_lost(window, moved, scratch);
#else
    (void)moved;
#endif
#if EEGOPS_REMOVES_GAIN
    level_channels(window);
#endif
}
