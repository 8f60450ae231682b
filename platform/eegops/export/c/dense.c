/* The stream of a dense model: collect a window, then run the whole network on it. */

/* A logit in units of 2^-24. It is converted in two halves, since a float's conversion to 64 bits would link
 * double arithmetic on a 32-bit chip. */
static int64_t to_score(float logit) {
    const float bounded = logit > 1e9f ? 1e9f : logit > -1e9f ? logit : -1e9f;
    const int32_t whole = (int32_t)bounded;
    return (int64_t)whole * 0x1000000 + (int32_t)((bounded - (float)whole) * 0x1000000);
}

int eegops_push_uv(eegops_state *state, const float sample_uv[EEGOPS_CHANNELS], eegops_result *result) {
    if (!TAKES_SAMPLES(state)) return 0;
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        const float_bits sample = {sample_uv[channel]};
        /* NaN and infinity are told by their bits, which still works under -ffast-math. */
        if ((sample.bits & 0x7F800000u) == 0x7F800000u) state->missing[channel] = 1;
        state->window[channel * EEGOPS_WINDOW_SAMPLES + state->step] = sample.value;
    }
    watch_sample(state, sample_uv);
    if (++state->step < EEGOPS_WINDOW_SAMPLES) return 0;

    screen_window(state, result);
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++)
        if (result->lost[channel]) clear(state->window + channel * EEGOPS_WINDOW_SAMPLES, EEGOPS_WINDOW_SAMPLES);
    const int computable = result->flag != EEGOPS_FLAG_MISSING && result->flag != EEGOPS_FLAG_TOO_SMALL
                           && result->flag != EEGOPS_FLAG_TOO_LARGE;
    const float *logits = computable ? run_network(state->window, state->work) : NULL;
    for (int label = 0; label < EEGOPS_CLASSES; label++) {
        result->probabilities[label] = logits ? logits[label] / EEGOPS_TEMPERATURE : 0;
        result->scores[label] = to_score(result->probabilities[label]);
    }
    softmax(result->probabilities, EEGOPS_CLASSES);
    choose_label(result);
    eegops_reset(state);
    return 1;
}

int eegops_push(eegops_state *state, const int32_t sample[EEGOPS_CHANNELS], eegops_result *result) {
    float sample_uv[EEGOPS_CHANNELS];
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) {
        if (sample[channel] == EEGOPS_MISSING_SAMPLE) state->missing[channel] = 1;
        sample_uv[channel] = (float)sample[channel] / EEGOPS_LEVELS_A_MICROVOLT;
    }
    return eegops_push_uv(state, sample_uv, result);
}
