/* The flag unfamiliar: six measures of a window's spectrum, each with limits that were fitted on the training people.
 * The measures are those of the Python runtime. A spectrum is [BINS][2], and only live channels take part. */

#define BINS EEGOPS_UNFAMILIAR_BINS
#define POWER_FLOOR 1e-8f
enum { LEVEL_DB, SLOPE_DB, ROUGHNESS_DB, DISTINCTNESS_DB, COUPLING, MATCH, MEASURES };

static float decibels(float ratio) { return 4.34294482f * logarithm(ratio); }

/* The value that would have this index if those of the live channels were sorted, or their highest. */
static float ranked(const float *values, const uint8_t *live, int index) {
    float found = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        int n_smaller = 0;
        for (int other = 0; other < EEGOPS_CHANNELS; other++)
            n_smaller += live[other] && values[other] < values[channel];
        if (live[channel] && n_smaller <= index && values[channel] > found) found = values[channel];
    }
    return found > 0 ? found : POWER_FLOOR;
}

/* A channel's mean. The first sample is taken out of the sum, so that a large offset costs no digits. */
static float offset_of(const eegops_value *row) {
    float sum = 0;
    for (int t = 1; t < EEGOPS_WINDOW_SAMPLES; t++) sum += (float)row[t] - (float)row[0];
    return (float)row[0] + sum / EEGOPS_WINDOW_SAMPLES;
}

/* The weighted mean of the spectra. A lone electrode keeps its own reference. */
static void find_reference(const float *spectra, const float *weights, int n_live, float *reference) {
    float total = 1e-30f;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) total += weights[channel];
    for (int i = 0; i < 2 * BINS; i++) {
        float sum = 0;
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
            sum += weights[channel] * spectra[2 * BINS * channel + i];
        reference[i] = n_live > 1 ? sum / total : 0;
    }
}

static inline float power_against(const float *spectrum, const float *reference, int bin) {
    const float re = spectrum[2 * bin] - reference[2 * bin], im = spectrum[2 * bin + 1] - reference[2 * bin + 1];
    return re * re + im * im;
}

/* Find an average reference in which a loud electrode counts for less, and the weights that it gives them. */
static void weigh_channels(const float *spectra, const uint8_t *live, int n_live, float *weights, float *reference) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) weights[channel] = live[channel];
    find_reference(spectra, weights, n_live, reference);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        float power = 0;
        for (int bin = 0; bin < BINS; bin++) power += power_against(spectra + 2 * BINS * channel, reference, bin);
        weights[channel] = power + POWER_FLOOR;
    }
    const float typical = ranked(weights, live, (n_live - 1) / 2);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const float share = weights[channel] > typical ? typical / weights[channel] : 1;
        weights[channel] = live[channel] ? share * share : 0;
    }
    find_reference(spectra, weights, n_live, reference);
}

/* Measure the level and the slope, and add up the weighted power in each bin. scratch holds 2 floats a channel. */
static void measure_power(const float *spectra, const float *reference, const float *weights, const uint8_t *live,
                          int n_live, float *total, float *measures, float *scratch) {
    const int n_slow = EEGOPS_UNFAMILIAR_SLOW_BINS, n_fast = EEGOPS_UNFAMILIAR_FAST_BINS;
    float *levels = scratch, *rises = scratch + EEGOPS_CHANNELS;
    for (int bin = 0; bin < BINS; bin++) total[bin] = POWER_FLOOR;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        float all = 0, slow = 0, fast = 0;
        for (int bin = 0; bin < BINS; bin++) {
            const float power = power_against(spectra + 2 * BINS * channel, reference, bin);
            total[bin] += weights[channel] * power;
            all += power;
            if (bin < n_slow) slow += power;
            if (bin >= BINS - n_fast) fast += power;
        }
        levels[channel] = all;
        rises[channel] = 1;
        if (n_slow && n_fast)
            rises[channel] = (fast / (float)n_fast + POWER_FLOOR) / (slow / (float)n_slow + POWER_FLOOR);
    }
    measures[LEVEL_DB] = decibels(ranked(levels, live, (n_live - 1) / 2) + POWER_FLOOR);
    measures[SLOPE_DB] = -decibels(ranked(rises, live, (n_live - 1) / 2));
}

/* How far, on average, a bin's power in dB lies from the mean of those two bins below and above. */
static float measure_roughness(const float *total) {
    float sum = 0;
    for (int bin = 2; bin < BINS - 2; bin++) {
        const float bend = decibels(total[bin]) - (decibels(total[bin - 2]) + decibels(total[bin + 2])) / 2;
        sum += bend < 0 ? -bend : bend;
    }
    return sum / (BINS > 4 ? BINS - 4 : 1);
}

