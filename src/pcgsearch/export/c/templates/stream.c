/* ---- The stream ----
 *
 * A silence has no say in the result. It lasts GAP_SAMPLES, or EDGE_SAMPLES at either end of the
 * recording. Equal samples are held back as a count until it is known whether they are one. Quiet
 * blocks are stored like any others, and taken back if they turn out to be one. */

#if FINDS_EXTREMES
static void find_extremes(window *w) {
    int low = SHRT_MAX, high = SHRT_MIN;
#if PCG_KEEPS_FRAMES
    const pcg_state *s = w->state;
    const int end = w->first + w->length, stored = least(end, s->now.position);
    if (end > stored) low = high = s->held_value;
    for (int part = 0; part < PCG_PARTS; part++) {
        const int start = part * PCG_PART_SAMPLES;
        const int is_current = start < stored && start + PCG_PART_SAMPLES > w->first;
        if (is_current || start - PCG_WINDOW_SAMPLES >= w->first) {
            low = least(low, s->lows[part]);
            high = most(high, s->highs[part]);
        }
    }
#else
    for (int index = 0, count; index < w->length; index += count) {
        const int16_t *samples = locate_samples(w, index, &count);
        for (int i = 0; i < count; i++) {
            low = least(low, samples[i]);
            high = most(high, samples[i]);
        }
    }
#endif
    w->low = (float)low;
    w->high = (float)high;
}
#endif

#if CHECKS_HEARTBEAT
/* Whether a heart beats in any of a few evenly spaced stretches that cover the window. */
static int hears_heartbeat(const window *whole) {
    const int last = most(whole->length - HEARD_SAMPLES, 0);
    const int steps = (last + HEARD_SAMPLES - 1) / HEARD_SAMPLES;
    for (int step = 0; step <= steps; step++) {
        window w = *whole;
        w.first += last / HEARD_HOP * step / most(steps, 1) * HEARD_HOP;
        w.length = least(whole->length, HEARD_SAMPLES);
        if (listen(&w)[0] > 0.0f) return 1;
    }
    return 0;
}
#endif

/* The mean of all samples that are not silence, up to a mark. */
static float mean_until(const pcg_state *s, pcg_mark end) {
    const float count = (float)s->windows * PCG_WINDOW_SAMPLES + (float)end.position;
    return s->offset + ((float)end.sum - s->offset * (float)end.position) / count;
}

/* Classifies a window, and adds it to the mean of `*counted` others. */
static void pool_window(pcg_state *s, int first, int length, pcg_mark end, float *pooled,
                        uint32_t *counted) {
    window w;
    w.state = s;
    w.first = first;
    w.length = length;
    w.offset = mean_until(s, end);
#if FINDS_EXTREMES
    find_extremes(&w);
    if (PCG_WINDOW_SAMPLES < GAP_SAMPLES && w.high - w.low <= QUIET_RANGE) return;
#endif
#if CHECKS_HEARTBEAT
    if (!hears_heartbeat(&w)) return;
#endif
    const float *probabilities = classify(&w);
    *counted += *counted < 0xFFFFFFFFu;
    for (int k = 0; k < PCG_CLASSES; k++)
        pooled[k] += (probabilities[k] - pooled[k]) / (float)*counted;
}

static void start_window(pcg_state *s) {
    s->now.position = s->overwritten = 0;
    s->now.sum = 0;
    s->before_quiet = s->before_stretch = s->now;
}

static void start_block(pcg_state *s) {
    s->block_length = 0;
    s->block_low = SHRT_MAX;
    s->block_high = SHRT_MIN;
}

/* Takes back the samples after a mark, and starts a stretch there. */
static void cut_silence(pcg_state *s, pcg_mark end, int level) {
#if PCG_KEEPS_FRAMES
    if (end.position < s->now.position) /* the samples before the mark are gone */
        for (int i = 0; i < PCG_FRAME_SAMPLES; i++) s->samples[i] = (int16_t)level;
#else
    (void)level;
#endif
    s->now = s->before_quiet = s->before_stretch = end;
    s->quiet = s->stretch = 0;
}

static void finish_block(pcg_state *s) {
    if (s->block_high - s->block_low > QUIET_RANGE) {
        s->quiet = s->in_silence = 0;
        s->before_quiet = s->now;
    } else {
        s->quiet += BLOCK_SAMPLES;
        const int sound = s->stretch - s->quiet;
        if (s->in_silence || s->quiet >= (sound ? GAP_SAMPLES : EDGE_SAMPLES)) {
            const pcg_mark end = sound < FEWEST_SAMPLES ? s->before_stretch : s->before_quiet;
            cut_silence(s, end, (s->block_low + s->block_high) / 2);
            s->in_silence = 1;
        }
    }
    start_block(s);
}

