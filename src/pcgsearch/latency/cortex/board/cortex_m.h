/* The part of startup.c that is particular to a Cortex-M, on qemu's MPS2 boards. */
#define CCR REGISTER(0xE000ED14)
#define CPACR REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)

static volatile uint32_t wraps;

static void semihost(uint32_t operation, const void *argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

uint32_t board_ticks(void) {
    uint32_t before, value;
    do { /* at zero, it is unclear whether the wrap has been counted */
        before = wraps;
        value = SYSTICK_VALUE;
    } while (value == 0 || before != wraps);
    return before * TICKS_PER_WRAP + (TICKS_PER_WRAP - value);
}

static void on_fault(void) { finish(STATUS_FAULT); }

static void on_wrap(void) {
    if (++wraps > MAX_WRAPS) finish(STATUS_TOO_LONG);
}

void on_reset(void) {
#ifdef __ARM_FP
    CPACR |= 0xFu << 20; /* the FPU, before any function saves its registers */
#else
    CCR |= 1u << 3; /* an unaligned access is a fault, as on a Cortex-M0+ */
#endif
    __asm__ volatile("dsb\n isb" ::: "memory");
    prepare_memory();
    SYSTICK_RELOAD = TICKS_PER_WRAP - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* on, with its interrupt, at the core's clock */
    finish(main());
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {
    stack_top,
    {on_reset, on_fault, on_fault, on_fault, on_fault, on_fault, on_fault, [14] = on_wrap},
};
