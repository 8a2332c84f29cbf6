/* What startup.c offers to a program on the emulated board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_print(const char *text);
void board_print_word(uint32_t word); /* as a line in hexadecimal */
uint32_t board_ticks(void); /* of the core's timer since reset, through any wrap-around */

/* COUNT_DOWN takes two instructions a turn. */
#ifdef __riscv
#define COUNT_DOWN(turns) __asm__ volatile("1: addi %0, %0, -1\n bnez %0, 1b" : "+r"(turns))
#define READ_STACK_POINTER(into) __asm__ volatile("mv %0, sp" : "=r"(into))
#else
#define COUNT_DOWN(turns) \
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc")
#define READ_STACK_POINTER(into) __asm__ volatile("mov %0, sp" : "=r"(into))
#endif

/* Set by board.ld. Only their addresses mean anything. */
extern uint32_t stack_bottom[], stack_top[], model_flash_bytes[], model_ram_bytes[];

#endif
