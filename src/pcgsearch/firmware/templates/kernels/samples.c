/* A sample that waits. It is less than 16 above the lowest of its block. */
static inline int quiet_sample(const pcg_state *s, int place) {
    const int low = s->quiet_lows[(unsigned)place / PCG_BLOCK_SAMPLES];
    const unsigned bits = (unsigned)s->quiet_bits[(unsigned)place / 2] >> (place & 1) * 4;
    return low + (int)((bits - (unsigned)low) & 15u);
}

/* At most a block of them. They last until the next call. */
static const int16_t *unpack_quiet(pcg_state *s, int place, int count) {
    for (int i = 0; i < count; i++) s->unpacked[i] = (int16_t)quiet_sample(s, place + i);
    return s->unpacked;
}

/* Widens a span to hold these samples. Most lie within it, which one comparison shows. */
static inline pcg_span widened(pcg_span span, const int16_t *samples, int count) {
    unsigned range = (unsigned)(span.high - span.low);
    for (const int16_t *const end = samples + count; samples != end; samples++) {
        if ((unsigned)(*samples - span.low) <= range) continue;
        if (*samples < span.low) span.low = *samples;
        else span.high = *samples;
        range = (unsigned)(span.high - span.low);
    }
    return span;
}

static inline int position_of(const window *w, int index) {
    return w->first + index + (index < w->seam ? 0 : SPARE_SAMPLES);
}

/* Where a window's sample `index` is stored, and how many lie there in a row. */
static const int16_t *locate_samples(const window *w, int index, int *count) {
    const pcg_state *s = w->state;
    index %= w->length;
    const int position = position_of(w, index), stored = s->now.position;
    const int left = (index < w->seam ? w->seam : w->length) - index;
    if (position >= stored) {
        *count = least(left, PCG_BLOCK_SAMPLES);
#if PCG_REACH
        const int beyond = position - stored - (s->quiet_end - s->quiet_start);
        if (beyond >= 0) return s->ending + beyond;
        *count = least(*count, -beyond);
#endif
        return unpack_quiet(w->state, s->quiet_start + position - stored, *count);
    }
    *count = least(left, (position < 0 ? 0 : stored) - position);
#if PCG_KEEPS_FRAMES
    /* Older samples than the last frame's are wanted only where a short clip starts again. */
    const int is_old = position < most(stored - PCG_FRAME_SAMPLES, 0);
    const int slot = (is_old ? index : position) % PCG_FRAME_SAMPLES;
    *count = least(*count, PCG_FRAME_SAMPLES - slot);
    return (is_old ? s->first_samples : s->samples) + slot;
#else
    return s->samples + (position < 0 ? position + PCG_WINDOW : position);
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
