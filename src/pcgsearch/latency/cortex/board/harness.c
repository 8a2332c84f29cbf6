/* Runs pcg.c as firmware would, and prints its cost as hexadecimal words for cost.py. */
#include "board.h"
#include "pcg.h"

#define PAINT 0xC5A3E17Bu

/* A synthetic recording, and then the windows to classify. */
__asm__(".pushsection .rodata.samples, \"a\"\n"
        ".balign 4\n"
        "samples: .incbin \"samples.bin\"\n"
        ".popsection");
extern const int16_t samples[];

static pcg_state state;
static union {
    float values[PCG_CLASSES];
    uint32_t bits[PCG_CLASSES];
} probabilities;
static uint32_t answers[HARNESS_WINDOWS + 1][1 + PCG_CLASSES];

/* Inlined, so that all the stack below main is the model's. */
static inline __attribute__((always_inline)) int classify(const int16_t *next, int count) {
    for (; count > HARNESS_BLOCK; count -= HARNESS_BLOCK, next += HARNESS_BLOCK)
        pcg_push(&state, next, HARNESS_BLOCK);
    pcg_push(&state, next, count);
    pcg_heart_rate(&state);
    pcg_hearing(&state);
    pcg_faults(&state);
    return pcg_result(&state, probabilities.values);
}

int main(void) {
    uint32_t turns = HARNESS_KNOWN_LOOP / 2, start = board_ticks();
    COUNT_DOWN(turns);
    board_print_word(board_ticks() - start);

    volatile uint32_t *top, *word;
    READ_STACK_POINTER(top);
    for (word = stack_bottom; word < top; word++) *word = PAINT;

    pcg_reset(&state);
    classify(samples, HARNESS_WINDOW + HARNESS_DELAY);
    start = board_ticks();
    classify(samples + HARNESS_WINDOW + HARNESS_DELAY, HARNESS_HOP);
    const uint32_t ticks = board_ticks() - start;

    /* A remainder and a short clip take other paths, which may need more stack. */
    classify(samples + HARNESS_WINDOW + HARNESS_HOP, HARNESS_HOP * 3 / 4);
    pcg_reset(&state);
    classify(samples, HARNESS_WINDOW * 3 / 4);

    const int16_t *window = samples + 2 * HARNESS_WINDOW + HARNESS_HOP + HARNESS_DELAY;
    for (int i = 0; i < HARNESS_WINDOWS; i++, window += HARNESS_WINDOW) {
        volatile uint32_t *answer = answers[i]; /* or the copy would become a call of memcpy */
        pcg_reset(&state);
        answer[0] = (uint32_t)classify(window, HARNESS_WINDOW);
        for (int k = 0; k < PCG_CLASSES; k++) answer[1 + k] = probabilities.bits[k];
    }

    for (word = stack_bottom; word < top && *word == PAINT;) word++;
    board_print_word(ticks);
    board_print_word((uint32_t)model_flash_bytes);
    board_print_word((uint32_t)model_ram_bytes);
    board_print_word(sizeof state);
    board_print_word((uint32_t)(top - word) * sizeof *word);
    for (int i = 0; i < HARNESS_WINDOWS; i++)
        for (int k = 0; k <= PCG_CLASSES; k++) board_print_word(answers[i][k]);
    return 0;
}
