/* The first 64 kB of flash are left to the bootloader of an Arduino Nano 33 BLE Sense. */
MEMORY {
    CODE (rx) : ORIGIN = 0x00010000, LENGTH = 960K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 256K
}
ENTRY(on_reset)
INCLUDE sections.ld
