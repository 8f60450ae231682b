/* The flags of a window, by the same rules as in the Python runtime. */

#if EEGOPS_DENSE
typedef float swing_type;
#else
typedef int64_t swing_type;
#endif

const char *const eegops_flag_names[EEGOPS_FLAGS] = {"", "missing", "too-small", "too-large", "flat", "artefact"};

/* Keep track of each channel's lowest and highest value in the window. */
static void watch_sample(eegops_state *state, const eegops_value *sample) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const eegops_value value = sample[channel];
        if (state->step == 0 || value < state->lowest[channel]) state->lowest[channel] = value;
        if (state->step == 0 || value > state->highest[channel]) state->highest[channel] = value;
    }
}

/* A channel's peak-to-peak amplitude. */
static swing_type swing(const eegops_state *state, int channel) {
    return (swing_type)state->highest[channel] - state->lowest[channel];
}

/* The swing that would have this index if all were sorted. */
static swing_type sorted_swing(const eegops_state *state, int index) {
    swing_type found = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        int n_smaller = 0;
        for (int other = 0; other < EEGOPS_CHANNELS; other++) n_smaller += swing(state, other) < swing(state, channel);
        if (n_smaller <= index && swing(state, channel) > found) found = swing(state, channel);
    }
    return found;
}

static int find_flag(const eegops_state *state) {
    if (state->missing) return EEGOPS_FLAG_MISSING;
    const swing_type twice_median =
        sorted_swing(state, (EEGOPS_CHANNELS - 1) / 2) + sorted_swing(state, EEGOPS_CHANNELS / 2);
    const swing_type largest = sorted_swing(state, EEGOPS_CHANNELS - 1);
    if (twice_median > 0 && twice_median < 2 * EEGOPS_SMALLEST_SWING) return EEGOPS_FLAG_TOO_SMALL;
    if (twice_median > 2 * EEGOPS_LARGEST_SWING || largest > EEGOPS_OVERFLOW_SWING) return EEGOPS_FLAG_TOO_LARGE;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
        if (swing(state, channel) < EEGOPS_FLAT_SWING && !eegops_may_be_flat[channel]) return EEGOPS_FLAG_FLAT;
    return largest > EEGOPS_ARTEFACT_SWING ? EEGOPS_FLAG_ARTEFACT : EEGOPS_USABLE;
}

/* Set the flag and the label of a result that has its scores. */
static void decide(const eegops_state *state, eegops_result *result) {
    result->label = 0;
    for (int label = 1; label < EEGOPS_CLASSES; label++)
        if (result->scores[label] > result->scores[result->label]) result->label = label;
    result->flag = find_flag(state);
    if (result->flag != EEGOPS_USABLE) result->label = EEGOPS_FLAGGED;
}
