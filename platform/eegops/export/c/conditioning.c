/* Steps on a window's samples. A window is [EEGOPS_CHANNELS][EEGOPS_WINDOW_SAMPLES], and is changed in place. */

/* Subtract each channel's first sample, since a large offset would cost float most of its digits. */
static void remove_offset(float *window) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        float *row = window + channel * EEGOPS_WINDOW_SAMPLES;
        for (int t = EEGOPS_WINDOW_SAMPLES - 1; t >= 0; t--) row[t] -= row[0];
    }
}

/* Replace each sample by its difference from the one before, and the first by 0. */
static void plain_slopes(float *window) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++, window += EEGOPS_WINDOW_SAMPLES) {
        for (int t = EEGOPS_WINDOW_SAMPLES - 1; t > 0; t--) window[t] -= window[t - 1];
        window[0] = 0;
    }
}

/* Compress slopes beyond 15 microvolts, and scale each stretch of 2 reach + 1 samples
 * to the window's mean power. scratch holds EEGOPS_WINDOW_SAMPLES floats. */
static void suppress_artefacts(float *window, int reach, float *scratch) {
    const int n = EEGOPS_WINDOW_SAMPLES;
    float *power = scratch;
    for (int t = 0; t < n; t++) {
        float sum = 0;
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
            float *value = window + channel * n + t;
            *value = inverse_sinh(*value * (1.f / 15));
            sum += *value * *value;
        }
        power[t] = sum / EEGOPS_CHANNELS + 1e-4f;
    }
    const float mean_power = mean_of(power, n);
    for (int t = 0; t < n; t++) {
        const int start = t > reach ? t - reach : 0, stop = t + reach < n ? t + reach + 1 : n;
        const float gain = 15 * inverse_sqrt(mean_of(power + start, stop - start) / mean_power);
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) window[channel * n + t] *= gain;
    }
}

/* Apply pre-emphasis, subtract each channel's mean, and compress by a signed logarithm beyond 10 microvolts. */
static void centre_and_compress(float *window, float emphasis) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        float *row = window + channel * EEGOPS_WINDOW_SAMPLES;
        for (int t = EEGOPS_WINDOW_SAMPLES - 1; t > 0; t--) row[t] -= emphasis * row[t - 1];
        const float mean = mean_of(row, EEGOPS_WINDOW_SAMPLES);
        for (int t = 0; t < EEGOPS_WINDOW_SAMPLES; t++) {
            const float value = (row[t] - mean) / 10;
            row[t] = value < 0 ? -logarithm(1 - value) : logarithm(1 + value);
        }
    }
}

/* Copy the window into samples, which is [EEGOPS_WINDOW_SAMPLES][EEGOPS_CHANNELS]. */
static void transpose_window(const float *window, float *samples) {
    for (int t = 0; t < EEGOPS_WINDOW_SAMPLES; t++)
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
            *samples++ = window[channel * EEGOPS_WINDOW_SAMPLES + t];
}
