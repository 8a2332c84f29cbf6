/* Classifies what the microphone hears, and prints a line after each window. The answer is for
 * the recording so far, and a new recording starts every three windows. Not a medical device. */
#include "board.h"
#include "pcg.h"

#define WINDOWS_PER_RECORDING 3

static pcg_state state;
static struct {
    uint32_t windows, samples;
    uint32_t checksum;     /* of the samples, to compare with what a test sent */
    uint32_t most_waiting; /* blocks, which shows how small the ring could be */
} recording;

static void start_recording(void) {
    pcg_reset(&state);
    recording.windows = recording.samples = recording.checksum = recording.most_waiting = 0;
}

static void hear(const int16_t *block) {
    pcg_push(&state, block, BLOCK_SAMPLES);
    recording.samples += BLOCK_SAMPLES;
    for (int i = 0; i < BLOCK_SAMPLES; i++)
        recording.checksum = 31 * recording.checksum + (uint16_t)block[i];
}

static void print_label(int label) {
    if (label < 0) {
        print("no usable signal");
    } else if (!PCG_FINDINGS) {
        print(pcg_class_names[label]);
    } else if (!label) {
        print("no finding");
    } else {
        for (int k = 0; label; k++, label >>= 1) {
            if (label & 1) print(pcg_class_names[k]);
            if (label & 1 && label > 1) print(" + ");
        }
    }
}

static void report(void) {
    float probabilities[PCG_CLASSES];
    const int label = pcg_result(&state, probabilities);
    print_number("samples=", recording.samples);
    print_number(" checksum=", recording.checksum);
    print_number(" waiting=", recording.most_waiting);
    print_number(" hearing=", (uint32_t)pcg_hearing(&state)); /* 0 when contact is lost */
    print_number(" faults=", pcg_faults(&state));             /* the bits PCG_FAULT_ of pcg.h */
    print_number(" heart_rate=", (uint32_t)(pcg_heart_rate(&state) + 0.5f));
    for (int k = 0; k < PCG_CLASSES; k++)
        print_number(k ? "," : " permille=", (uint32_t)(1000 * probabilities[k] + 0.5f));
    print(" label=");
    print_label(label);
    print("\r\n");
}

int main(void) {
    start_recording();
    board_listen();
    for (uint32_t taken = 0;;) {
        while (taken == blocks_filled) __asm__ volatile("wfi" ::: "memory");
        hear(ring[taken % BLOCKS]);

        /* Checked afterwards, since the DMA may have reached the block while it was being read. */
        const uint32_t waiting = blocks_filled - taken++;
        if (waiting > recording.most_waiting) recording.most_waiting = waiting;
        if (waiting >= BLOCKS) { /* a recording with a hole in it could get a wrong label */
            print("samples were lost: starting again\r\n");
            taken = blocks_filled;
            start_recording();
        }
        if (recording.samples >= (recording.windows + 1) * PCG_WINDOW_SAMPLES + PCG_DELAY_SAMPLES) {
            report();
            if (++recording.windows == WINDOWS_PER_RECORDING) start_recording();
        }
    }
}
