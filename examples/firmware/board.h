/* What the two programs need from a chip. nrf52840.c and rp2040.c each provide it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define NVIC_ENABLE REGISTER(0xE000E100)

/* The microphone fills block after block of this ring by DMA, and overwrites the oldest. */
#define BLOCK_SAMPLES 320
#define BLOCKS 64 /* a power of two, so that the count may wrap */
extern int16_t ring[BLOCKS][BLOCK_SAMPLES];
extern volatile uint32_t blocks_filled;

void board_start(void);     /* the clocks and the serial port, at 115,200 baud */
void board_listen(void);    /* starts the microphone, at PCG_SAMPLE_RATE */
void board_interrupt(void); /* the microphone's, which is the only one */
void board_put(char character);
uint32_t board_cycles(void);

static inline void print(const char *text) {
    while (*text) board_put(*text++);
}

static inline void print_number(const char *before, uint32_t number) {
    print(before);
    if (number >= 10) print_number("", number / 10);
    board_put((char)('0' + number % 10));
}

#endif
