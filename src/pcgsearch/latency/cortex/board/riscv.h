/* The part of startup.c that is particular to RISC-V, on qemu's board "virt". */
#define TIME REGISTER(0x0200BFF8)
#define DEADLINE_LOW REGISTER(0x02004000)
#define DEADLINE_HIGH REGISTER(0x02004004)

/* With Zicsr in -march, the compiler would not find its libraries. */
#define WITH_ZICSR(code) ".option push\n .option arch, +zicsr\n" code "\n .option pop"

enum { TIMER_INTERRUPT = 1 << 7, INTERRUPTS_ON = 1 << 3 };

static void semihost(uint32_t operation, const void *argument) {
    register uint32_t a0 __asm__("a0") = operation;
    register const void *a1 __asm__("a1") = argument;
    /* qemu knows the call by these three instructions, at full length and in one page. */
    __asm__ volatile(".balign 16\n .option push\n .option norvc\n"
                     "slli zero, zero, 31\n ebreak\n srai zero, zero, 7\n .option pop"
                     : "+r"(a0) : "r"(a1) : "memory");
}

uint32_t board_ticks(void) { return TIME; }

__attribute__((aligned(4))) static void on_trap(void) {
    finish(TIME >= DEADLINE_LOW ? STATUS_TOO_LONG : STATUS_FAULT);
}

__attribute__((used)) static void start(void) {
    prepare_memory();
    DEADLINE_LOW = (MAX_WRAPS + 1) * TICKS_PER_WRAP;
    DEADLINE_HIGH = 0;
    __asm__ volatile(WITH_ZICSR("csrw mtvec, %0\n csrs mie, %1\n csrs mstatus, %2")
                     : : "r"(on_trap), "r"(TIMER_INTERRUPT), "r"(INTERRUPTS_ON));
    finish(main());
}

/* The core starts at the first address. */
__attribute__((section(".vectors"), naked)) void on_reset(void) {
    __asm__("la sp, stack_top\n j start");
}
