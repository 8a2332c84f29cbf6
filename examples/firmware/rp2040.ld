/* All in RAM, so the program needs no boot code for the board's kind of flash. */
MEMORY { RAM (rwx) : ORIGIN = 0x20000000, LENGTH = 256K }
REGION_ALIAS("CODE", RAM);
ENTRY(entry)
INCLUDE sections.ld
