/* ---- The small heartbeat check ----
 *
 * It hears the power in a few bands of short frames, which begin anew with each window. */

static const float *listen(window *w);

/* Six steps for each doubling of the power from 0.25 on. A float's bits are nearly its logarithm. */
static void band_levels(const int16_t *samples, uint8_t *out) {
    union { float value; int32_t bits; } number;
    float frame[HEARD_FFT], scratch[HEARD_FFT + 2];
    const int length = PCG_HEARD_SAMPLES / HEARD_SUMMED;
    for (int i = 0; i < length; i++, samples += HEARD_SUMMED) {
        int sum = HEARD_SUMMED % 2 ? samples[HEARD_SUMMED - 1] : 0;
        for (int k = 1; k < HEARD_SUMMED; k += 2) sum += samples[k - 1] + samples[k];
        frame[i] = (float)sum;
    }
    fill_with(0.0f, HEARD_FFT - length, frame + length);
$analysis
    for (int i = 0; i < PCG_HEARD_BANDS; i++) {
        number.value = scratch[i];
        out[i] = (uint8_t)least((most(number.bits - 0x3E800000, 0) >> 8) * 6 >> 15, 255);
    }
}

static void hear_samples(pcg_state *s, int position, const int16_t *samples, int left) {
    for (int count; left > 0; position += count, samples += count, left -= count) {
        const int filled = (int)((unsigned)position % PCG_HEARD_SAMPLES);
        count = least(left, PCG_HEARD_SAMPLES - filled);
        for (int i = 0; i < count; i++) s->heard_samples[filled + i] = samples[i];
        if (filled + count == PCG_HEARD_SAMPLES)
            band_levels(s->heard_samples, s->heard[position / PCG_HEARD_SAMPLES]);
    }
}

#define WINDOW_FRAMES (PCG_WINDOW / PCG_HEARD_SAMPLES)

/* How many frames lie before a position, from the start of the window before the current one.
 * `slack` is how much of a frame may lie beyond it. */
static int frames_before(int position, int slack) {
    const int within = (position + PCG_WINDOW) % PCG_WINDOW;
    return (position + PCG_WINDOW) / PCG_WINDOW * WINDOW_FRAMES +
           least((within + slack) / PCG_HEARD_SAMPLES, WINDOW_FRAMES);
}

/* Frame t of what the check listens to. Too few frames are repeated. */
static void load_heard(window *w, int t, float *out) {
    const pcg_state *s = w->state;
    const int frame = w->first_heard + t % w->heard_count, slot = frame % WINDOW_FRAMES;
    const int start = (frame / WINDOW_FRAMES - 1) * PCG_WINDOW + slot * PCG_HEARD_SAMPLES;
    const uint8_t *levels = s->heard[slot];
    uint8_t fresh[PCG_HEARD_BANDS];
    if (start + PCG_HEARD_SAMPLES > s->now.position) { /* it reaches into samples that wait */
        int16_t samples[PCG_HEARD_SAMPLES];
        for (int i = 0, count; i < PCG_HEARD_SAMPLES; i += count) {
            const int16_t *from = s->heard_samples + i;
            count = s->now.position - start - i;
            if (count <= 0) from = locate_samples(w, start + i - w->first, &count);
            count = least(count, PCG_HEARD_SAMPLES - i);
            for (int k = 0; k < count; k++) samples[i + k] = from[k];
        }
        band_levels(samples, fresh);
        levels = fresh;
    }
    for (int i = 0; i < PCG_HEARD_BANDS; i++) out[i] = (float)levels[i];
    fill_with(0.0f, HEARD_WIDTH - PCG_HEARD_BANDS, out + PCG_HEARD_BANDS);
}

/* Whether a heart beats in any of a few evenly spaced stretches that cover the window. It listens
 * to all, so that the time does not depend on the sound. */
static int hears_heartbeat(window *w, pcg_tally *tally) {
    float description[PCG_DESCRIBED + 1];
    const int first = frames_before(w->first, PCG_HEARD_SAMPLES - 1);
    w->heard_count = frames_before(w->first + w->length, 0) - first;
    const int last = most(w->heard_count - HEARD_FRAMES, 0);
    const int steps = (last + HEARD_FRAMES - 1) / HEARD_FRAMES;
    int hears = 0;
    for (int step = 0; step <= steps && w->heard_count > 0; step++) {
        w->first_heard = first + last * step / most(steps, 1);
        const float *const heard = listen(w);
        if (!(heard[0] > PCG_LEAST_MARGIN)) continue;
        hears = 1;
#if PCG_BEATS
        add_beats(&tally->beats, heard + 1, (least(w->heard_count, HEARD_FRAMES) + 1) / 2);
#endif
        for (int i = 0; i < PCG_DESCRIBED; i++) description[i] = heard[1 + HEARD_STEPS + i];
    }
    if (hears) add_description(tally, description);
    return hears;
}

