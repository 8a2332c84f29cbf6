/* ---- The recording ---- */

void pcg_reset(pcg_state *state) {
    state->windows = state->pooled.count = 0;
    for (int k = 0; k < PCG_CLASSES; k++) state->pooled.mean[k] = 0.0f;
    state->offset = 0.0f;
    state->quiet_start = state->quiet_end = PCG_BLOCK_SAMPLES;
    state->stretch = state->in_silence = 0;
    start_window(state);
}

void pcg_push(pcg_state *state, const int16_t *samples, size_t count) {
    for (size_t used; count > 0; samples += used, count -= used)
        used = (size_t)take_samples(state, samples, count < 32768 ? (int)count : 32768);
}

int pcg_result(pcg_state *state, float *probabilities) {
    pcg_pool pool = state->pooled;
    pool_ending(state, end_of_sound(state), &pool);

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
