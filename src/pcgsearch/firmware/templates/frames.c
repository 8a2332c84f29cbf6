/* ---- Frames ---- */

static void analyse_frame(window *w, int t, float *out);

#if PCG_KEEPS_FRAMES

/* How many samples can be stored before a frame ends, or the ring of samples does. */
static int room_in_frame(int position) {
    const int beyond = position - PCG_FRAME_SAMPLES;
    if (beyond < 0) return -beyond;
    return least(PCG_FRAME_HOP - beyond % PCG_FRAME_HOP,
                 PCG_FRAME_SAMPLES - beyond % PCG_FRAME_SAMPLES);
}

/* Analyses the frame that has just ended. Its powers are rounded to 16 significant bits. */
static void keep_frame(pcg_state *s, int start) {
    union { float value; uint32_t bits; } number;
    float values[PCG_FRAME_POWERS + PCG_FRAME_REALS];
    window w;
    w.state = s;
    w.first = 0;
    w.length = w.seam = s->now.position;
    analyse_frame(&w, start, values);
    for (int i = 0; i < PCG_FRAME_POWERS; i++) {
        number.value = values[i];
        const uint32_t bits = number.bits + 0x80u;
        s->upper_bits[start / PCG_FRAME_HOP][i] = (uint16_t)(bits >> 16);
        s->lower_bits[start / PCG_FRAME_HOP][i] = (uint8_t)(bits >> 8);
    }
#if PCG_FRAME_REALS
    for (int i = 0; i < PCG_FRAME_REALS; i++)
        s->reals[start / PCG_FRAME_HOP][i] = values[PCG_FRAME_POWERS + i];
#endif
}

static void unpack_frame(const pcg_state *s, int frame, float *out) {
    const uint16_t *const upper = s->upper_bits[frame];
    const uint8_t *const lower = s->lower_bits[frame];
    union { float value; uint32_t bits; } number;
    for (int i = 0; i < PCG_FRAME_POWERS; i++) {
        number.bits = (uint32_t)upper[i] << 16 | (uint32_t)lower[i] << 8;
        out[i] = number.value;
    }
#if PCG_FRAME_REALS
    for (int i = 0; i < PCG_FRAME_REALS; i++) out[PCG_FRAME_POWERS + i] = s->reals[frame][i];
#endif
}

/* Follows the storing of these samples. */
static void update_frames(pcg_state *s, const int16_t *samples, int count) {
    const int end = s->now.position, start = end - count, beyond = end - PCG_FRAME_SAMPLES;
#if PCG_PARTS
    const int part = start / PCG_PART_SAMPLES, is_new = start % PCG_PART_SAMPLES == 0;
    pcg_span span = {is_new ? *samples : s->lows[part], is_new ? *samples : s->highs[part]};
    span = widened(span, samples, count);
    s->lows[part] = (int16_t)span.low;
    s->highs[part] = (int16_t)span.high;
#endif
    if (beyond <= 0)
        for (int i = 0; i < count; i++) s->first_samples[start + i] = samples[i];
    if (beyond >= 0 && beyond % PCG_FRAME_HOP == 0) keep_frame(s, beyond);
}

/* Frame t of a window. Off the grid of the kept frames, the nearest one stands in. */
static void load_frame(window *w, int t, float *out) {
    const pcg_state *s = w->state;
    const int start = position_of(w, t * PCG_FRAME_HOP % w->length);
    /* The start of a frame that ends with the sound that is stored. */
    const int newest = least(s->now.position, position_of(w, w->length - 1) + 1) - PCG_FRAME_SAMPLES;
    int nearest;
    if (start < 0) {
        const int before = start + PCG_WINDOW;
        nearest = least((before + PCG_FRAME_HOP / 2) / PCG_FRAME_HOP, PCG_FRAMES - 1);
        if (newest >= 0 && -start < before - nearest * PCG_FRAME_HOP) nearest = 0;
    } else if (start <= newest) {
        nearest = least(start + PCG_FRAME_HOP / 2, newest) / PCG_FRAME_HOP;
    } else { /* it reaches into the quiet that waits, or into the clip's repetition */
        analyse_frame(w, t * PCG_FRAME_HOP, out);
        return;
    }
    unpack_frame(s, nearest, out);
}

#else

static void load_frame(window *w, int t, float *out) {
    analyse_frame(w, t * PCG_FRAME_HOP, out);
}

#endif

