static void fill_with(float value, int count, float *out) {
    for (int i = 0; i < count; i++) out[i] = value;
}

/* Position `place` of a series whose latest `size` values are in a ring. Outside `low` to `high`,
 * the series reads as `padding`. */
static inline float take_one(const float *ring, int size, int place, int low, int high,
                             float padding) {
    return place >= low && place < high ? ring[(unsigned)place % (unsigned)size] : padding;
}

/* `count` values from position `place` on, of a series whose latest `size` values are in a ring.
 * Outside `low` to `high`, the series reads as `padding`. */
static void take_run(const float *ring, int size, int place, int count, int low, int high,
                     float padding, float *out) {
    const int end = place + count, stop = least(end, high);
    for (; place < least(low, end); place++) *out++ = padding;
    while (place < stop) {
        const float *from = ring + place % size;
        int left = least(stop - place, size - place % size);
        for (place += left; left >= 4; left -= 4, from += 4, out += 4) {
            const float a = from[0], b = from[1], c = from[2], d = from[3];
            out[0] = a, out[1] = b, out[2] = c, out[3] = d;
        }
        while (left--) *out++ = *from++;
    }
    for (; place < end; place++) *out++ = padding;
}

/* Welford's update by row t. `moments` holds the means, then the sums of squared deviations. */
static void add_two_moments(const float *x, int width, int t, float *moments) {
    const float share = 1.0f / (float)(t + 1);
    for (int i = 0; i < width; i++) {
        const float deviation = x[i] - moments[i], shift = deviation * share;
        moments[i] += shift;
        moments[width + i] += deviation * (deviation - shift);
    }
}

/* Welford's update by row t. `moments` holds the means, then the sums of squared deviations, then
 * those of cubed ones. */
static void add_three_moments(const float *x, int width, int t, float *moments) {
    const float share = 1.0f / (float)(t + 1), others = (float)(t - 1);
    for (int i = 0; i < width; i++) {
        const float deviation = x[i] - moments[i], shift = deviation * share;
        const float square = deviation * (deviation - shift), squares = moments[width + i];
        moments[i] += shift;
        moments[width + i] = squares + square;
        moments[2 * width + i] += shift * (square * others - 3.0f * squares);
    }
}

static void sum_from_start(const float *x, int count, float *out) {
    float sum = 0.0f;
    for (int i = 0; i < count; i++) out[i] = sum += x[i];
}

static void sum_from_end(const float *x, int count, float *out) {
    float sum = 0.0f;
    for (int i = count - 1; i >= 0; i--) out[i] = sum += x[i];
}
