/* A matrix of floats times x. Four rows at a time share each load of x. */
static void dense_floats(const float *weights, const float *x, int inputs, int outputs,
                         float *out) {
    for (; outputs >= 4; outputs -= 4, weights += 4 * inputs, out += 4) {
        float a = 0.0f, b = 0.0f, c = 0.0f, d = 0.0f;
        const float *p = weights, *q = p + inputs, *r = q + inputs, *s = r + inputs;
        for (const float *next = x; next != x + inputs;) {
            const float value = *next++;
            a += *p++ * value, b += *q++ * value, c += *r++ * value, d += *s++ * value;
        }
        out[0] = a, out[1] = b, out[2] = c, out[3] = d;
    }
    for (; outputs > 0; outputs--) {
        float sum = 0.0f;
        for (int i = 0; i < inputs; i++) sum += *weights++ * x[i];
        *out++ = sum;
    }
}

/* A matrix of int8, with a scale for each row, times x. */
static void dense_bytes(const int8_t *weights, const float *scales, const float *x, int inputs,
                        int outputs, float *out) {
    for (; outputs >= 4; outputs -= 4, weights += 4 * inputs, scales += 4, out += 4) {
        float a = 0.0f, b = 0.0f, c = 0.0f, d = 0.0f;
        for (int i = 0; i < inputs; i++) {
            a += (float)weights[i] * x[i];
            b += (float)weights[inputs + i] * x[i];
            c += (float)weights[2 * inputs + i] * x[i];
            d += (float)weights[3 * inputs + i] * x[i];
        }
        out[0] = a * scales[0], out[1] = b * scales[1];
        out[2] = c * scales[2], out[3] = d * scales[3];
    }
    for (; outputs > 0; outputs--) {
        float sum = 0.0f;
        for (int i = 0; i < inputs; i++) sum += (float)*weights++ * x[i];
        *out++ = sum * *scales++;
    }
}

/* A matrix whose rows are zero outside one span, which is given as its start and its length. */
static void dense_bands(const float *weights, const uint16_t *spans, const float *x, int outputs,
                        float *out) {
    for (const float *end = out + outputs; out < end; spans += 2) {
        float sum = 0.0f;
        for (const float *next = x + spans[0], *stop = next + spans[1]; next != stop;)
            sum += *weights++ * *next++;
        *out++ = sum;
    }
}

/* A sparse matrix. `columns` has each row's number of weights, followed by their columns. */
static void dense_sparse(const float *weights, const uint8_t *columns, const float *x, int outputs,
                         float *out) {
    for (int row = 0; row < outputs; row++) {
        float sum = 0.0f;
        for (int left = *columns++; left > 0; left--) sum += *weights++ * x[*columns++];
        out[row] = sum;
    }
}

/* The nearest integer. Adding 1.5 * 2^23 leaves it in the float's low bits. */
static inline int16_t nearest_level(float x) {
    union { float value; uint32_t bits; } number;
    number.value = x + 12582912.0f;
    return (int16_t)(number.bits & 0xFFFFu);
}

/* Rounds x to 16 bits for dense_levels, and returns the step between levels. A long vector gets
 * larger steps, so that no sum of products with int8 weights can overflow. */
static float to_levels(const float *x, int count, int16_t *levels) {
    const int fours = count - count % 4;
    union { float value; uint32_t bits; } number;
    uint32_t largest = 0x0E000000u << 1; /* without its sign, a float orders as its bits do */
    for (const float *p = x; p != x + count; p++) {
        number.value = *p;
        if (number.bits << 1 > largest) largest = number.bits << 1;
    }
    number.bits = largest >> 1;
    const float gain = (float)(count > 512 ? 32700 * 512 / count : 32700) / number.value;
    for (int i = 0; i < fours; i += 4) {
        levels[i] = nearest_level(x[i] * gain);
        levels[i + 1] = nearest_level(x[i + 1] * gain);
        levels[i + 2] = nearest_level(x[i + 2] * gain);
        levels[i + 3] = nearest_level(x[i + 3] * gain);
    }
    for (int i = fours; i < count; i++) levels[i] = nearest_level(x[i] * gain);
    levels[count] = levels[count + 1] = levels[count + 2] = 0;
    return 1.0f / gain;
}

/* Adds four products. The weights are in the order 0, 2, 1, 3, which Arm's DSP instructions unpack
 * into two pairs. Both branches give the same sum; define PCG_PORTABLE for the plain one. */
static inline int32_t dot_four(const int8_t *weights, const int16_t *x, int32_t sum) {
#if defined(__GNUC__) && defined(__ARMEL__) && defined(__ARM_FEATURE_SIMD32) && \
    !defined(PCG_PORTABLE)
    uint32_t packed, pair, front, back;
    __builtin_memcpy(&packed, weights, 4);
    __builtin_memcpy(&front, x, 4);
    __builtin_memcpy(&back, x + 2, 4);
    __asm__("sxtb16 %1, %2\n\tsmlad %0, %1, %3, %0\n\tsxtb16 %1, %2, ror #8\n\tsmlad %0, %1, %4, %0"
            : "+&r"(sum), "=&r"(pair)
            : "r"(packed), "r"(front), "r"(back));
    return sum;
#else
    return sum + weights[0] * x[0] + weights[2] * x[1] + weights[1] * x[2] + weights[3] * x[3];
#endif
}

/* A matrix of int8, in tiles of 4 by 4 and with a scale for each row, times levels. */
static void dense_levels(const int8_t *weights, const float *scales, const int16_t *levels,
                         float step, int inputs, int outputs, float *out) {
    const int16_t *const end = levels + (inputs + 3) / 4 * 4;
    for (int row = 0; row < outputs; row += 4) {
        const int16_t *x = levels;
        int32_t a = 0, b = 0, c = 0, d = 0;
        do {
            a = dot_four(weights, x, a);
            b = dot_four(weights + 4, x, b);
            c = dot_four(weights + 8, x, c);
            d = dot_four(weights + 12, x, d);
            weights += 16;
        } while ((x += 4) != end);
        out[row] = (float)a * step * scales[row];
        if (row + 1 < outputs) out[row + 1] = (float)b * step * scales[row + 1];
        if (row + 2 < outputs) out[row + 2] = (float)c * step * scales[row + 2];
        if (row + 3 < outputs) out[row + 3] = (float)d * step * scales[row + 3];
    }
}
