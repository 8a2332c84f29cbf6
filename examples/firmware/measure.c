/* Runs the export's self-test, and prints its cycles. It needs no microphone, so try it first. */
#include "board.h"

int pcg_selftest(void);
uint32_t pcg_selftest_cycles(uint32_t (*counter)(void), uint32_t *longest_call);

int main(void) {
    uint32_t longest_call;
    print(pcg_selftest() ? "selftest=FAILED" : "selftest=passed");
    print_number(" cycles_per_second=", pcg_selftest_cycles(board_cycles, &longest_call));
    print_number(" longest_call=", longest_call);
    print("\r\n");
}
