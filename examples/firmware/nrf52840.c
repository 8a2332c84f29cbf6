/* An nRF52840 with a PDM microphone, on the pins of an Arduino Nano 33 BLE Sense. */
#include "board.h"
#include "pcg.h"

#if PCG_SAMPLE_RATE != 16000
#error "the PDM microphone runs at 16 kHz: export with --input-rate 16000"
#endif

/* Port 1 has the pins from 32. */
enum { MICROPHONE_POWER = 17, MICROPHONE_DATA = 25, MICROPHONE_CLOCK = 26, SERIAL_OUT = 32 + 3 };
enum { PDM_IRQ = 29 };

#define CRYSTAL_START REGISTER(0x40000000)
#define CRYSTAL_STARTED REGISTER(0x40000100)
#define FLASH_CACHE REGISTER(0x4001E540)

#define GPIO(pin, offset) REGISTER(0x50000000 + 0x300 * ((pin) / 32) + (offset))
#define PIN_HIGH(pin) (GPIO(pin, 0x508) = 1u << (pin) % 32)
#define PIN_CONFIGURATION(pin) GPIO(pin, 0x700 + 4 * ((pin) % 32))
enum { INPUT = 0, OUTPUT = 3 };

#define UART_START REGISTER(0x40002008)
#define UART_SENT REGISTER(0x4000211C)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_PIN REGISTER(0x4000250C)
#define UART_DATA REGISTER(0x4000251C)
#define UART_BAUD REGISTER(0x40002524)

#define PDM_START REGISTER(0x4001D000)
#define PDM_BLOCK_STARTED REGISTER(0x4001D100)
#define PDM_BLOCK_ENDED REGISTER(0x4001D108)
#define PDM_INTERRUPTS REGISTER(0x4001D300)
#define PDM_ENABLE REGISTER(0x4001D500)
#define PDM_CLOCK REGISTER(0x4001D504)
#define PDM_MODE REGISTER(0x4001D508)
#define PDM_GAIN REGISTER(0x4001D518)
#define PDM_RATIO REGISTER(0x4001D520)
#define PDM_CLOCK_PIN REGISTER(0x4001D540)
#define PDM_DATA_PIN REGISTER(0x4001D544)
#define PDM_POINTER REGISTER(0x4001D560)
#define PDM_COUNT REGISTER(0x4001D564)

#define DEBUG_CONTROL REGISTER(0xE000EDFC)
#define DWT_CONTROL REGISTER(0xE0001000)
#define DWT_CYCLES REGISTER(0xE0001004)

void board_start(void) {
    CRYSTAL_START = 1;
    while (!CRYSTAL_STARTED) {}
    FLASH_CACHE = 1;
    DEBUG_CONTROL |= 1u << 24; /* powers the DWT */
    DWT_CONTROL |= 1;

    PIN_HIGH(SERIAL_OUT);
    PIN_CONFIGURATION(SERIAL_OUT) = OUTPUT;
    UART_PIN = SERIAL_OUT;
    UART_BAUD = 0x01D7E000;
    UART_ENABLE = 4;
    UART_START = 1;
}

void board_put(char character) {
    UART_SENT = 0;
    UART_DATA = (uint8_t)character;
    while (!UART_SENT) {}
}

uint32_t board_cycles(void) { return DWT_CYCLES; }

void board_listen(void) {
    PIN_HIGH(MICROPHONE_POWER);
    PIN_CONFIGURATION(MICROPHONE_POWER) = OUTPUT;
    PIN_CONFIGURATION(MICROPHONE_CLOCK) = OUTPUT;
    PIN_CONFIGURATION(MICROPHONE_DATA) = INPUT;
    PDM_CLOCK_PIN = MICROPHONE_CLOCK;
    PDM_DATA_PIN = MICROPHONE_DATA;
    /* 1.28 MHz over 80. The chip's defaults would give 16,129 Hz. */
    PDM_CLOCK = 0x0A000000;
    PDM_RATIO = 1;
    PDM_MODE = 1;  /* mono */
    PDM_GAIN = 40; /* 0 dB, in steps of 0.5 */
    PDM_POINTER = (uint32_t)ring[0];
    PDM_COUNT = BLOCK_SAMPLES;
    PDM_INTERRUPTS = 1u << 0 | 1u << 2; /* a block has started, or ended */
    NVIC_ENABLE = 1u << PDM_IRQ;
    PDM_ENABLE = 1;
    PDM_START = 1;
}

void board_interrupt(void) {
    static uint32_t blocks_started;
    if (PDM_BLOCK_ENDED) {
        PDM_BLOCK_ENDED = 0;
        blocks_filled++;
    }
    if (PDM_BLOCK_STARTED) { /* so the chip has taken the pointer, and can be given the next */
        PDM_BLOCK_STARTED = 0;
        PDM_POINTER = (uint32_t)ring[++blocks_started % BLOCKS];
    }
}
