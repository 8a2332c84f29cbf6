/* ---- The recording ---- */

void(pcg_reset)(pcg_state *state) {
    state->windows = 0;
    state->tally.refused = 0;
    state->tally.hears = state->tally.is_short = state->knows_so_far = 0;
    fill_with(0.0f, PCG_DESCRIBED, state->tally.description);
    start_looking(&state->looks);
    state->looks.earlier = 0;
    state->looks.due = 2;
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
        state->knows_so_far = 0;
#if PCG_REACH
        int16_t decimated[33];
        used = count < PIECE_SAMPLES ? count : PIECE_SAMPLES;
        const int ready = decimate(&state->decimator, samples, (int)used, decimated);
        for (int done = 0; done < ready;) done += take_samples(state, decimated + done, ready - done);
#else
        used = (size_t)take_samples(state, samples, count < 32768 ? (int)count : 32768);
#endif
        if (used) look_at_samples(&state->looks, samples, (int)used);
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
static const pcg_tally *tally_so_far(pcg_state *s) {
    if (!s->knows_so_far) {
        s->so_far = s->tally;
        pool_ending(s, end_of_sound(s), &s->so_far);
        s->knows_so_far = 1;
    }
    return &s->so_far;
}

int pcg_result(pcg_state *state, float *probabilities) {
    return decide(&tally_so_far(state)->pool, class_weights, probabilities);
}

float pcg_heart_rate(pcg_state *state) {
#if PCG_BEATS
    const pcg_tally *const tally = tally_so_far(state);
    return tally->is_short ? 0.0f : rate_of_beats(&tally->beats);
#else
    (void)state;
    return 0.0f;
#endif
}

int pcg_hearing(pcg_state *state) {
    return state->stretch && tally_so_far(state)->hears;
}

unsigned pcg_faults(pcg_state *state) {
    return faults_of(state, tally_so_far(state));
}

/* ---- A patient ---- */

void pcg_patient_reset(pcg_patient *patient) {
    empty_pool(&patient->recordings);
    patient->faults = 0;
}

int pcg_patient_add(pcg_patient *patient, pcg_state *recording) {
    const pcg_pool *const pool = &tally_so_far(recording)->pool;
    pcg_pool *const all = &patient->recordings;
    const int label = decide(pool, class_weights, NULL);
    patient->faults |= pcg_faults(recording);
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

unsigned pcg_patient_faults(const pcg_patient *patient) {
    return patient->faults;
}
