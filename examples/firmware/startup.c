/* Takes a Cortex-M from reset to main. */
#include "board.h"

#define VECTOR_TABLE REGISTER(0xE000ED08)
#define COPROCESSORS REGISTER(0xE000ED88)

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void on_reset(void);

int16_t ring[BLOCKS][BLOCK_SAMPLES];
volatile uint32_t blocks_filled;

static void on_fault(void) {
    print("the processor faulted\r\n");
    for (;;) __asm__ volatile("wfi");
}

__attribute__((section(".vectors"), aligned(256))) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*faults[14])(void), (*interrupts[32])(void);
} vectors = {stack_top, on_reset, {[0 ... 13] = on_fault}, {[0 ... 31] = board_interrupt}};

void on_reset(void) {
    VECTOR_TABLE = (uint32_t)&vectors;
#ifdef __ARM_FP
    COPROCESSORS |= 0xFu << 20; /* the FPU */
#endif
    __asm__ volatile("dsb\n isb" ::: "memory");
    const uint32_t *image = data_image;
    for (uint32_t *word = data_start; word < data_end; word++) *word = *image++;
    for (uint32_t *word = bss_start; word < bss_end; word++) *word = 0;
    board_start();
    main();
    for (;;) __asm__ volatile("wfi");
}
