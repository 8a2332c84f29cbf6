/* For either chip, whose own script names the regions CODE and RAM. */
SECTIONS {
    .text : {
        KEEP(*(.entry))
        KEEP(*(.vectors))
        *(.text* .rodata*)
        . = ALIGN(4);
    } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    .data : ALIGN(4) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > CODE
    .bss (NOLOAD) : ALIGN(4) { bss_start = .; *(.bss* COMMON) . = ALIGN(4); bss_end = .; } > RAM
    .stack (NOLOAD) : ALIGN(8) { . += 16K; stack_top = .; } > RAM
    data_image = LOADADDR(.data);
}
