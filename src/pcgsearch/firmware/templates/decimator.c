/* ---- The decimator ----
 *
 * It is all in integers. A CIC filter takes the input to a middle rate, of four to eight times the
 * model's. A short filter takes that to exactly twice the model's rate, and a sharp one halves it. */

static void reset_decimator(pcg_decimator *d) {
    for (int i = 0; i < PCG_CIC_ORDER; i++) d->sums[i] = d->earlier[i] = 0;
    d->inputs_due = CIC_FACTOR;
    d->has_begun = d->middles = d->place = d->doubles = d->next_double = 0;
}

static inline int16_t saturated(int32_t x) {
    return (int16_t)(x < -32768 ? -32768 : x > 32767 ? 32767 : x);
}

static inline int32_t short_filter(const int16_t *x, const int16_t *taps) {
    return $short_sum;
}

/* Every other tap is zero, the middle one is a half, and the rest are symmetric. */
static inline int32_t sharp_filter(const int16_t *x) {
    return $sharp_sum;
}

/* Moves the `count` samples that are still needed to the start of their array. */
static int keep_last(int16_t *line, int filled, int count) {
    const volatile int16_t *from = line + filled - count; /* or this may become a slow memmove */
    for (int i = 0; i < count; i++) line[i] = *from++;
    return count;
}

/* Takes the samples of the middle rate through both filters. Returns the end of what it wrote. */
static int16_t *filter_middles(pcg_decimator *d, int16_t *out) {
    const int end = (d->middles - PCG_SHORT_TAPS + 1) * PHASES; /* a sample is PHASES long */
    int place = d->place, doubles = d->doubles, next = d->next_double;
    for (; place < end; place += PHASE_STEP) {
        /* An output between two samples lies between two rows of taps. */
        const int between = (place % PHASES * ROWS << ROW_BITS) / PHASES;
        const int16_t *const x = d->middle + place / PHASES;
        const int16_t *const taps = $short_taps + (between >> ROW_BITS) * PCG_SHORT_TAPS;
        int32_t sum = short_filter(x, taps);
#if PHASES > 1
        const int32_t rise = (short_filter(x, taps + PCG_SHORT_TAPS) - sum) >> ROW_BITS;
        sum += rise * (between % (1 << ROW_BITS));
#endif
        d->doubled[doubles++] = saturated((sum + 8192) >> 14);
        if (doubles < next + SHARP_TAPS) continue;
        *out++ = saturated((sharp_filter(d->doubled + next) + 16384) >> 15);
        next += 2;
        if (next + SHARP_TAPS <= PCG_DOUBLES) continue;
        doubles = keep_last(d->doubled, doubles, doubles - next);
        next = 0;
    }
    d->middles = keep_last(d->middle, d->middles, d->middles - place / PHASES);
    d->place = place % PHASES, d->doubles = doubles, d->next_double = next;
    return out;
}

/* For what lies before and after the recording, so that an offset is no thump. */
static int16_t *hold_middle(pcg_decimator *d, int16_t sample, int count, int16_t *out) {
    for (; count > 0; out = filter_middles(d, out))
        for (; count > 0 && d->middles < PCG_MIDDLES; count--) d->middle[d->middles++] = sample;
    return out;
}

static inline PCG_CIC_TYPE change_of(PCG_CIC_TYPE x, PCG_CIC_TYPE *earlier) {
    const PCG_CIC_TYPE change = x - *earlier;
    *earlier = x;
    return change;
}

#define ADD_SAMPLE (a += (PCG_CIC_TYPE)*samples++, b += a, c += b, e += c, f += e)

/* The CIC filter. Its sums wrap round, and their differences are right all the same. */
static void add_inputs(pcg_decimator *d, const int16_t *samples, int left) {
    PCG_CIC_TYPE a = d->sums[0], b = d->sums[1], c = d->sums[2], e = d->sums[3];
    PCG_CIC_TYPE f = d->sums[PCG_CIC_ORDER - 1];
    int16_t *middle = d->middle + d->middles;
    int due = d->inputs_due;
    for (; left >= due; left -= due, due = CIC_FACTOR) {
        if (due == CIC_FACTOR) {
            $whole_sum
        } else {
            for (int i = 0; i < due; i++) ADD_SAMPLE;
        }
        PCG_CIC_TYPE x = PCG_CIC_ORDER > 4 ? change_of(f, d->earlier + PCG_CIC_ORDER - 1) : e;
        x = change_of(change_of(x, d->earlier), d->earlier + 1);
        x = change_of(change_of(x, d->earlier + 2), d->earlier + 3);
        *middle++ = (int16_t)((int)((x + 32768 * CIC_GAIN + CIC_GAIN / 2) / CIC_GAIN) - 32768);
    }
    for (d->inputs_due = due - left; left > 0; left--) ADD_SAMPLE;
    d->middles = (int)(middle - d->middle);
    d->sums[0] = a, d->sums[1] = b, d->sums[2] = c, d->sums[3] = e;
    if (PCG_CIC_ORDER > 4) d->sums[PCG_CIC_ORDER - 1] = f;
}

/* Returns how many samples at the model's rate it wrote, which is at most 33 for PIECE_SAMPLES. */
static int decimate(pcg_decimator *d, const int16_t *samples, int left, int16_t *const start) {
    int16_t *out = start;
    for (int count; left > 0; samples += count, left -= count) {
        const int room = (d->has_begun ? PCG_MIDDLES : CIC_FIRST_WHOLE) - d->middles;
        count = least(left, d->inputs_due + (room - 1) * CIC_FACTOR);
        add_inputs(d, samples, count);
        if (d->has_begun) {
            if (d->middles >= PCG_SHORT_TAPS) out = filter_middles(d, out);
        } else if (d->middles == CIC_FIRST_WHOLE) { /* the earlier ones lack a part of their sum */
            d->middles = 0, d->has_begun = 1;
            out = hold_middle(d, d->middle[CIC_FIRST_WHOLE - 1], LEAD + 1, out);
        }
    }
    return (int)(out - start);
}

/* Adds what the decimator still holds to a recording's end. */
static pcg_mark with_ending(pcg_state *s, pcg_mark end) {
    pcg_decimator d = s->decimator;
    const int16_t *const stop = hold_middle(&d, d.middle[d.middles - 1], TRAIL, s->ending);
    for (const int16_t *sample = s->ending; sample != stop; end.position++) end.sum += *sample++;
    return end;
}
