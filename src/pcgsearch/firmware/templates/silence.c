/* ---- Silence ----
 *
 * A silence has no say in the result. It is a run of quiet blocks that lasts GAP_SAMPLES, or
 * EDGE_SAMPLES at either end of the recording. Quiet samples wait outside the window until it is
 * known whether they are one. Their places count from the start of the loud block that they
 * follow, whose quiet end waits with them. */

static void hold_quiet(pcg_state *s, const int16_t *samples, int count) {
    for (int i = 0; i < count; i++) {
        const unsigned place = (unsigned)s->quiet_end, bits = (unsigned)samples[i] & 15u;
        const int is_first = s->quiet_end++ == s->quiet_start || place % PCG_BLOCK_SAMPLES == 0;
        int16_t *const low = s->quiet_lows + place / PCG_BLOCK_SAMPLES;
        uint8_t *const pair = s->quiet_bits + place / 2;
        if (is_first || samples[i] < *low) *low = samples[i];
        *pair = (uint8_t)(place % 2 ? (*pair & 15u) | bits << 4 : bits);
    }
}

/* The quiet before this place is sound. */
static void release_quiet(pcg_state *s, int until) {
    for (int place = s->quiet_start; place < until; place += PCG_BLOCK_SAMPLES) {
        const int count = least(until - place, PCG_BLOCK_SAMPLES);
        store_samples(s, unpack_quiet(s, place, count), count);
    }
}

/* The place from which all would be quiet, if these samples followed those that wait. */
static int start_of_quiet(const pcg_state *s, const int16_t *samples, int count) {
    const int end = s->quiet_end;
    for (int place = end + count; place > end;) {
        const int block = (place - 1) / PCG_BLOCK_SAMPLES * PCG_BLOCK_SAMPLES;
        int low = SHRT_MAX, high = SHRT_MIN;
        for (; place > most(block, s->quiet_start); place--) {
            const int sample = place > end ? samples[place - 1 - end] : quiet_sample(s, place - 1);
            low = least(low, sample);
            high = most(high, sample);
            if (high - low > QUIET_RANGE) return place;
        }
    }
    return s->quiet_start;
}

/* Stores what has turned out to be sound, and lets the rest wait. */
static void sort_samples(pcg_state *s, const int16_t *samples, int count) {
    const int start = start_of_quiet(s, samples, count), end = s->quiet_end;
    const int loud = most(start - end, 0), still_quiet = most(end - start, 0);
    if (start > s->quiet_start) {
        release_quiet(s, least(start, end));
        store_samples(s, samples, loud);
        s->in_silence = 0;
        s->quiet_start = s->quiet_end = start % PCG_BLOCK_SAMPLES;
        if (still_quiet) hold_quiet(s, unpack_quiet(s, start, still_quiet), still_quiet);
    }
    hold_quiet(s, samples + loud, count - loud);
}

/* The samples that continue the silence of the block at this place. */
static pcg_span span_of_block(const pcg_state *s, int place) {
    const int low = s->quiet_lows[place / PCG_BLOCK_SAMPLES];
    int high = low;
    for (int i = 0; i < PCG_BLOCK_SAMPLES; i++) high = most(high, quiet_sample(s, place + i));
    const int margin = (QUIET_RANGE - (high - low)) / 2;
    const pcg_span span = {low - margin, high + margin};
    return span;
}

static int is_within(pcg_span span, int sample) {
    return span.low <= sample && sample <= span.high;
}

/* Where the silence that waits begins, and which samples would continue it. Exact padding does
 * not take a recording's own quiet end with it. */
static int start_of_silence(const pcg_state *s, pcg_span *span) {
    int place = s->quiet_end;
    span->low = span->high = quiet_sample(s, place - 1);
    while (place > s->quiet_start && quiet_sample(s, place - 1) == span->low) place--;
    if (s->quiet_end - place >= EDGE_SAMPLES) return place;
    const pcg_span first = span_of_block(s, place = PCG_BLOCK_SAMPLES);
    *span = span_of_block(s, (s->quiet_end / PCG_BLOCK_SAMPLES - 1) * PCG_BLOCK_SAMPLES);
    while (place > s->quiet_start && is_within(first, quiet_sample(s, place - 1))) place--;
    return place;
}

static void cut_silence(pcg_state *s) {
    release_quiet(s, start_of_silence(s, &s->silence));
    if (s->stretch < FEWEST_SAMPLES && s->now.position > s->before_stretch.position) { /* a click */
        s->overwritten = most(s->overwritten, s->now.position);
        s->now = s->before_stretch;
#if PCG_KEEPS_FRAMES
        /* The samples before it are gone, and other sound is the best that can stand in. */
        for (int i = 0; i < PCG_FRAME_SAMPLES; i++) s->samples[i] = s->first_samples[i];
#endif
    }
    s->before_stretch = s->now;
    s->quiet_start = s->quiet_end = PCG_BLOCK_SAMPLES;
    s->stretch = 0;
    s->in_silence = 1;
}

/* How many more quiet samples make a silence. */
static int short_of_silence(const pcg_state *s) {
    const int length = s->in_silence ? PCG_BLOCK_SAMPLES : s->stretch ? GAP_SAMPLES : EDGE_SAMPLES;
    return PCG_BLOCK_SAMPLES + length - s->quiet_end;
}

/* Takes samples up to the next point at which something is decided, and returns how many. */
static int take_samples(pcg_state *s, const int16_t *samples, int count) {
    if (s->in_silence && s->quiet_end == s->quiet_start) {
        int silent = 0;
        while (silent < count && is_within(s->silence, samples[silent])) silent++;
        if (silent) return silent;
        s->in_silence = s->silence.low < s->silence.high; /* dither may drift, but not padding */
    }
    const int taken = s->now.position + s->quiet_end - s->quiet_start;
    const int room = PCG_WINDOW - taken % PCG_WINDOW;
    count = least(count, least(room, short_of_silence(s)));
    sort_samples(s, samples, count);
    if (!short_of_silence(s)) {
        cut_silence(s);
    } else if (count == room && s->stretch && s->quiet_end - s->quiet_start <= PCG_BLOCK_SAMPLES) {
        /* Or pcg_result would classify this window, and the next push would do it again. */
        release_quiet(s, s->quiet_end);
        s->quiet_start = s->quiet_end = PCG_BLOCK_SAMPLES;
    }
    return count;
}

/* If the recording stops now. */
static pcg_mark end_of_sound(pcg_state *s) {
    pcg_span unused;
    const int is_silence = s->quiet_end >= PCG_BLOCK_SAMPLES + EDGE_SAMPLES;
    const int until = is_silence ? start_of_silence(s, &unused) : s->quiet_end;
    if (!s->stretch || s->stretch + until - s->quiet_start < FEWEST_SAMPLES)
        return s->before_stretch;
    pcg_mark end = s->now;
    for (int place = s->quiet_start; place < until; place++, end.position++)
        end.sum += quiet_sample(s, place);
#if PCG_REACH
    if (!is_silence) return with_ending(s, end);
#endif
    return end;
}
