/* A feed-forward spiking network and its spike encoder, in integers. */

#define FRACTION 256
#define DECAY_BITS 15
#define LARGEST_MEMBRANE 0x40000000

/* C leaves it to the compiler what >> does to a negative number. This fails to compile unless it floors. */
typedef char eegops_needs_an_arithmetic_shift[((int32_t)-3 >> 1) == -2 && ((int64_t)-3 >> 1) == -2 ? 1 : -1];

static int64_t decayed(int64_t value, int32_t decay) {
    return (value * decay + ((int32_t)1 << (DECAY_BITS - 1))) >> DECAY_BITS;
}

/* Add one input spike to the current of each neuron. */
static void receive(eegops_state *state, int input) {
    const int8_t *weight = eegops_input_weight[input];
    for (int neuron = 0; neuron < EEGOPS_NEURONS; neuron++) state->current[neuron] += weight[neuron];
}

/* Update all neurons and outputs by one time step, with the spikes received since the last step. */
static void advance(eegops_state *state) {
    int32_t drive[EEGOPS_CLASSES];
    for (int label = 0; label < EEGOPS_CLASSES; label++) drive[label] = 0;
    for (int neuron = 0; neuron < EEGOPS_NEURONS; neuron++) {
        const int32_t before = state->membrane[neuron], threshold = eegops_threshold[neuron];
#if EEGOPS_REFRACTORY_STEPS
        const int awake = state->steps_left[neuron] == 0;
        if (!awake) state->steps_left[neuron]--;
#else
        const int awake = 1;
#endif
        int64_t membrane = awake ? state->current[neuron] * FRACTION : 0;
        state->current[neuron] = 0;
        if (before <= threshold) membrane += decayed(before, eegops_decay[neuron]);
        else if (!EEGOPS_RESET_TO_ZERO) membrane += decayed(before, eegops_decay[neuron]) - threshold;
        state->membrane[neuron] = clamped(membrane, LARGEST_MEMBRANE);
        if (awake && state->membrane[neuron] > threshold) {
#if EEGOPS_REFRACTORY_STEPS
            state->steps_left[neuron] = EEGOPS_REFRACTORY_STEPS;
#endif
            for (int label = 0; label < EEGOPS_CLASSES; label++) drive[label] += eegops_output_weight[neuron][label];
        }
    }
    for (int label = 0; label < EEGOPS_CLASSES; label++) {
        state->output[label] = decayed(state->output[label], EEGOPS_OUTPUT_DECAY) + (int64_t)drive[label] * FRACTION;
        state->total[label] += state->output[label];
    }
}

#if EEGOPS_BANDS
/* Filter the slopes of sample t into bands, and fire a spike whenever one has risen or fallen by a step. */
static void cross_levels(eegops_state *state, const int32_t slope[EEGOPS_CHANNELS], int t) {
    int32_t sum = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) sum += slope[channel];
    const int32_t mean = EEGOPS_AVERAGE_REFERENCE ? sum / EEGOPS_CHANNELS - (sum % EEGOPS_CHANNELS < 0) : 0;
    int32_t *two_ago = state->slope[t % 2];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const int32_t change = slope[channel] - mean - two_ago[channel];
        two_ago[channel] = slope[channel] - mean;
        for (int band = 0; band < EEGOPS_BANDS; band++) {
            const int32_t *filter = eegops_filters[band], step = filter[3], last = state->band[band][channel].last;
            const int32_t value = (filter[0] * change - filter[1] * last - filter[2] * state->band[band][channel].before
                                   + ((int32_t)1 << (EEGOPS_FILTER_BITS - 1))) >> EEGOPS_FILTER_BITS;
            int32_t *level = &state->band[band][channel].level;
            state->band[band][channel].before = last;
            state->band[band][channel].last = value;
            if (value - *level >= step) {
                *level += step;
                receive(state, band * EEGOPS_CHANNELS + channel);
            } else if (*level - value >= step) {
                *level -= step;
                receive(state, (EEGOPS_BANDS + band) * EEGOPS_CHANNELS + channel);
            }
        }
    }
    advance(state);
}
#endif

#if EEGOPS_INVARIANT_ENCODER
/* The gain and the lost channels are known only at the end of the window, so the neurons run then. */
static void encode_window(eegops_state *state) {
    int32_t slope[EEGOPS_CHANNELS];
    invariant_slopes(state->window, state->steps);
    for (int t = 0; t < EEGOPS_WINDOW_SAMPLES; t++) {
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
            slope[channel] = clamped(state->window[channel * EEGOPS_WINDOW_SAMPLES + t], EEGOPS_LARGEST_SLOPE);
        cross_levels(state, slope, t);
    }
}
#elif EEGOPS_BANDS
static void encode_sample(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS]) {
    int32_t slope[EEGOPS_CHANNELS];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const int32_t previous = state->step ? state->previous[channel] : sample[channel];
        slope[channel] = clamped((int64_t)sample[channel] - previous, EEGOPS_LARGEST_SLOPE);
        state->previous[channel] = sample[channel];
    }
    cross_levels(state, slope, state->step);
}
#else
/* Fire a spike at each peak under the average reference. A flat top spikes in its middle, which is known only
 * once the top has ended, so the neurons run at the end of the window. */
static void encode_sample(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS]) {
    int64_t sum = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) sum += sample[channel];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        /* A single channel keeps its own reference, since the average reference would cancel it. */
        const int64_t value = EEGOPS_CHANNELS > 1 ? (int64_t)sample[channel] * EEGOPS_CHANNELS - sum : sample[channel];
        if (state->step && value > state->referenced[channel]) {
            state->top_start[channel] = state->step;
        } else if (state->top_start[channel] && value < state->referenced[channel]) {
            state->peaks[(state->top_start[channel] + state->step - 1) / 2][channel / 8] |= (uint8_t)(1 << channel % 8);
            state->top_start[channel] = 0;
        }
        state->referenced[channel] = value;
    }
    if (state->step < EEGOPS_WINDOW_SAMPLES - 1) return;
    for (int step = 0; step < EEGOPS_WINDOW_SAMPLES; step++) {
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
            if (state->peaks[step][channel / 8] >> channel % 8 & 1) receive(state, channel);
        advance(state);
    }
}
#endif

int eegops_push(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS], eegops_result *result) {
    if (!TAKES_SAMPLES(state)) return 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        if (sample[channel] == EEGOPS_MISSING_SAMPLE) state->missing[channel] = 1;
#if EEGOPS_KEEPS_WINDOW
        state->window[channel * EEGOPS_WINDOW_SAMPLES + state->step] = sample[channel];
#endif
    }
    watch_sample(state, sample);
#if !EEGOPS_INVARIANT_ENCODER
    encode_sample(state, sample);
#endif
    if (++state->step < EEGOPS_WINDOW_SAMPLES) return 0;

    screen_window(state, result);
#if EEGOPS_INVARIANT_ENCODER
    encode_window(state);
#endif
    for (int label = 0; label < EEGOPS_CLASSES; label++)
        result->scores[label] = state->total[label] + eegops_output_bias[label];
    choose_label(result);
    eegops_reset(state);
    return 1;
}
