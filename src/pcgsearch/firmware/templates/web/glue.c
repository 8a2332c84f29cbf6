/* What pcg.mjs calls. There is one recording and one patient, whose bytes it saves and puts back. */
#include "pcg.h"

static struct {
    pcg_state state;
    int rate; /* before it is resampled */
} recording;

#define LOOKED_RATE recording.rate
#include "pcg.c"

#define EXPORTED(name) __attribute__((export_name(#name))) name

static pcg_state *const state = &recording.state;
static pcg_patient patient;
static int16_t samples[4096];
static float probabilities[PCG_CLASSES];

void *EXPORTED(recording_at)(void) { return &recording; }
int EXPORTED(recording_bytes)(void) { return sizeof recording; }
void *EXPORTED(patient_at)(void) { return &patient; }
int EXPORTED(patient_bytes)(void) { return sizeof patient; }
void *EXPORTED(samples_at)(void) { return samples; }
int EXPORTED(most_samples)(void) { return sizeof samples / sizeof *samples; }
void *EXPORTED(probabilities_at)(void) { return probabilities; }

void EXPORTED(reset)(int rate) {
    recording.rate = rate;
    pcg_reset(state);
}

/* Resampling hides faults such as clipping. So the original samples are looked at, and the
 * resampled ones are only classified. */
void EXPORTED(look_for_faults)(int count) { look_at_samples(&state->looks, samples, count); }

void EXPORTED(push)(int count) {
    const pcg_looks of_original = state->looks;
    pcg_push(state, samples, (size_t)count);
    state->looks = of_original;
}

int EXPORTED(result)(void) { return pcg_result(state, probabilities); }
float EXPORTED(heart_rate)(void) { return pcg_heart_rate(state); }
int EXPORTED(hearing)(void) { return pcg_hearing(state); }
unsigned EXPORTED(faults)(void) { return pcg_faults(state); }
int EXPORTED(windows)(void) { return (int)tally_so_far(state)->pool.count; }
int EXPORTED(refused_windows)(void) { return (int)tally_so_far(state)->refused; }

void EXPORTED(patient_reset)(void) { pcg_patient_reset(&patient); }
void EXPORTED(patient_add)(void) { pcg_patient_add(&patient, state); }
int EXPORTED(patient_result)(void) { return pcg_patient_result(&patient, probabilities); }
unsigned EXPORTED(patient_faults)(void) { return pcg_patient_faults(&patient); }