/* Give each spectrum's factor to a length of 1. */
static void find_scales(const float *spectra, float *scales) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++, spectra += 2 * BINS)
        scales[channel] = inverse_sqrt(dot(spectra, spectra, 2 * BINS) + POWER_FLOOR);
}

static float correlation_of(const float *spectra, const float *scales, int first, int second) {
    return dot(spectra + 2 * BINS * first, spectra + 2 * BINS * second, 2 * BINS) * scales[first] * scales[second];
}

/* The highest absolute correlation of two channels. scratch holds a float a channel. */
static float measure_coupling(const float *spectra, const uint8_t *live, int n_live, float *scratch) {
    float highest = n_live > 1 ? 0 : 1;
    find_scales(spectra, scratch);
    for (int first = 0; first < EEGOPS_CHANNELS; first++) {
        for (int second = first + 1; second < EEGOPS_CHANNELS; second++) {
            const float value = live[first] && live[second] ? correlation_of(spectra, scratch, first, second) : 0;
            if (value > highest) highest = value;
            if (-value > highest) highest = -value;
        }
    }
    return highest;
}

/* Measure how distinct the channels are, and how well their correlations match the training people's, by running
 * means and sums of squares. scratch holds 2 floats a channel. */
static void measure_layout(const float *spectra, const uint8_t *live, int n_live, float *measures, float *scratch) {
    const float *pattern = eegops_unfamiliar_pattern;
    float *scales = scratch, *distances = scratch + EEGOPS_CHANNELS;
    float n_pairs = 0, own_mean = 0, known_mean = 0, own_squares = 0, known_squares = 0, products = 0;
    find_scales(spectra, scales);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) distances[channel] = 1;
    for (int first = 0; first < EEGOPS_CHANNELS; first++) {
        for (int second = first + 1; second < EEGOPS_CHANNELS; second++, pattern++) {
            if (!live[first] || !live[second]) continue;
            const float own = correlation_of(spectra, scales, first, second);
            const float distance = 1 - (own < 0.999f ? own : 0.999f);
            if (distance < distances[first]) distances[first] = distance;
            if (distance < distances[second]) distances[second] = distance;
            const float own_step = own - own_mean, known_step = *pattern - known_mean;
            n_pairs++;
            own_mean += own_step / n_pairs;
            known_mean += known_step / n_pairs;
            own_squares += own_step * (own - own_mean);
            known_squares += known_step * (*pattern - known_mean);
            products += own_step * (*pattern - known_mean);
        }
    }
    measures[DISTINCTNESS_DB] = decibels(ranked(distances, live, n_live / 4 > 2 ? n_live / 4 : 2));
    measures[MATCH] = n_pairs < 10 ? 1 : products * inverse_sqrt(own_squares * known_squares + POWER_FLOOR);
}

/* Compute all the measures of a window, which is not changed. */
static void measure_window(const eegops_value *window, const uint8_t *live, float *measures, float *work) {
    float *spectra = work, *weights = spectra + 2 * BINS * EEGOPS_CHANNELS, *spare = weights + EEGOPS_CHANNELS;
    float *reference = spare + 2 * EEGOPS_CHANNELS, *total = reference + 2 * BINS;
    int n_live = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        n_live += live[channel];
        spare[channel] = offset_of(window + channel * EEGOPS_WINDOW_SAMPLES);
    }
    fourier_coefficients(window, spare, EEGOPS_WINDOW_SAMPLES, EEGOPS_UNFAMILIAR_TAPER, EEGOPS_UNFAMILIAR_TWIDDLES,
                         EEGOPS_UNFAMILIAR_BIN_LIST, BINS, spectra, reference);
    weigh_channels(spectra, live, n_live, weights, reference);
    measure_power(spectra, reference, weights, live, n_live, total, measures, spare);
    measures[ROUGHNESS_DB] = measure_roughness(total);

    /* In the correlations every frequency weighs the same. */
    for (int i = 0; i < 2 * BINS; i++) {
        const float scale = inverse_sqrt(total[i / 2]);
        reference[i] *= scale;
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) spectra[2 * BINS * channel + i] *= scale;
    }
    measures[COUPLING] = measure_coupling(spectra, live, n_live, spare);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
        for (int i = 0; i < 2 * BINS; i++) spectra[2 * BINS * channel + i] -= reference[i];
    measure_layout(spectra, live, n_live, measures, spare);
}

static int is_unfamiliar(const eegops_value *window, const uint8_t *live, float *work) {
    float measures[MEASURES];
    measure_window(window, live, measures, work);
    for (int i = 0; i < MEASURES; i++)
        if (!(eegops_unfamiliar_limits[i][0] <= measures[i] && measures[i] <= eegops_unfamiliar_limits[i][1])) return 1;
    return 0;
}
