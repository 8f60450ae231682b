/* The trained layers. Their inputs and outputs are rows of floats. */

/* Subtract the same `width` means from each row. The next layer's weights hold the division by the spread. */
static void subtract_means(float *values, int rows, int width, const float *means) {
    for (int row = 0; row < rows; row++)
        for (int i = 0; i < width; i++) *values++ -= means[i];
}

/* Compute out [rows][n_out] from rows of n_in values that start `stride` apart, and weight [n_out][n_in]. */
static void linear(const float *in, int rows, int stride, int n_in, const float *weight, const float *bias, int n_out,
                   float *out) {
    for (int row = 0; row < rows; row++)
        for (int i = 0; i < n_out; i++) *out++ = dot(in + row * stride, weight + i * n_in, n_in) + bias[i];
}

static void clear(float *values, int n) {
    for (int i = 0; i < n; i++) values[i] = 0;
}

static void relu(float *values, int n) {
    for (int i = 0; i < n; i++)
        if (values[i] < 0) values[i] = 0;
}

static void add_to(float *values, const float *added, int n) {
    for (int i = 0; i < n; i++) values[i] += added[i];
}

static void layer_norm(float *values, int rows, int width, const float *weight, const float *bias, float epsilon) {
    for (int row = 0; row < rows; row++, values += width) {
        const float mean = mean_of(values, width);
        for (int i = 0; i < width; i++) values[i] -= mean;
        const float scale = inverse_sqrt(dot(values, values, width) / (float)width + epsilon);
        for (int i = 0; i < width; i++) values[i] = values[i] * scale * weight[i] + bias[i];
    }
}

/* Compute attention out [tokens][heads][size] from qkv [tokens][3][heads][size]. scratch holds `tokens` floats. */
static void attend(const float *qkv, int tokens, int heads, int size, float *out, float *scratch) {
    const int width = heads * size;
    const float scale = inverse_sqrt((float)size);
    for (int token = 0; token < tokens; token++) {
        for (int head = 0; head < heads; head++) {
            const float *queries = qkv + head * size, *keys = queries + width, *values = keys + width;
            for (int other = 0; other < tokens; other++)
                scratch[other] = scale * dot(queries + 3 * width * token, keys + 3 * width * other, size);
            softmax(scratch, tokens);
            for (int i = 0; i < size; i++) {
                float sum = 0;
                for (int other = 0; other < tokens; other++) sum += scratch[other] * values[3 * width * other + i];
                *out++ = sum;
            }
        }
    }
}

static void mean_of_rows(const float *in, int rows, int width, float *out) {
    for (int i = 0; i < width; i++) {
        float sum = 0;
        for (int row = 0; row < rows; row++) sum += in[row * width + i];
        out[i] = sum / (float)rows;
    }
}
