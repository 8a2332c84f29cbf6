/* ---- Windows ---- */

#if FINDS_EXTREMES
static void find_extremes(window *w) {
    int low = SHRT_MAX, high = SHRT_MIN, index = 0;
#if PCG_KEEPS_FRAMES
    const pcg_state *s = w->state;
    const int stored = least(w->first + w->length, s->now.position);
    for (int part = 0; part < PCG_PARTS; part++) {
        const int start = part * PCG_PART_SAMPLES;
        const int is_current = start < stored && start + PCG_PART_SAMPLES > w->first;
        if (is_current || start - PCG_WINDOW >= w->first) {
            low = least(low, s->lows[part]);
            high = most(high, s->highs[part]);
        }
    }
    index = most(stored - w->first, 0);
#endif
    for (int count; index < w->length; index += count) {
        const int16_t *samples = locate_samples(w, index, &count);
        pcg_span span = {least(low, *samples), most(high, *samples)};
        span = widened(span, samples, count);
        low = span.low, high = span.high;
    }
    w->low = (float)low;
    w->high = (float)high;
}
#endif

#if CHECKS_HEARTBEAT && !PCG_HEARD_BANDS && !OWN_CHECK
/* Whether a heart beats in any of a few evenly spaced stretches that cover the window. */
static int hears_heartbeat(const window *whole) {
    const int last = most(whole->length - HEARD_SAMPLES, 0);
    const int steps = (last + HEARD_SAMPLES - 1) / HEARD_SAMPLES;
    for (int step = 0; step <= steps; step++) {
        window w = *whole;
        w.first += last / HEARD_HOP * step / most(steps, 1) * HEARD_HOP;
        w.length = w.seam = least(whole->length, HEARD_SAMPLES);
        if (listen(&w)[0] > PCG_LEAST_MARGIN) return 1;
    }
    return 0;
}
#endif

static void empty_pool(pcg_pool *pool) {
    pool->count = 0;
    fill_with(0.0f, PCG_CLASSES, pool->mean);
}

static void add_to_pool(pcg_pool *pool, const float *probabilities) {
    pool->count += pool->count < 0xFFFFFFFFu;
    for (int k = 0; k < PCG_CLASSES; k++)
        pool->mean[k] += (probabilities[k] - pool->mean[k]) / (float)pool->count;
}

/* The mean of all samples that are not silence, up to a mark. */
static float mean_until(const pcg_state *s, pcg_mark end) {
    const float count = (float)s->windows * PCG_WINDOW + (float)end.position;
    return s->offset + ((float)end.sum - s->offset * (float)end.position) / count;
}

/* Cuts a partial window to the frames that began with each of the windows that it lies in. */
static void keep_whole_frames(window *w) {
    const int end = w->first + w->length, start = (end - 1) / PCG_WINDOW * PCG_WINDOW;
    if (w->first == start && w->length == PCG_WINDOW) return;
    w->seam = most(start - SPARE_SAMPLES - w->first, 0) / FRAME_GRID * FRAME_GRID;
    w->first = start - SPARE_SAMPLES - w->seam;
    w->length = w->seam + (end - start) / FRAME_GRID * FRAME_GRID;
}

/* Classifies a window of the recording that reaches to `end`. */
static void pool_window(pcg_state *s, int first, int length, pcg_mark end, pcg_tally *tally) {
    window w;
    w.state = s;
    w.first = first;
    w.length = w.seam = length;
    tally->hears = 0;
    w.offset = mean_until(s, end);
#if FINDS_EXTREMES
    find_extremes(&w);
    if (FITS_IN_A_PAUSE && w.high - w.low <= QUIET_RANGE) return;
#endif
    tally->refused++; /* until it has counted */
#if PCG_HEARD_BANDS
    if (!hears_heartbeat(&w, tally)) return;
#elif CHECKS_HEARTBEAT && !OWN_CHECK
    if (!hears_heartbeat(&w)) return;
#endif
    if (FRAME_GRID > 1) keep_whole_frames(&w);
    const float *const outputs = classify(&w);
#if OWN_CHECK /* the same pass has given the check's margin, and the probability of S1 */
    if (!(outputs[PCG_CLASSES] > PCG_LEAST_MARGIN)) return;
    add_beats(&tally->beats, outputs + PCG_CLASSES + 1, (w.length / HEARD_FRAME + 1) / 2);
    add_description(tally, outputs + PCG_CLASSES + 1 + HEARD_STEPS);
#endif
    add_to_pool(&tally->pool, outputs);
    tally->refused--;
    tally->hears = 1;
}

/* Classifies what follows the finished windows, if the recording stops at `end`. */
static void pool_ending(pcg_state *s, pcg_mark end, pcg_tally *tally) {
    int first = 0;
    tally->is_short = (float)s->windows * PCG_WINDOW + (float)end.position < SHORTEST_SAMPLES;
    for (; end.position - first >= PCG_WINDOW; first += PCG_WINDOW)
        pool_window(s, first, PCG_WINDOW, end, tally);
    if (!s->windows && !first) { /* a short clip */
        if (end.position) pool_window(s, 0, end.position, end, tally);
    } else if (end.position - first >= REMAINDER_SAMPLES) { /* a last window, flush with the end */
        first = most(end.position, most(s->now.position, s->overwritten)) - PCG_WINDOW;
        pool_window(s, first, end.position - first, end, tally);
    }
}

static void start_window(pcg_state *s) {
    s->now.position = s->overwritten = 0;
    s->now.sum = 0;
    s->before_stretch = s->now;
}

static void finish_window(pcg_state *s) {
    pool_window(s, 0, PCG_WINDOW, s->now, &s->tally);
    s->offset = mean_until(s, s->now);
    s->windows += s->windows < 0xFFFFFFFFu;
    start_window(s);
}

/* Adds samples that are known to be sound. */
static void store_samples(pcg_state *s, const int16_t *samples, int left) {
    s->stretch = least(s->stretch + left, FEWEST_SAMPLES);
    for (int count; left > 0; samples += count, left -= count) {
        const int position = s->now.position;
        count = least(left, PCG_WINDOW - position);
#if PCG_KEEPS_FRAMES
        count = least(count, room_in_frame(position));
        int16_t *const ring = s->samples + (unsigned)position % PCG_FRAME_SAMPLES;
#else
        int16_t *const ring = s->samples + position;
#endif
        int sum = 0;
        for (int i = 0; i < count; i++) sum += ring[i] = samples[i];
#if PCG_HEARD_BANDS
        hear_samples(s, position, samples, count);
#endif
        s->now.position += count;
        s->now.sum += sum;
#if PCG_KEEPS_FRAMES
        update_frames(s, ring, count);
#endif
        if (s->now.position == PCG_WINDOW) finish_window(s);
    }
}
