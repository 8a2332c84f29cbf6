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

/* Classifies a window of the recording that reaches to `end`. */
static void pool_window(pcg_state *s, int first, int length, pcg_mark end, pcg_pool *pool) {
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
    pool->count += pool->count < 0xFFFFFFFFu;
    for (int k = 0; k < PCG_CLASSES; k++)
        pool->mean[k] += (probabilities[k] - pool->mean[k]) / (float)pool->count;
}

/* Classifies what follows the finished windows, if the recording stops at `end`. */
static void pool_ending(pcg_state *s, pcg_mark end, pcg_pool *pool) {
    int first = 0;
    for (; end.position - first >= PCG_WINDOW_SAMPLES; first += PCG_WINDOW_SAMPLES)
        pool_window(s, first, PCG_WINDOW_SAMPLES, end, pool);
    if (!s->windows && !first) { /* a short clip */
        if (end.position) pool_window(s, 0, end.position, end, pool);
    } else if (end.position - first >= REMAINDER_SAMPLES) { /* a last window, flush with the end */
        first = most(end.position, s->overwritten) - PCG_WINDOW_SAMPLES;
        pool_window(s, first, end.position - first, end, pool);
    }
}

/* Where the sound ends if the quiet blocks are a silence. A click before one goes with it. */
static pcg_mark before_silence(const pcg_state *s) {
    return s->stretch - s->block_length - s->quiet < FEWEST_SAMPLES ? s->before_stretch
                                                                    : s->before_quiet;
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

static void finish_window(pcg_state *s) {
    if (s->quiet >= FEWEST_SAMPLES && !s->ended_in_quiet) { /* later its samples will be gone */
        s->without_quiet = s->pooled;
        pool_ending(s, before_silence(s), &s->without_quiet);
        s->ended_in_quiet = 1;
    }
    pool_window(s, 0, PCG_WINDOW_SAMPLES, s->now, &s->pooled);
    s->offset = mean_until(s, s->now);
    s->windows += s->windows < 0xFFFFFFFFu;
    start_window(s);
}

/* The quiet in which the last window ended was a silence, so no later window reaches back. */
static void drop_quiet_ending(pcg_state *s) {
    s->pooled = s->without_quiet;
    s->overwritten = PCG_WINDOW_SAMPLES;
    if (!s->pooled.count) s->windows = 0;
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
    s->quiet = s->stretch = s->ended_in_quiet = 0;
}

static void finish_block(pcg_state *s) {
    const int low = s->block_low, high = s->block_high;
    start_block(s);
    if (high - low > QUIET_RANGE) {
        s->quiet = s->in_silence = s->ended_in_quiet = 0;
        s->before_quiet = s->now;
        return;
    }
    s->quiet += BLOCK_SAMPLES;
    if (s->in_silence || s->quiet >= (s->stretch > s->quiet ? GAP_SAMPLES : EDGE_SAMPLES)) {
        if (s->ended_in_quiet) drop_quiet_ending(s);
        cut_silence(s, before_silence(s), (low + high) / 2);
        s->in_silence = 1;
    }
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
        if (s->now.position == PCG_WINDOW_SAMPLES) finish_window(s);
    }
}

/* Whether the quiet blocks are a silence, if `held` more of the held value end the recording. */
static int ends_in_silence(const pcg_state *s, int held) {
    const int low = held ? least(s->block_low, s->held_value) : s->block_low;
    const int high = held ? most(s->block_high, s->held_value) : s->block_high;
    const int unjudged = s->block_length + held, quiet = s->quiet + unjudged;
    if (high - low > QUIET_RANGE && unjudged >= BLOCK_SAMPLES) return 0;
    return quiet >= EDGE_SAMPLES || quiet == s->stretch + held;
}

static pcg_mark end_of_sound(const pcg_state *s, int held) {
    if (ends_in_silence(s, held)) return before_silence(s);
    if (s->stretch + held < FEWEST_SAMPLES) return s->before_stretch;
    pcg_mark end = s->now;
    end.position += held;
    end.sum += held * s->held_value;
    return end;
}

/* The run of equal samples has ended. */
static void release_held(pcg_state *s) {
    if (s->held >= (s->has_begun ? GAP_SAMPLES : EDGE_SAMPLES)) {
        if (s->ended_in_quiet && ends_in_silence(s, 0)) drop_quiet_ending(s);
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
    state->windows = state->pooled.count = 0;
    for (int k = 0; k < PCG_CLASSES; k++) state->pooled.mean[k] = 0.0f;
    state->offset = 0.0f;
    state->quiet = state->stretch = state->held = 0;
    state->held_value = 0;
    state->has_begun = state->in_silence = state->ended_in_quiet = 0;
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
    const int held = state->held < EDGE_SAMPLES ? state->held : 0;
    pcg_pool pool = state->pooled;
    if (state->ended_in_quiet && ends_in_silence(state, held))
        pool = state->without_quiet;
    else
        pool_ending(state, end_of_sound(state, held), &pool);

    float *const weighted = pool.mean, total = 0.0f;
    int label = 0;
    for (int k = 0; k < PCG_CLASSES; k++) {
        weighted[k] = larger(weighted[k], 1e-12f) * class_weights[k];
        total += weighted[k];
        if (weighted[k] > weighted[label]) label = k;
    }
    if (!pool.count || !(total > 0.0f && total <= FLT_MAX)) label = -1;
    for (int k = 0; probabilities && k < PCG_CLASSES; k++)
        probabilities[k] = label < 0 ? 0.0f : weighted[k] / total;
    return label;
}
