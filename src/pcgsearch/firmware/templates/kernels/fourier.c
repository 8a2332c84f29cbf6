/* A real FFT of `size` samples is a complex one of half the size, on pairs of them. This first
 * pass tapers them, takes them in bit-reversed `order`, and does the transforms of length 2. */
static void start_fft_by_2(const float *frame, const float *taper, const uint16_t *order, int size,
                           float *z) {
    const int half = size / 2;
    for (const float *end = z + size; z < end; z += 4, order++) {
        const float *x = frame + *order, *h = taper + *order;
        const float ar = x[0] * h[0], ai = x[1] * h[1];
        const float br = x[half] * h[half], bi = x[half + 1] * h[half + 1];
        z[0] = ar + br, z[1] = ai + bi;
        z[2] = ar - br, z[3] = ai - bi;
    }
}

/* A real FFT of `size` samples is a complex one of half the size, on pairs of them. This first
 * pass tapers them, takes them in bit-reversed `order`, and does the transforms of length 4. */
static void start_fft_by_4(const float *frame, const float *taper, const uint16_t *order, int size,
                           float *z) {
    const int b = size / 2, c = size / 4, d = b + c;
    for (const float *end = z + size; z < end; z += 8, order++) {
        const float *x = frame + *order, *h = taper + *order;
        const float ar = x[0] * h[0], ai = x[1] * h[1], br = x[b] * h[b], bi = x[b + 1] * h[b + 1];
        const float cr = x[c] * h[c], ci = x[c + 1] * h[c + 1];
        const float dr = x[d] * h[d], di = x[d + 1] * h[d + 1];
        z[0] = (ar + br) + (cr + dr), z[1] = (ai + bi) + (ci + di);
        z[2] = (ar - br) + (ci - di), z[3] = (ai - bi) - (cr - dr);
        z[4] = (ar + br) - (cr + dr), z[5] = (ai + bi) - (ci + di);
        z[6] = (ar - br) - (ci - di), z[7] = (ai - bi) + (cr - dr);
    }
}

/* Joins transforms of length `span`, four at a time. `sines` has one turn in `size` steps. */
static void finish_fft(const float *sines, int size, int span, float *z) {
    const float *const cosines = sines + size / 4;
    for (; 2 * span < size; span *= 4) {
        const int gap = 2 * span, stride = size / (4 * span);
        for (int j = 0, k = 0; j < gap; j += 2, k += stride) {
            const float c1 = cosines[k], c2 = cosines[2 * k], c3 = cosines[3 * k];
            const float s1 = sines[k], s2 = sines[2 * k], s3 = sines[3 * k];
            for (int start = j; start < size; start += 4 * gap) {
                float *const a = z + start, *const b = a + gap;
                float *const c = b + gap, *const d = c + gap;
                const float ar = a[0], ai = a[1];
                const float br = b[0] * c2 + b[1] * s2, bi = b[1] * c2 - b[0] * s2;
                const float cr = c[0] * c1 + c[1] * s1, ci = c[1] * c1 - c[0] * s1;
                const float dr = d[0] * c3 + d[1] * s3, di = d[1] * c3 - d[0] * s3;
                a[0] = (ar + br) + (cr + dr), a[1] = (ai + bi) + (ci + di);
                b[0] = (ar - br) + (ci - di), b[1] = (ai - bi) - (cr - dr);
                c[0] = (ar + br) - (cr + dr), c[1] = (ai + bi) - (ci + di);
                d[0] = (ar - br) - (ci - di), d[1] = (ai - bi) + (cr - dr);
            }
        }
    }
    z[size] = z[0], z[size + 1] = z[1];
}

/* The power in `bins` bins from `first` on; the taper was halved for this. The real parts of the
 * first `split` bins are left out, and follow the powers unsquared. */
static void fft_power(const float *z, const float *sines, int size, int first, int bins, int split,
                      float *out) {
    const float *a = z + 2 * first, *b = z + size - 2 * first, *turn = sines + first;
    for (int i = 0; i < bins; i++, a += 2, b -= 2, turn++) {
        const float cosine = turn[size / 4], sine = turn[0];
        const float odd_real = a[1] + b[1], odd_imaginary = b[0] - a[0];
        const float real = a[0] + b[0] + cosine * odd_real + sine * odd_imaginary;
        const float imaginary = a[1] - b[1] + cosine * odd_imaginary - sine * odd_real;
        if (i < split) {
            out[i] = imaginary * imaginary;
            out[bins + i] = real;
        } else {
            out[i] = imaginary * imaginary + real * real;
        }
    }
}

/* Removes the line that fits best under these weights, whose mean place is `centre`. The shares
 * turn the weighted sums into the line's level and slope. `out` may be the frame itself. */
static void remove_trend(const float *frame, const float *weights, int length, float centre,
                         float level_share, float slope_share, float *out) {
    const float first = frame[0]; /* so that a large offset does not swamp the sums */
    float sum = 0.0f, sums = 0.0f;
    for (int i = 0; i < length; i++) sums += sum += (out[i] = frame[i] - first) * weights[i];
    const float slope = (((float)length - centre) * sum - sums) * slope_share;
    float line = sum * level_share - slope * centre;
    for (int i = 0; i < length; i++, line += slope) out[i] -= line;
}

/* The power at any frequencies, four at a time, by Goertzel's recurrence. `turns` holds twice the
 * cosine, and the sine, of each one's angle for a sample. `length` is even. */
static void goertzel_power(const float *x, int length, const float *turns, int bins, float *out) {
    for (int bin = 0; bin < bins; bin += 4, turns += 8) {
        const float c0 = turns[0], c1 = turns[2], c2 = turns[4], c3 = turns[6];
        float a0 = 0.0f, a1 = 0.0f, a2 = 0.0f, a3 = 0.0f;
        float b0 = 0.0f, b1 = 0.0f, b2 = 0.0f, b3 = 0.0f;
        for (const float *next = x; next < x + length; next += 2) {
            const float p = next[0], q = next[1];
            a0 = p - a0 + c0 * b0, a1 = p - a1 + c1 * b1;
            a2 = p - a2 + c2 * b2, a3 = p - a3 + c3 * b3;
            b0 = q - b0 + c0 * a0, b1 = q - b1 + c1 * a1;
            b2 = q - b2 + c2 * a2, b3 = q - b3 + c3 * a3;
        }
        const float earlier[4] = {a0, a1, a2, a3}, last[4] = {b0, b1, b2, b3};
        for (int i = 0; i < 4 && bin + i < bins; i++) {
            const float real = last[i] - 0.5f * turns[2 * i] * earlier[i];
            out[bin + i] = squared(real) + squared(turns[2 * i + 1] * earlier[i]);
        }
    }
}
