/* Where a window's sample `index` is stored, and how many lie there in a row. */
static const int16_t *locate_samples(const window *w, int index, int *count) {
    const pcg_state *s = w->state;
    index %= w->length;
    const int position = w->first + index, stored = s->now.position;
    if (position >= stored) {
        *count = 1;
        return &s->held_value;
    }
    *count = least(w->length - index, (position < 0 ? 0 : stored) - position);
#if PCG_KEEPS_FRAMES
    /* Older samples than the last frame's are wanted only where a short clip starts again. */
    const int is_old = position < most(stored - PCG_FRAME_SAMPLES, 0);
    const int slot = (is_old ? index : position) % PCG_FRAME_SAMPLES;
    *count = least(*count, PCG_FRAME_SAMPLES - slot);
    return (is_old ? s->first_samples : s->samples) + slot;
#else
    return s->samples + (position < 0 ? position + PCG_WINDOW_SAMPLES : position);
#endif
}

/* Samples from -1 to 1, times a gain plus a bias. */
static void read_samples(const window *w, int index, int left, float gain, float bias, float *out) {
    gain /= FULL_SCALE;
    for (int count; left > 0; index += count, left -= count) {
        const int16_t *samples = locate_samples(w, index, &count);
        count = least(count, left);
        for (int fours = count / 4; fours > 0; fours--, samples += 4, out += 4) {
            out[0] = (float)samples[0] * gain + bias;
            out[1] = (float)samples[1] * gain + bias;
            out[2] = (float)samples[2] * gain + bias;
            out[3] = (float)samples[3] * gain + bias;
        }
        for (int i = 0; i < count % 4; i++) *out++ = (float)samples[i] * gain + bias;
    }
}

/* Outside `low` to `high`, the window reads as `padding`. */
static void read_padded_samples(const window *w, int index, int count, float gain, float bias,
                                int low, int high, float padding, float *out) {
    const int before = least(most(low - index, 0), count);
    const int until = most(least(high - index, count), before);
    fill_with(padding, before, out);
    read_samples(w, index + before, until - before, gain, bias, out + before);
    fill_with(padding, count - until, out + until);
}
