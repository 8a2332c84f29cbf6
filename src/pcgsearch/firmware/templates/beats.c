/* ---- The heart rate, and what the sound is like ---- */

#if PCG_BEATS
/* Notes the time between the peaks in the probability of S1, which is given for each step. */
static void add_beats(pcg_beats *beats, const float *s1, int steps) {
    float mass = 0.0f, moment = 0.0f, height = 0.0f, last = -1e4f, last_height = 0.0f;
    for (int t = 0; t <= steps; t++) {
        if (t < steps && s1[t] > LEAST_S1) {
            mass += s1[t];
            moment += s1[t] * (float)t;
            height = larger(height, s1[t]);
        } else if (mass > 0.0f) {
            const float peak = moment / mass * STEP_HUNDREDTHS, gap = peak - last;
            if (gap >= CLOSEST_PEAKS && gap <= LONGEST_BEAT) {
                beats->lengths[beats->next] = (uint8_t)(gap + 0.5f);
                beats->weights[beats->next] =
                    (uint8_t)(255.0f * squared(smaller(height, last_height)) + 0.5f);
                beats->next = (uint8_t)((beats->next + 1) % PCG_BEATS);
                if (beats->count < PCG_BEATS) beats->count++;
            }
            if (gap >= CLOSEST_PEAKS) last = peak, last_height = height;
            mass = moment = height = 0.0f;
        }
    }
}

/* From the beats near the weighted median, if they fill two thirds of the time. A missed peak doubles
 * a beat, and a false one splits it. */
static float rate_of_beats(const pcg_beats *beats) {
    int median = 255, weight = 0, near = 0, total = 0;
    for (int i = 0; i < beats->count; i++) {
        int balance = 0;
        for (int k = 0; k < beats->count; k++) {
            const int time = beats->weights[k] * beats->lengths[k];
            balance += beats->lengths[k] <= beats->lengths[i] ? time : -time;
        }
        if (balance > 0) median = least(median, beats->lengths[i]);
    }
    for (int i = 0; i < beats->count; i++) {
        const int length = beats->lengths[i], time = beats->weights[i] * length;
        total += time;
        if (3 * median < 4 * length && 3 * length < 4 * median) weight += beats->weights[i], near += time;
    }
    return weight && 3 * near >= 2 * total ? 6000.0f * (float)weight / (float)near : 0.0f;
}
#endif

/* Before the window joins the pool, whose count this shares. */
static inline void add_description(pcg_tally *tally, const float *description) {
    const float share = 1.0f / ((float)tally->pool.count + 1.0f);
    for (int i = 0; i < PCG_DESCRIBED; i++)
        tally->description[i] += (description[i] - tally->description[i]) * share;
}

