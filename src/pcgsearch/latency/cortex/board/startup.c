/* Starts a bare core in qemu. It calls no library, so all library code is the model's. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

enum { SYS_WRITE0 = 0x04, SYS_EXIT_EXTENDED = 0x20, APPLICATION_EXIT = 0x20026 };
enum { STATUS_FAULT = 70, STATUS_TOO_LONG = 71 };

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[];
int main(void);
static void semihost(uint32_t operation, const void *argument);

static void finish(int status) {
    const uint32_t block[2] = {APPLICATION_EXIT, (uint32_t)status};
    for (;;) semihost(SYS_EXIT_EXTENDED, block);
}

void board_print(const char *text) { semihost(SYS_WRITE0, text); }

void board_print_word(uint32_t word) {
    static char text[10];
    for (int i = 0; i < 8; i++) text[i] = "0123456789abcdef"[word >> (28 - 4 * i) & 15];
    text[8] = '\n';
    board_print(text);
}

static void prepare_memory(void) {
    const uint32_t *image = data_image;
    for (volatile uint32_t *word = data_start; word < data_end; word++) *word = *image++;
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) *word = 0;
}

#ifdef __riscv
#include "riscv.h"
#else
#include "cortex_m.h"
#endif
