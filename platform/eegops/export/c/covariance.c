/* Covariances between channels and their matrix logarithms. A symmetric matrix [n][n] uses its upper triangle. */

/* Replace a positive definite matrix A by the upper triangular R for which R'R = A. */
static void cholesky(float *matrix, int n) {
    for (int i = 0; i < n; i++) {
        float *row = matrix + i * n;
        const float scale = inverse_sqrt(row[i] > 1e-12f ? row[i] : 1e-12f);
        for (int j = 0; j < n; j++) row[j] = j < i ? 0 : row[j] * scale;
        for (int k = i + 1; k < n; k++) {
            const float share = row[k];
            for (int j = k; j < n; j++) matrix[k * n + j] -= share * row[j];
        }
    }
}

static inline void rotate(float *a, float *b, float cosine, float sine) {
    const float x = *a, y = *b;
    *a = cosine * x + sine * y;
    *b = cosine * y - sine * x;
}

/* Rotate two rows with this dot product until they are orthogonal, and leave the longer one in a. Rows that get
 * sorted on the way need fewer rotations. */
static void rotate_rows(float *a, float *b, int n, float overlap, float *a_square, float *b_square) {
    const float half_gap = 0.5f * (*a_square - *b_square), middle = 0.5f * (*a_square + *b_square);
    const float square = half_gap * half_gap + overlap * overlap, radius = square * inverse_sqrt(square);
    const float along = half_gap < 0 ? overlap : radius + half_gap, across = half_gap < 0 ? radius - half_gap : overlap;
    const float scale = inverse_sqrt(along * along + across * across), cosine = along * scale, sine = across * scale;
    if (n % 2) rotate(a++, b++, cosine, sine);
    for (const float *end = a + (n & ~1); a != end; a += 2, b += 2) {
        rotate(a, b, cosine, sine);
        rotate(a + 1, b + 1, cosine, sine);
    }
    *a_square = middle + radius;
    *b_square = middle - radius;
}

/* Rotate pairs of rows until all are orthogonal (one-sided Jacobi), and give their squared lengths. A sweep about
 * squares the cosines between rows, so the last is the one that meets none above 0.0003. */
static void orthogonalise_rows(float *matrix, int n, float *squares) {
    for (int sweep = 0, done = 0;; sweep++) {
        for (int i = 0; i < n; i++) squares[i] = dot(matrix + i * n, matrix + i * n, n);
        if (done || sweep == 30) return;
        done = 1;
        for (int i = 0; i < n; i++) {
            for (int j = i + 1; j < n; j++) {
                const float overlap = dot(matrix + i * n, matrix + j * n, n), lengths = squares[i] * squares[j];
                if (!(overlap * overlap > 1e-12f * lengths + 1e-36f)) continue;
                if (overlap * overlap > 1e-7f * lengths) done = 0;
                rotate_rows(matrix + i * n, matrix + j * n, n, overlap, squares + i, squares + j);
            }
        }
    }
}

static void transpose(float *matrix, int n) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) {
            const float below = matrix[i * n + j];
            matrix[i * n + j] = matrix[j * n + i];
            matrix[j * n + i] = below;
        }
    }
}

/* Write the upper triangle of log(A) + shift I row by row, destroying A. scratch holds 2 n floats.
 * The orthogonalised rows of A's Cholesky factor are its eigenvectors, times the roots of its eigenvalues.
 * This route keeps small eigenvalues accurate in float, and their logarithms weigh most. */
static void matrix_log(float *matrix, int n, float shift, float *triangle, float *scratch) {
    cholesky(matrix, n);
    orthogonalise_rows(matrix, n, scratch);
    for (int k = 0; k < n; k++) scratch[k] = logarithm(scratch[k]) / scratch[k];
    transpose(matrix, n);
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < n; k++) scratch[n + k] = scratch[k] * matrix[i * n + k];
        for (int j = i; j < n; j++) triangle[j - i] = dot(scratch + n, matrix + j * n, n);
        triangle[0] += shift;
        triangle += n - i;
    }
}

/* Compute the covariance of n listed channels in a band, and add a floor to its diagonal. `band` points to the
 * band's first bin in coefficients [channels][n_bins][2]. */
static void band_covariance(const float *band, int band_bins, int n_bins, const int32_t *channels, int n, float floor,
                            float *matrix) {
    for (int i = 0; i < n; i++) {
        const float *row = band + 2 * n_bins * channels[i];
        for (int j = i; j < n; j++) matrix[i * n + j] = dot(row, band + 2 * n_bins * channels[j], 2 * band_bins);
        matrix[i * n + i] += floor;
    }
}

/* Turn a covariance into n (n + 1) / 2 features: the logarithm of the matrix, shrunk toward a multiple of the
 * identity. scratch holds 2 n floats. */
static void log_covariance(float *matrix, int n, float shrinkage, float *features, float *scratch) {
    float trace = 0;
    for (int i = 0; i < n; i++) trace += matrix[i * n + i];
    for (int i = 0; i < n; i++) {
        for (int j = i; j < n; j++) matrix[i * n + j] *= (1 - shrinkage) / trace;
        matrix[i * n + i] += shrinkage / (float)n;
    }
    matrix_log(matrix, n, logarithm(trace), features, scratch);
}

/* Turn a covariance into n (n + 3) / 2 features: the logarithm of the shrunk correlation matrix over n, then
 * each channel's log power. scratch holds 2 n floats. */
static void log_correlation(float *matrix, int n, float shrinkage, float *features, float *scratch) {
    for (int i = 0; i < n; i++) {
        features[n * (n + 1) / 2 + i] = logarithm(matrix[i * n + i]);
        scratch[i] = inverse_sqrt(matrix[i * n + i]);
    }
    for (int i = 0; i < n; i++) {
        matrix[i * n + i] = 1;
        for (int j = i + 1; j < n; j++) matrix[i * n + j] *= (1 - shrinkage) * scratch[i] * scratch[j];
    }
    matrix_log(matrix, n, -logarithm((float)n), features, scratch);
}
