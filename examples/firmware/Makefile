# make C=path/to/bundle/c    builds each program for each chip, into build/
ifeq ($(wildcard $(C)/pcg.h),)
$(error Set C to the folder c of a bundle that was exported without --c-name)
endif
OUT ?= build

CPU_nrf52840 := -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
CPU_rp2040 := -mcpu=cortex-m0plus
BUILD = arm-none-eabi-gcc $(CPU_$*) -mthumb -O2 -ffp-contract=fast -fno-math-errno -Wall -Wextra \
	-ffunction-sections -fdata-sections -I$(C) -DPCG_SELFTEST_NO_MAIN $(filter %.c,$^) \
	--specs=nano.specs -nostartfiles -T$*.ld -Wl,--gc-sections -lm -o $@

all: $(foreach chip,nrf52840 rp2040,$(OUT)/listen-$(chip).bin $(OUT)/measure-$(chip).bin)

$(OUT)/listen-%.elf: listen.c %.c startup.c $(C)/pcg.c always | $(OUT)
	$(BUILD)

$(OUT)/measure-%.elf: measure.c %.c startup.c $(C)/pcg.c $(C)/selftest.c always | $(OUT)
	$(BUILD)

%.bin: %.elf
	arm-none-eabi-objcopy -Obinary $< $@

$(OUT):
	mkdir -p $@

# Dates cannot tell that C now names another bundle.
.PHONY: all always
.PRECIOUS: $(OUT)/listen-%.elf $(OUT)/measure-%.elf
