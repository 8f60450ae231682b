/* Elementary functions to about one float rounding error, so that the library needs no libm. */

typedef union {
    float value;
    uint32_t bits;
} float_bits;

/* 1 / sqrt(x) for x > 0: a first guess from the exponent's bits, then three Newton steps. */
static inline float inverse_sqrt(float x) {
    float_bits guess = {x};
    guess.bits = 0x5F3759DFu - (guess.bits >> 1);
    const float half = 0.5f * x;
    float y = guess.value;
    y *= 1.5f - half * y * y;
    y *= 1.5f - half * y * y;
    return y + y * (0.5f - half * y * y);
}

/* The natural logarithm of x > 0. With x = m 2^e and m near 1, log m = 2 atanh((m - 1) / (m + 1)). */
static inline float logarithm(float x) {
    float_bits m = {x};
    const int32_t exponent = (int32_t)((m.bits + 0x004AFB0Du) >> 23) - 127; /* puts m between 0.707 and 1.414 */
    m.bits -= (uint32_t)exponent << 23;
    const float s = (m.value - 1) / (m.value + 1), q = s * s;
    return 0.693147181f * (float)exponent + s * (2 + q * (2.f / 3 + q * (2.f / 5 + q * (2.f / 7 + q * (2.f / 9)))));
}

/* exp(x) for x <= 0. With x = r + k log 2 and r near 0, it is 2^k times a Taylor series in r. */
static inline float exponential(float x) {
    if (!(x > -87)) return 0;
    const int32_t k = (int32_t)(x * 1.44269504f - 0.5f);
    const float r = x - 0.693359375f * (float)k + 2.12194440e-4f * (float)k;
    float_bits power;
    power.bits = (uint32_t)(k + 127) << 23;
    const float tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
    return power.value * (1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * tail))));
}

/* The inverse hyperbolic sine. Near 0 its Taylor series keeps the digits that the logarithm would lose. */
static inline float inverse_sinh(float x) {
    const float q = x * x;
    if (q < 0.0625f) return x + x * q * (-1.f / 6 + q * (3.f / 40 + q * (-15.f / 336 + q * (35.f / 1152))));
    const float root = (q + 1) * inverse_sqrt(q + 1);
    return x < 0 ? -logarithm(root - x) : logarithm(root + x);
}

static inline float dot(const float *a, const float *b, int n) {
    float sum = n & 1 ? a[n - 1] * b[n - 1] : 0;
    for (const float *end = a + (n & ~3); a != end; a += 4, b += 4)
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    return n & 2 ? sum + (a[0] * b[0] + a[1] * b[1]) : sum;
}

static float mean_of(const float *values, int n) {
    float sum = 0;
    for (int i = 0; i < n; i++) sum += values[i];
    return sum / (float)n;
}

static void softmax(float *values, int n) {
    float largest = values[0], sum = 0;
    for (int i = 1; i < n; i++)
        if (values[i] > largest) largest = values[i];
    for (int i = 0; i < n; i++) sum += values[i] = exponential(values[i] - largest);
    for (int i = 0; i < n; i++) values[i] /= sum;
}
