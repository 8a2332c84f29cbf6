/* Prints the ticks of the longest pcg_push and of the longest pcg_result, for longest.py. */
#include "board.h"
#include "pcg.h"

/* Steps: a count, and then that many samples for one push. Counts below 1 stand for other calls. */
enum { END = 0, RESET = -1, RESULT = -2 };
__asm__(".pushsection .rodata.steps, \"a\"\n"
        ".balign 4\n"
        "steps: .incbin \"steps.bin\"\n"
        ".popsection");
extern const int16_t steps[];

static pcg_state state;
static float probabilities[PCG_CLASSES];

int main(void) {
    uint32_t longest[2] = {0, 0};
    for (const int16_t *step = steps; *step != END; step += 1 + (*step > 0 ? *step : 0)) {
        const uint32_t start = board_ticks();
        if (*step == RESET) pcg_reset(&state);
        else if (*step == RESULT) pcg_result(&state, probabilities);
        else pcg_push(&state, step + 1, (size_t)*step);
        const uint32_t ticks = board_ticks() - start;
        if (ticks > longest[*step == RESULT]) longest[*step == RESULT] = ticks;
    }
    board_print_word(longest[0]);
    board_print_word(longest[1]);
    return 0;
}
