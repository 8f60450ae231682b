/* What all libraries do around their network: start a window, and flag it by the rules of the Python runtime. */

const char *const eegops_flag_names[EEGOPS_FLAGS] = {
    "", "missing", "too-small", "too-large", "flat", "artefact", "unfamiliar"};

/* Keep track of each channel's lowest and highest value in the window. */
static void watch_sample(eegops_state *state, const eegops_value *sample) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const eegops_value value = sample[channel];
        if (state->step == 0 || value < state->lowest[channel]) state->lowest[channel] = value;
        if (state->step == 0 || value > state->highest[channel]) state->highest[channel] = value;
    }
}

/* A channel's peak-to-peak amplitude. */
static wide_value swing(const eegops_state *state, int channel) {
    return (wide_value)state->highest[channel] - state->lowest[channel];
}

/* Find the lost electrodes, and the flag that the swings give. */
static int check_swings(const eegops_state *state, uint8_t *lost) {
    wide_value swings[EEGOPS_CHANNELS];
    int missing = 0, n_lost = 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        swings[channel] = swing(state, channel);
        const int flat = !state->missing[channel] && swings[channel] < EEGOPS_FLAT_SWING;
        lost[channel] = flat && !eegops_may_be_flat[channel];
        n_lost += lost[channel];
        missing |= state->missing[channel];
    }
    if (missing) return EEGOPS_FLAG_MISSING;
    const wide_value twice_median =
        sorted_value(swings, (EEGOPS_CHANNELS - 1) / 2) + sorted_value(swings, EEGOPS_CHANNELS / 2);
    const wide_value largest = sorted_value(swings, EEGOPS_CHANNELS - 1);
    if (twice_median > 0 && twice_median < 2 * EEGOPS_SMALLEST_SWING) {
        /* In volts every channel looks flat, which says nothing about the electrodes. */
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) lost[channel] = 0;
        return EEGOPS_FLAG_TOO_SMALL;
    }
    if (twice_median > 2 * EEGOPS_LARGEST_SWING || largest > EEGOPS_OVERFLOW_SWING) return EEGOPS_FLAG_TOO_LARGE;
    if (n_lost > EEGOPS_MAX_LOST_CHANNELS) return EEGOPS_FLAG_FLAT;
    return largest > EEGOPS_ARTEFACT_SWING ? EEGOPS_FLAG_ARTEFACT : EEGOPS_USABLE;
}

/* Set a result's flag and lost electrodes at the end of a window. */
static void screen_window(eegops_state *state, eegops_result *result) {
    result->flag = check_swings(state, result->lost);
#if EEGOPS_UNFAMILIAR
    if (result->flag != EEGOPS_USABLE) return;
    uint8_t live[EEGOPS_CHANNELS];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
        live[channel] = swing(state, channel) >= EEGOPS_FLAT_SWING;
    if (is_unfamiliar(state->window, live, state->work)) result->flag = EEGOPS_FLAG_UNFAMILIAR;
#endif
}

/* Set the label of a result that has its scores and its flag. */
static void choose_label(eegops_result *result) {
    result->label = 0;
    for (int label = 1; label < EEGOPS_CLASSES; label++)
        if (result->scores[label] > result->scores[result->label]) result->label = label;
    if (result->flag != EEGOPS_USABLE) result->label = EEGOPS_FLAGGED;
}

void eegops_reset(eegops_state *state) {
#if EEGOPS_KEEPS_WINDOW
    const size_t size = offsetof(eegops_state, window);
#else
    const size_t size = sizeof *state;
#endif
    for (size_t i = 0; i < size; i++) ((unsigned char *)state)[i] = 0;
}

#ifdef EEGOPS_TRIAL_START_S
void eegops_start_trial(eegops_state *state) {
    eegops_reset(state);
    state->in_trial = 1;
}
#define TAKES_SAMPLES(state) ((state)->in_trial)
#else
#define TAKES_SAMPLES(state) 1
#endif
