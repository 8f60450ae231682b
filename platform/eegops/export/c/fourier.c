/* Fourier coefficients of windows of any length. A complex number is two floats: real, then imaginary. */

/* Store the product of re + i im and w. */
static inline void put_turned(float *to, float re, float im, float w_re, float w_im) {
    to[0] = re * w_re - im * w_im;
    to[1] = re * w_im + im * w_re;
}

/* One Stockham pass that splits each of `stride` interleaved transforms into four. */
static void quarter_transforms(const float *in, float *out, int n, int stride, const float *twiddles) {
    const int part = n / 4;
    for (int start = 0; start < part; start += stride, out += 6 * stride) {
        const float w1_re = twiddles[2 * start], w1_im = twiddles[2 * start + 1];
        const float w2_re = twiddles[4 * start], w2_im = twiddles[4 * start + 1];
        const float w3_re = twiddles[6 * start], w3_im = twiddles[6 * start + 1];
        for (const float *end = in + 2 * stride; in != end; in += 2, out += 2) {
            const float *a = in, *b = a + 2 * part, *c = b + 2 * part, *d = c + 2 * part;
            const float even_re = a[0] + c[0], even_im = a[1] + c[1], odd_re = b[0] + d[0], odd_im = b[1] + d[1];
            const float ac_re = a[0] - c[0], ac_im = a[1] - c[1], bd_re = b[0] - d[0], bd_im = b[1] - d[1];
            out[0] = even_re + odd_re;
            out[1] = even_im + odd_im;
            put_turned(out + 2 * stride, ac_re + bd_im, ac_im - bd_re, w1_re, w1_im);
            put_turned(out + 4 * stride, even_re - odd_re, even_im - odd_im, w2_re, w2_im);
            put_turned(out + 6 * stride, ac_re - bd_im, ac_im + bd_re, w3_re, w3_im);
        }
    }
}

/* The last pass, when only a factor of two is left. */
static void halve_transforms(const float *in, float *out, int n) {
    for (int i = 0; i < n; i++) {
        const float a = in[i], b = in[n + i];
        out[i] = a + b;
        out[n + i] = a - b;
    }
}

/* A pass for any other factor of the length. */
static void split_transforms(const float *in, float *out, int n, int stride, int factor, const float *twiddles) {
    const int part = n / factor;
    for (int i = 0; i < part; i++) {
        const int start = i - i % stride;
        for (int k = 0; k < factor; k++) {
            float re = 0, im = 0;
            for (int from = i, turn = 0; from < n; from += part) {
                re += in[2 * from] * twiddles[2 * turn] - in[2 * from + 1] * twiddles[2 * turn + 1];
                im += in[2 * from] * twiddles[2 * turn + 1] + in[2 * from + 1] * twiddles[2 * turn];
                turn += k * part;
                if (turn >= n) turn -= n;
            }
            const float *w = twiddles + 2 * start * k;
            put_turned(out + 2 * (start * factor + k * stride + i - start), re, im, w[0], w[1]);
        }
    }
}

/* Transform n complex values, using both buffers. Returns the one that holds the result.
 * twiddles[k] is exp(-2 pi i k / n). */
static const float *fft(float *values, float *spare, int n, const float *twiddles) {
    for (int stride = 1, factor; stride < n; stride *= factor) {
        const int left = n / stride;
        for (factor = left == 2 ? 2 : left % 4 ? 3 : 4; left % factor;) factor += 2;
        if (factor == 4) quarter_transforms(values, spare, n, stride, twiddles);
        else if (factor == 2) halve_transforms(values, spare, n);
        else split_transforms(values, spare, n, stride, factor, twiddles);
        float *const result = spare;
        spare = values;
        values = result;
    }
    return values;
}

/* Compute coefficients [EEGOPS_CHANNELS][n_bins][2] of the n samples that start at `samples` in each row of a
 * window, less the row's offset if there are any, times a taper. Two channels share a transform, as its real and
 * imaginary part. scratch holds 4 n floats. */
static void fourier_coefficients(const eegops_value *samples, const float *offsets, int n, const float *taper,
                                 const float *twiddles, const int32_t *bins, int n_bins, float *coefficients,
                                 float *scratch) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel += 2) {
        const int paired = channel + 1 < EEGOPS_CHANNELS;
        const eegops_value *row = samples + channel * EEGOPS_WINDOW_SAMPLES;
        const float offset = offsets ? offsets[channel] : 0, next_offset = offsets ? offsets[channel + paired] : 0;
        for (int t = 0; t < n; t++) {
            scratch[2 * t] = taper[t] * ((float)row[t] - offset);
            scratch[2 * t + 1] = paired ? taper[t] * ((float)row[EEGOPS_WINDOW_SAMPLES + t] - next_offset) : 0;
        }
        const float *both = fft(scratch, scratch + 2 * n, n, twiddles);
        for (int i = 0; i < n_bins; i++) {
            const float *bin = both + 2 * bins[i], *mirror = both + 2 * (n - bins[i]);
            float *out = coefficients + 2 * (channel * n_bins + i);
            out[0] = 0.5f * (bin[0] + mirror[0]);
            out[1] = 0.5f * (bin[1] - mirror[1]);
            if (!paired) continue;
            out[2 * n_bins] = 0.5f * (bin[1] + mirror[1]);
            out[2 * n_bins + 1] = 0.5f * (mirror[0] - bin[0]);
        }
    }
}

/* Compute each channel's log power in groups of bins, less its mean, as features [EEGOPS_CHANNELS][n_groups]. */
static void relative_spectrum(const float *coefficients, int n_bins, const int32_t *group_of_bin, int n_groups,
                              float *features) {
    for (int channel = 0; channel < EEGOPS_CHANNELS; channel++, features += n_groups) {
        for (int group = 0; group < n_groups; group++) features[group] = 1e-4f;
        for (int i = 0; i < n_bins; i++, coefficients += 2)
            features[group_of_bin[i]] += dot(coefficients, coefficients, 2);
        for (int group = 0; group < n_groups; group++) features[group] = logarithm(features[group]);
        const float mean = mean_of(features, n_groups);
        for (int group = 0; group < n_groups; group++) features[group] -= mean;
    }
}
