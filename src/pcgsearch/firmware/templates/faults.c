/* ---- Faults ----
 *
 * Three pushed samples in a row are looked at each millisecond. Levels are judged against the range
 * so far, and a count starts again when that range has moved too far for it to hold. */

#ifndef LOOKED_RATE /* WebAssembly looks at samples of any rate, before they are resampled */
#define LOOKED_RATE PCG_SAMPLE_RATE
#endif
#define LOOK_STRIDE most(LOOKED_RATE / 2000 * 2, 2)

static void start_looking(pcg_looks *k) {
    k->count = k->at_top = k->at_bottom = k->jumps = k->jump_range = k->large = k->steady = 0;
    k->dropouts = k->run = k->step = 0;
    k->smallest = 65535;
    k->first_steps = k->second_steps = k->both_steps = 0;
}

static unsigned faults_of_looks(const pcg_looks *k) {
    const uint32_t less = k->first_steps < k->second_steps ? k->first_steps : k->second_steps;
    const uint32_t more = k->first_steps + k->second_steps - less;
    /* Hard clipping makes jumps too, and lost blocks can pile up at one end. */
    const int at_both_ends = least(k->at_top, k->at_bottom) * BOTH_CLIPPED_ONE_IN > k->count;
    unsigned found = 0;
    /* Under a second may hold no beat to set the range. */
    if (k->count < most(FEWEST_LOOKS, LOOKED_RATE / LOOK_STRIDE)) return 0;
    if (k->high - k->low < LEAST_RANGE) return 0;
    if (at_both_ends)
        found = PCG_FAULT_CLIPPED;
    else if (LOOKED_RATE >= LOWEST_JUMP_RATE && k->jumps > most(2 * k->count / LOOKED_RATE, 1))
        return 2 * k->steady > k->large ? PCG_FAULT_BYTES_SWAPPED : PCG_FAULT_WRAPPED;
    else if (k->dropouts * DROPOUT_ONE_IN >= k->count)
        found = PCG_FAULT_DROPOUTS;
    else if (most(k->at_top, k->at_bottom) * CLIPPED_ONE_IN > k->count)
        found = PCG_FAULT_CLIPPED;
    /* Two channels that are alike make every other step small. Two that differ make a zigzag. */
    if (less + LEAST_RANGE / 8 < more / 8 || k->both_steps + LEAST_RANGE / 4 < less / 4)
        found |= PCG_FAULT_INTERLEAVED;
    return found;
}

static inline int distance(int a, int b) {
    return a < b ? b - a : a - b;
}

static void widen_range(pcg_looks *k, int sample) {
    const int near = (k->high - k->low) / NEAR_ONE_IN;
    if (sample > k->high + near) k->at_top = 0;
    if (sample < k->low - near) k->at_bottom = 0;
    k->low = least(k->low, sample), k->high = most(k->high, sample);
    if (3 * (k->high - k->low) > 4 * k->jump_range) k->jumps = 0, k->jump_range = k->high - k->low;
}

static inline void look(pcg_looks *k, int a, int b, int c) {
    /* Silence must not outnumber the sound. */
    if (k->run == LONGEST_DROPOUT && a == c && b == c && c == k->last) return;
    if (!k->count) k->low = k->high = k->last = c;
    if (c < k->low || c > k->high) widen_range(k, c);
    const int range = k->high - k->low, near = (int)((unsigned)range / NEAR_ONE_IN);
    const int first = distance(a, b), second = distance(b, c), step = distance(k->last, c);
    int is_extreme = 0;
    if (c >= k->high - near) k->at_top++, is_extreme = 1;
    if (c <= k->low + near) k->at_bottom++, is_extreme = 1;
    const int move = most(first, second);
    if (4 * move > 3 * range) k->jumps++;
    if (move && move < k->smallest) k->smallest = move;
    /* With the bytes swapped, the low byte is the one that changes slowly. */
    if (second > 200) k->large++, k->steady += ((unsigned)(c - b + 1) & 255u) <= 2;
    k->first_steps += (uint32_t)first, k->second_steps += (uint32_t)second;
    k->both_steps += (uint32_t)distance(a, c);
    /* A dropout is a run of one value that begins with a jump, and ends. */
    const int is_flat = !move;
    if (k->run && (step || !is_flat)) {
        k->dropouts += k->run_jumped && k->run >= SHORTEST_DROPOUT && k->run < LONGEST_DROPOUT;
        k->run = 0;
    }
    if (is_flat && !k->run++)
        k->run_jumped = step > LEAST_ENTRY * k->smallest + range / 128 &&
                        (!is_extreme || (step > 8 * k->step && 2 * step > range));
    k->last = c, k->step = step;
    if (++k->count < JUDGED_LOOKS) return;
    k->earlier |= faults_of_looks(k);
    start_looking(k);
}

/* `count` is at least 1. A look may begin among the last two samples of the push before. */
static void look_at_samples(pcg_looks *k, const int16_t *x, int count) {
    int end = k->due;
    for (; end < count; end += LOOK_STRIDE)
        look(k, end > 1 ? x[end - 2] : k->latest[end], end > 0 ? x[end - 1] : k->latest[1], x[end]);
    k->due = end - count;
    k->latest[0] = count > 1 ? x[count - 2] : k->latest[1];
    k->latest[1] = x[count - 1];
}

#if PCG_DESCRIBED
/* By the Mahalanobis distance of the windows' mean description from the training recordings'. */
static int is_unfamiliar(const pcg_tally *tally) {
    const float *weight = $whitening;
    float total = 0.0f;
    for (int row = 0; row < PCG_DESCRIBED; row++) {
        float sum = 0.0f;
        for (int i = 0; i <= row; i++) sum += *weight++ * (tally->description[i] - $mean[i]);
        total += sum * sum;
    }
    return total > $limits[(tally->pool.count < LIMITS ? tally->pool.count : LIMITS) - 1];
}
#endif

static unsigned faults_of(const pcg_state *s, const pcg_tally *tally) {
    unsigned found = s->looks.earlier | faults_of_looks(&s->looks);
    if (!tally->pool.count) return found;
#if PCG_DESCRIBED
    if (is_unfamiliar(tally)) found |= PCG_FAULT_UNFAMILIAR;
#endif
    if (tally->is_short) found |= PCG_FAULT_TOO_SHORT;
    return tally->refused > tally->pool.count ? found | PCG_FAULT_MOSTLY_REFUSED : found;
}
