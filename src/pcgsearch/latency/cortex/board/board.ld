/* qemu's boards. The harness is kept apart, so that the rest is the model's size. */
MEMORY {
    FLASH (rx) : ORIGIN = FLASH_ORIGIN, LENGTH = 4M
    RAM (rw) : ORIGIN = RAM_ORIGIN, LENGTH = 4M
}
ENTRY(on_reset)

SECTIONS {
    .harness : {
        KEEP(*(.vectors))
        *startup.o(.text* .rodata* .srodata*)
        *harness.o(.text* .rodata* .srodata*)
        . = ALIGN(16);
    } > FLASH
    .text : { *(.text* .rodata* .srodata*) . = ALIGN(4); } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* Lowest in RAM, so that an overflow cannot spoil the state. */
    .stack (NOLOAD) : { stack_bottom = .; . += 1M; stack_top = .; } > RAM
    .data : { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .harness_bss (NOLOAD) : {
        bss_start = .;
        *startup.o(.bss* .sbss*)
        *harness.o(.bss* .sbss*)
        . = ALIGN(16);
    } > RAM AT > RAM
    .bss (NOLOAD) : { *(.bss* .sbss* COMMON) . = ALIGN(4); bss_end = .; } > RAM AT > RAM
    end = .; /* where a program that uses stdio has its heap */

    data_image = LOADADDR(.data);
    model_flash_bytes = SIZEOF(.text) + SIZEOF(.ARM.exidx) + SIZEOF(.data);
    model_ram_bytes = SIZEOF(.data) + SIZEOF(.bss);
}
