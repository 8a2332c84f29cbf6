/* ---- The recording ---- */

void(pcg_reset)(pcg_state *state) {
    state->windows = 0;
    empty_pool(&state->tally.pool);
#if PCG_BEATS
    state->tally.beats.count = state->tally.beats.next = 0;
#endif
    state->offset = 0.0f;
    state->quiet_start = state->quiet_end = PCG_BLOCK_SAMPLES;
    state->stretch = state->in_silence = 0;
    start_window(state);
#if PCG_REACH
    reset_decimator(&state->decimator);
#endif
}

void pcg_push(pcg_state *state, const int16_t *samples, size_t count) {
    for (size_t used; count > 0; samples += used, count -= used) {
#if PCG_REACH
        int16_t decimated[33];
        used = count < PIECE_SAMPLES ? count : PIECE_SAMPLES;
        const int ready = decimate(&state->decimator, samples, (int)used, decimated);
        for (int done = 0; done < ready;) done += take_samples(state, decimated + done, ready - done);
#else
        used = (size_t)take_samples(state, samples, count < 32768 ? (int)count : 32768);
#endif
    }
}

#if PCG_FINDINGS
/* Applies the thresholds, so that a finding counts from a probability of a half. */
static int decide(const pcg_pool *pool, const float *weights, float *probabilities) {
    int found = pool->count ? 0 : -1;
    for (int k = 0; k < PCG_FINDINGS; k++)
        if (!(pool->mean[k] <= FLT_MAX)) found = -1;
    for (int k = 0; k < PCG_FINDINGS; k++) {
        const float yes = larger(pool->mean[k], 1e-12f) * weights[k];
        const float no = larger(1.0f - pool->mean[k], 1e-12f);
        if (found >= 0 && yes > no) found |= 1 << k;
        if (probabilities) probabilities[k] = found < 0 ? 0.0f : yes / (yes + no);
    }
    return found;
}
#else
/* Applies the thresholds, so that the label is always the most probable class. */
static int decide(const pcg_pool *pool, const float *weights, float *probabilities) {
    float weighted[PCG_CLASSES], total = 0.0f;
    int label = 0;
    for (int k = 0; k < PCG_CLASSES; k++) {
        total += weighted[k] = larger(pool->mean[k], 1e-12f) * weights[k];
        if (weighted[k] > weighted[label]) label = k;
    }
    if (!pool->count || !(total > 0.0f && total <= FLT_MAX)) label = -1;
    for (int k = 0; probabilities && k < PCG_CLASSES; k++)
        probabilities[k] = label < 0 ? 0.0f : weighted[k] / total;
    return label;
}
#endif

/* All windows, if the recording stops now. */
static void pool_recording(pcg_state *s, pcg_tally *tally) {
    *tally = s->tally;
    pool_ending(s, end_of_sound(s), tally);
}

int pcg_result(pcg_state *state, float *probabilities) {
    pcg_tally tally;
    pool_recording(state, &tally);
    return decide(&tally.pool, class_weights, probabilities);
}

float pcg_heart_rate(pcg_state *state) {
#if PCG_BEATS
    pcg_tally tally;
    pool_recording(state, &tally);
    return rate_of_beats(&tally.beats);
#else
    (void)state;
    return 0.0f;
#endif
}

/* ---- A patient ---- */

void pcg_patient_reset(pcg_patient *patient) {
    empty_pool(&patient->recordings);
}

int pcg_patient_add(pcg_patient *patient, pcg_state *recording) {
    pcg_tally tally;
    pcg_pool *const pool = &tally.pool, *const all = &patient->recordings;
    pool_recording(recording, &tally);
    const int label = decide(pool, class_weights, NULL);
    if (label < 0) return label;
    /* A murmur may be heard at one valve only, so the least normal recording is kept as well. */
    const int is_worst = !all->count || pool->mean[NORMAL_CLASS] < patient->worst[NORMAL_CLASS];
    for (int k = 0; k < PCG_CLASSES; k++)
        if (PCG_FINDINGS ? !all->count || pool->mean[k] > patient->worst[k] : is_worst)
            patient->worst[k] = pool->mean[k];
    add_to_pool(all, pool->mean);
    return label;
}

int pcg_patient_result(const pcg_patient *patient, float *probabilities) {
    pcg_pool blend = patient->recordings;
    for (int k = 0; blend.count && k < PCG_CLASSES; k++)
        blend.mean[k] = worst_shares[k] * patient->worst[k] + (1 - worst_shares[k]) * blend.mean[k];
    const uint32_t rows = sizeof patient_weights / sizeof *patient_weights;
    const uint32_t row = blend.count > 0 && blend.count < rows ? blend.count - 1 : rows - 1;
    return decide(&blend, patient_weights[row], probabilities);
}
