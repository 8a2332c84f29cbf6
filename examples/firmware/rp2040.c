/* An RP2040 with a 12 MHz crystal, as on a Raspberry Pi Pico. The ADC reads an amplified
 * microphone on GPIO 26, which rests at half the supply. The serial port sends on GPIO 0. */
#include "board.h"
#include "pcg.h"

#if PCG_SAMPLE_RATE < 4000
#error "the ADC needs a rate that an analogue filter can serve: export with --input-rate 16000"
#endif

enum { SYSTEM_MHZ = 125, ADC_HZ = 48000000, DMA_IRQ = 11, ADC_REQUEST = 36 };

#define RESET REGISTER(0x4000C000)
#define RESET_DONE REGISTER(0x4000C008)
enum {
    ADC = 1 << 0, DMA = 1 << 2, PINS = 1 << 5, PADS = 1 << 8,
    PLLS = 3 << 12, TIMER = 1 << 21, UART = 1 << 22,
};

#define CRYSTAL_CONTROL REGISTER(0x40024000)
#define CRYSTAL_STATUS REGISTER(0x40024004)
#define CRYSTAL_DELAY REGISTER(0x4002400C)
enum { SYSTEM_PLL = 0x40028000, USB_PLL = 0x4002C000 };
#define PLL_STATUS(pll) REGISTER(pll)
#define PLL_POWER_DOWN(pll) REGISTER((pll) + 0x4)
#define PLL_MULTIPLIER(pll) REGISTER((pll) + 0x8)
#define PLL_DIVIDERS(pll) REGISTER((pll) + 0xC)

#define REFERENCE_CLOCK REGISTER(0x40008030)
#define REFERENCE_CLOCK_SELECTED REGISTER(0x40008038)
#define SYSTEM_CLOCK REGISTER(0x4000803C)
#define SYSTEM_CLOCK_SELECTED REGISTER(0x40008044)
#define UART_CLOCK REGISTER(0x40008048)
#define ADC_CLOCK REGISTER(0x40008060)
#define TIMER_TICK REGISTER(0x4005802C)
#define MICROSECONDS REGISTER(0x40054028)

#define PIN_FUNCTION(pin) REGISTER(0x40014004 + 8 * (pin))
#define PIN_PAD(pin) REGISTER(0x4001C004 + 4 * (pin))

#define UART_DATA REGISTER(0x40034000)
#define UART_FLAGS REGISTER(0x40034018)
#define UART_DIVIDER REGISTER(0x40034024)
#define UART_DIVIDER_64THS REGISTER(0x40034028)
#define UART_FORMAT REGISTER(0x4003402C)
#define UART_CONTROL REGISTER(0x40034030)

#define ADC_CONTROL REGISTER(0x4004C000)
#define ADC_FIFO_CONTROL REGISTER(0x4004C008)
#define ADC_FIFO REGISTER(0x4004C00C)
#define ADC_DIVIDER REGISTER(0x4004C010)

#define DMA_FROM REGISTER(0x50000000)
#define DMA_COUNT REGISTER(0x50000008)
#define DMA_CONTROL REGISTER(0x50000010)
#define DMA_START_TO REGISTER(0x5000002C)
#define DMA_INTERRUPTS REGISTER(0x50000404)
#define DMA_FINISHED REGISTER(0x5000040C)

/* A program in RAM is entered at its lowest address, and not through its vectors. */
__attribute__((section(".entry"), naked)) void entry(void) {
    __asm__("ldr r0, =stack_top\n mov sp, r0\n bl on_reset\n .ltorg");
}

static void restart(uint32_t parts) {
    RESET |= parts;
    RESET &= ~parts;
    while ((RESET_DONE & parts) != parts) {}
}

static void start_pll(uint32_t pll, uint32_t multiplier, uint32_t divider, uint32_t next_divider) {
    PLL_MULTIPLIER(pll) = multiplier;
    PLL_POWER_DOWN(pll) = 0xC; /* the oscillator starts, and the dividers wait for it to lock */
    while (!(PLL_STATUS(pll) >> 31)) {}
    PLL_DIVIDERS(pll) = divider << 16 | next_divider << 12;
    PLL_POWER_DOWN(pll) = 0x4;
}

static void start_clocks(void) {
    CRYSTAL_DELAY = 300; /* 6 ms */
    CRYSTAL_CONTROL = 0xFABAA0;
    while (!(CRYSTAL_STATUS >> 31)) {}
    REFERENCE_CLOCK = 2; /* the crystal */
    while (REFERENCE_CLOCK_SELECTED != 1u << 2) {}
    SYSTEM_CLOCK &= ~1u; /* the reference, while the PLLs change */
    while (SYSTEM_CLOCK_SELECTED != 1u << 0) {}
    SYSTEM_CLOCK = 0;

    restart(PLLS);
    start_pll(SYSTEM_PLL, 125, 6, 2);
    start_pll(USB_PLL, 100, 5, 5);
    SYSTEM_CLOCK = 1; /* its PLL */
    while (SYSTEM_CLOCK_SELECTED != 1u << 1) {}
    UART_CLOCK = 1u << 11; /* on, from the system's */
    ADC_CLOCK = 1u << 11;  /* on, from USB's PLL */
    TIMER_TICK = 1u << 9 | 12;
}

void board_start(void) {
    start_clocks();
    restart(ADC | DMA | PINS | PADS | TIMER | UART);
    UART_DIVIDER = 67;
    UART_DIVIDER_64THS = 52;
    UART_FORMAT = 0x70;   /* eight bits, with the FIFO */
    UART_CONTROL = 0x101; /* on, and sending */
    PIN_FUNCTION(0) = 2;
}

void board_put(char character) {
    while (UART_FLAGS & 1u << 5) {} /* the FIFO is full */
    UART_DATA = (uint8_t)character;
}

/* This core has no 32-bit counter of cycles. */
uint32_t board_cycles(void) { return MICROSECONDS * SYSTEM_MHZ; }

void board_listen(void) {
    PIN_PAD(26) = 1u << 7; /* no digital input, output or pull */
    ADC_CONTROL = 1;
    while (!(ADC_CONTROL & 1u << 8)) {}
    ADC_DIVIDER = (uint32_t)(256ull * ADC_HZ / PCG_SAMPLE_RATE) - 256;
    ADC_FIFO_CONTROL = 1u << 24 | 1u << 3 | 1; /* asks for DMA at each sample */

    DMA_FROM = (uint32_t)&ADC_FIFO;
    DMA_COUNT = BLOCK_SAMPLES;
    DMA_CONTROL = ADC_REQUEST << 15 | 1u << 5 | 1u << 2 | 1; /* 16 bits, to rising addresses */
    DMA_INTERRUPTS = 1;
    NVIC_ENABLE = 1u << DMA_IRQ;
    DMA_START_TO = (uint32_t)ring[0];
    ADC_CONTROL = 1u << 3 | 1; /* converts again and again */
}

/* The ADC's FIFO holds four samples, which is how long this may take to restart the DMA. */
void board_interrupt(void) {
    DMA_FINISHED = 1;
    DMA_START_TO = (uint32_t)ring[(blocks_filled + 1) % BLOCKS];
    int16_t *const block = ring[blocks_filled % BLOCKS];
    for (int i = 0; i < BLOCK_SAMPLES; i++) block[i] = (int16_t)((block[i] - 2048) * 16);
    blocks_filled++;
}