static void store_samples(pcg_state *s, const int16_t *samples, int left) {
    for (int count; left > 0; samples += count, left -= count) {
        const int position = s->now.position;
        count = least(left, least(BLOCK_SAMPLES - s->block_length, PCG_WINDOW_SAMPLES - position));
#if PCG_KEEPS_FRAMES
        count = least(count, room_in_frame(position));
        int16_t *const ring = s->samples + position % PCG_FRAME_SAMPLES;
#else
        int16_t *const ring = s->samples + position;
#endif
        int low = SHRT_MAX, high = SHRT_MIN, sum = 0;
        for (int i = 0; i < count; i++) {
            const int sample = ring[i] = samples[i];
            sum += sample;
            low = least(low, sample);
            high = most(high, sample);
        }
        s->has_begun = 1;
        s->now.position += count;
        s->now.sum += sum;
        s->overwritten = most(s->overwritten, s->now.position);
        s->stretch = least(s->stretch + count, 1 << 30);
        s->block_length += count;
        s->block_low = least(s->block_low, low);
        s->block_high = most(s->block_high, high);
#if PCG_KEEPS_FRAMES
        update_frames(s, count, low, high);
#endif
        if (s->block_length == BLOCK_SAMPLES) finish_block(s);
        if (s->now.position == PCG_WINDOW_SAMPLES) {
            pool_window(s, 0, PCG_WINDOW_SAMPLES, s->now, s->pooled, &s->counted);
            s->offset = mean_until(s, s->now);
            s->windows += s->windows < 0xFFFFFFFFu;
            start_window(s);
        }
    }
}

/* Where the sound ends, if `held` more of the held value are the last samples. */
static pcg_mark end_of_sound(const pcg_state *s, int held) {
    const int low = held ? least(s->block_low, s->held_value) : s->block_low;
    const int high = held ? most(s->block_high, s->held_value) : s->block_high;
    const int unjudged = s->block_length + held, length = s->stretch + held;
    const int is_quiet = high - low <= QUIET_RANGE || unjudged < BLOCK_SAMPLES;
    const int quiet = is_quiet ? s->quiet + unjudged : 0;
    const int silent = quiet >= EDGE_SAMPLES || quiet == length ? quiet : 0;
    if (length - silent < FEWEST_SAMPLES) return s->before_stretch;
    if (silent) return s->before_quiet;
    pcg_mark end = s->now;
    end.position += held;
    end.sum += held * s->held_value;
    return end;
}

/* The run of equal samples has ended. */
static void release_held(pcg_state *s) {
    if (s->held >= (s->has_begun ? GAP_SAMPLES : EDGE_SAMPLES)) {
        cut_silence(s, end_of_sound(s, 0), s->held_value);
        start_block(s);
        s->in_silence = 0;
    } else {
        int16_t run[8];
        for (int i = 0; i < least(s->held, 8); i++) run[i] = s->held_value;
        for (int left = s->held; left > 0; left -= 8) store_samples(s, run, least(left, 8));
    }
    s->held = 0;
}

void pcg_reset(pcg_state *state) {
    state->windows = state->counted = 0;
    for (int k = 0; k < PCG_CLASSES; k++) state->pooled[k] = 0.0f;
    state->offset = 0.0f;
    state->quiet = state->stretch = state->held = 0;
    state->held_value = 0;
    state->has_begun = state->in_silence = 0;
    start_window(state);
    start_block(state);
}

void pcg_push(pcg_state *state, const int16_t *samples, size_t count) {
    for (size_t used; count > 0; samples += used, count -= used) {
        used = 1;
        if (state->held && *samples == state->held_value) {
            state->held += state->held < GAP_SAMPLES;
            continue;
        }
        release_held(state);
        /* Among fewer than EDGE_SAMPLES, only the last run can become a silence. */
        int run = count < EDGE_SAMPLES ? (int)count - 1 : EDGE_SAMPLES - 1;
        while (run > 0 && samples[run - 1] == samples[run]) run--;
        store_samples(state, samples, run);
        state->held_value = samples[run];
        state->held = 1;
        used += (size_t)run;
        /* Or pcg_result would classify this window, and the next push would do it again. */
        if (state->now.position == PCG_WINDOW_SAMPLES - 1) release_held(state);
    }
}

int pcg_result(pcg_state *state, float *probabilities) {
    const pcg_mark end = end_of_sound(state, state->held < EDGE_SAMPLES ? state->held : 0);
    float pooled[PCG_CLASSES], total = 0.0f;
    uint32_t counted = state->counted;
    int first = 0, label = 0;
    for (int k = 0; k < PCG_CLASSES; k++) pooled[k] = state->pooled[k];

    for (; end.position - first >= PCG_WINDOW_SAMPLES; first += PCG_WINDOW_SAMPLES)
        pool_window(state, first, PCG_WINDOW_SAMPLES, end, pooled, &counted);
    if (!state->windows && !first) { /* a short clip */
        if (end.position) pool_window(state, 0, end.position, end, pooled, &counted);
    } else if (end.position - first >= REMAINDER_SAMPLES) { /* a last window, flush with the end */
        first = most(end.position, state->overwritten) - PCG_WINDOW_SAMPLES;
        pool_window(state, first, end.position - first, end, pooled, &counted);
    }

    for (int k = 0; k < PCG_CLASSES; k++) {
        pooled[k] = (pooled[k] < 1e-12f ? 1e-12f : pooled[k]) * class_weights[k];
        total += pooled[k];
        if (pooled[k] > pooled[label]) label = k;
    }
    if (!counted || !(total > 0.0f && total <= FLT_MAX)) label = -1;
    if (probabilities)
        for (int k = 0; k < PCG_CLASSES; k++) probabilities[k] = label < 0 ? 0.0f : pooled[k] / total;
    return label;
}
