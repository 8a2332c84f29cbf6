/* ---- Frames ---- */

static void analyse_frame(window *w, int t, float *out);

#if PCG_KEEPS_FRAMES

/* How many samples can be stored before a frame ends, or the ring of samples does. */
static int room_in_frame(int position) {
    const int beyond = position - PCG_FRAME_SAMPLES;
    const int to_end = beyond < 0 ? -beyond : PCG_FRAME_HOP - beyond % PCG_FRAME_HOP;
    return least(to_end, PCG_FRAME_SAMPLES - position % PCG_FRAME_SAMPLES);
}

/* Analyses the frame that has just ended. Its powers are rounded to 16 significant bits. */
static void keep_frame(pcg_state *s, int start) {
    union { float value; uint32_t bits; } number;
    float values[PCG_FRAME_POWERS + PCG_FRAME_REALS];
    window w;
    w.state = s;
    w.first = 0;
    w.length = s->now.position;
    analyse_frame(&w, start, values);
    for (int i = 0; i < PCG_FRAME_POWERS; i++) {
        uint8_t *const bytes = s->powers[start / PCG_FRAME_HOP][i];
        number.value = values[i];
        const uint32_t bits = number.bits + 0x80u;
        bytes[0] = (uint8_t)(bits >> 8);
        bytes[1] = (uint8_t)(bits >> 16);
        bytes[2] = (uint8_t)(bits >> 24);
    }
#if PCG_FRAME_REALS
    for (int i = 0; i < PCG_FRAME_REALS; i++)
        s->reals[start / PCG_FRAME_HOP][i] = values[PCG_FRAME_POWERS + i];
#endif
}

static void unpack_frame(const pcg_state *s, int frame, float *out) {
    union { float value; uint32_t bits; } number;
    for (int i = 0; i < PCG_FRAME_POWERS; i++) {
        const uint8_t *const bytes = s->powers[frame][i];
        const uint32_t top = bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16;
        number.bits = top << 8;
        out[i] = number.value;
    }
#if PCG_FRAME_REALS
    for (int i = 0; i < PCG_FRAME_REALS; i++) out[PCG_FRAME_POWERS + i] = s->reals[frame][i];
#endif
}

/* Follows the storing of `count` samples, which lie between `low` and `high`. */
static void update_frames(pcg_state *s, int count, int low, int high) {
    const int end = s->now.position, start = end - count, beyond = end - PCG_FRAME_SAMPLES;
#if PCG_PARTS
    const int part = start / PCG_PART_SAMPLES, is_new = start % PCG_PART_SAMPLES == 0;
    s->lows[part] = (int16_t)(is_new ? low : least(low, s->lows[part]));
    s->highs[part] = (int16_t)(is_new ? high : most(high, s->highs[part]));
#else
    (void)low;
    (void)high;
#endif
    if (beyond <= 0)
        for (int i = start; i < end; i++) s->first_samples[i] = s->samples[i];
    if (beyond >= 0 && beyond % PCG_FRAME_HOP == 0) keep_frame(s, beyond);
}

/* Frame t of a window. Off the grid of the kept frames, the nearest one stands in. */
static void load_frame(window *w, int t, float *out) {
    const pcg_state *s = w->state;
    const int start = w->first + t * PCG_FRAME_HOP % w->length;
    const int newest = s->now.position - PCG_FRAME_SAMPLES; /* the start of a frame that ends now */
    int nearest;
    if (start < 0) {
        const int before = start + PCG_WINDOW_SAMPLES;
        nearest = least((before + PCG_FRAME_HOP / 2) / PCG_FRAME_HOP, PCG_FRAMES - 1);
        if (newest >= 0 && -start < before - nearest * PCG_FRAME_HOP) nearest = 0;
    } else if (start <= newest) {
        nearest = least(start + PCG_FRAME_HOP / 2, newest) / PCG_FRAME_HOP;
    } else { /* it reaches into the held samples, or into the clip's repetition */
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

