/* What pcg.mjs calls. There is one state and one patient, whose bytes it saves and puts back. */
#include "pcg.c"

#define EXPORTED(name) __attribute__((export_name(#name))) name

static pcg_state state;
static pcg_patient patient;
static int16_t samples[4096];
static float probabilities[PCG_CLASSES];

void *EXPORTED(state_at)(void) { return &state; }
int EXPORTED(state_bytes)(void) { return sizeof state; }
void *EXPORTED(patient_at)(void) { return &patient; }
int EXPORTED(patient_bytes)(void) { return sizeof patient; }
void *EXPORTED(samples_at)(void) { return samples; }
int EXPORTED(most_samples)(void) { return sizeof samples / sizeof *samples; }
void *EXPORTED(probabilities_at)(void) { return probabilities; }

void EXPORTED(reset)(void) { pcg_reset(&state); }
void EXPORTED(push)(int count) { pcg_push(&state, samples, (size_t)count); }
int EXPORTED(result)(void) { return pcg_result(&state, probabilities); }
float EXPORTED(heart_rate)(void) { return pcg_heart_rate(&state); }
int EXPORTED(hearing)(void) { return pcg_hearing(&state); }

void EXPORTED(patient_reset)(void) { pcg_patient_reset(&patient); }
void EXPORTED(patient_add)(void) { pcg_patient_add(&patient, &state); }
int EXPORTED(patient_result)(void) { return pcg_patient_result(&patient, probabilities); }

int EXPORTED(counted_windows)(void) { return (int)tally_so_far(&state)->pool.count; }

/* The finished windows and those of pool_ending, whether they counted or not. */
int EXPORTED(all_windows)(void) {
    const int end = end_of_sound(&state).position, whole = (int)state.windows + end / PCG_WINDOW;
    return whole + (end % PCG_WINDOW >= (whole ? REMAINDER_SAMPLES : 1));
}
