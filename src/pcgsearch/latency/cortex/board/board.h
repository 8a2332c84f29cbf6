/* What startup.c offers to a program on the emulated board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_print(const char *text);
void board_print_word(uint32_t word); /* as a line in hexadecimal */
uint32_t board_ticks(void); /* of SysTick since reset, through any wrap-around */

/* Set by board.ld. Only their addresses mean anything. */
extern uint32_t stack_bottom[], stack_top[], model_flash_bytes[], model_ram_bytes[];

#endif
