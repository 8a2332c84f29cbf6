/* ---- The decimator ----
 *
 * A B-spline of degree 5 takes any rate to three times the model's, and lets through 84 dB less of
 * what would fold into the band. A sharp filter then takes that to the model's rate. Both add each
 * sample to the outputs that it reaches, so neither keeps any.
 *
 * An interval of the middle rate is PHASES long, and a pushed sample advances by PHASE_STEP. */

#define TAPS (2 * PCG_REACH + 1)

static void reset_decimator(pcg_decimator *d) {
    d->phase = d->filled = d->made = d->lead_count = d->lead_sum = d->newest = 0;
    d->place = 0.0f;
    fill_with(0.0f, 6, d->moments);
    fill_with(0.0f, 6, d->spline);
    fill_with(0.0f, TAPS, d->sums);
    for (int i = 0; i < TAPS; i++) d->coarse[i] = 0;
}

static inline int16_t nearest_sample(float x) {
    return (int16_t)((int)(smaller(larger(x, -32768.0f), 32767.0f) + 32768.5f) - 32768);
}

/* Sums the samples times each power of their place in the interval. */
static void add_moments(pcg_decimator *d, const int16_t *samples, int count) {
    float *const m = d->moments;
    float u = d->place, m0 = m[0], m1 = m[1], m2 = m[2], m3 = m[3], m4 = m[4], m5 = m[5];
    for (const int16_t *const end = samples + count; samples != end; u += PLACE_STEP) {
        const float x = (float)*samples++, square = u * u, x2 = x * square, x4 = x2 * square;
        m0 += x, m1 += x * u, m2 += x2, m3 += x2 * u, m4 += x4, m5 += x4 * u;
    }
    d->place = u, m[0] = m0, m[1] = m1, m[2] = m2, m[3] = m3, m[4] = m4, m[5] = m5;
}

/* The sample of the middle rate that this interval completes. */
static float finish_interval(pcg_decimator *d) {
    float *const m = d->moments;
    const float m0 = m[0], m1 = m[1], m2 = m[2], m3 = m[3], m4 = m[4], m5 = m[5];
    const float *c = $pieces;
    m[0] = m[1] = m[2] = m[3] = m[4] = m[5] = 0.0f;
    for (int j = 0; j < 6; j++, c += 6)
        d->spline[j] = (j < 5 ? d->spline[j + 1] : 0.0f) + c[0] * m0 + c[1] * m1 + c[2] * m2 +
                       c[3] * m3 + c[4] * m4 + c[5] * m5;
    d->phase -= PHASES;
    d->place = (float)d->phase * (1.0f / PHASES);
    return d->spline[0];
}

/* A sharp filter rings on into a silence, and would hide where that begins. So where all is quiet
 * to one side, the output stays within that quiet. */
static int16_t without_ringing(const pcg_decimator *d, int output) {
    for (int side = -1; side <= 1; side += 2) {
        int place = d->newest + TAPS + PCG_REACH + 2, left = PCG_REACH;
        int low = SHRT_MAX, high = SHRT_MIN;
        for (; left > 0 && high - low <= QUIET_RANGE; left--, place += side) {
            const int sample = d->coarse[(unsigned)place % TAPS];
            low = least(low, sample), high = most(high, sample);
        }
        if (high - low <= QUIET_RANGE) return (int16_t)least(most(output, low), high);
    }
    return (int16_t)output;
}

/* Adds three samples of the middle rate, which completes sums[0]. */
static void filter_three(pcg_decimator *d) {
    const float a = d->middle[0], b = d->middle[1], c = d->middle[2];
    const float *h = $taps;
    for (float *sum = d->sums; sum != d->sums + TAPS - 1; sum += 4, h += 12) {
        sum[0] = sum[1] + h[0] * a + h[1] * b + h[2] * c;
        sum[1] = sum[2] + h[3] * a + h[4] * b + h[5] * c;
        sum[2] = sum[3] + h[6] * a + h[7] * b + h[8] * c;
        sum[3] = sum[4] + h[9] * a + h[10] * b + h[11] * c;
    }
    d->newest = (d->newest + 1) % TAPS;
    d->coarse[d->newest] = nearest_sample(b);
    /* As if the mean of the first samples had come before them: or an offset would be a thump. */
    if (d->made == PCG_REACH)
        for (int k = 0; k <= PCG_REACH; k++)
            d->sums[k] += (float)d->lead_sum / LEAD_SAMPLES * $missing[k];
}

/* Returns how many samples at the model's rate it wrote, which is at most 33 for PIECE_SAMPLES. */
static int decimate(pcg_decimator *d, const int16_t *samples, int left, int16_t *out) {
    int written = 0;
    for (int i = 0; d->lead_count < LEAD_SAMPLES && i < left; d->lead_count++)
        d->lead_sum += samples[i++];
    for (int count; left > 0; samples += count, left -= count) {
        count = least(left, (PHASES - d->phase + PHASE_STEP - 1) / PHASE_STEP);
        add_moments(d, samples, count);
        for (d->phase += count * PHASE_STEP; d->phase >= PHASES;) {
            d->middle[d->filled] = finish_interval(d);
            if (++d->filled < 3) continue;
            filter_three(d);
            d->filled = 0;
            d->made += d->made <= PCG_REACH;
            if (d->made > PCG_REACH) out[written++] = without_ringing(d, nearest_sample(d->sums[0]));
        }
    }
    return written;
}

/* Adds what the decimator still holds to a recording's end, as if its mean came after it. */
static pcg_mark with_ending(pcg_state *s, pcg_mark end) {
    pcg_decimator d = s->decimator;
    const int count = PCG_REACH + (2 * (d.filled * PHASES + d.phase) >= 3 * PHASES);
    int16_t mean[32];
    mean[0] = nearest_sample(mean_until(s, end));
    for (int i = 1; i < 32; i++) mean[i] = mean[0];
    for (int written = 0; written < count;) written += decimate(&d, mean, 32, s->ending + written);
    for (int i = 0; i < count; i++, end.position++) end.sum += s->ending[i];
    return end;
}
