// Runs program.bin on an emulated RP2040 whose ADC hears sound.raw, and writes serial.txt.
// It prints the cycles a second in which the core was awake, up to its last output.
//
// node rp2040.mjs RATE SECONDS
import { readFileSync, writeFileSync } from "node:fs";
import { ConsoleLogger, LogLevel, RP2040 } from "rp2040js";

const [rate, seconds] = process.argv.slice(2).map(Number);
const sound = readFileSync("sound.raw");
const chip = new RP2040();
const { adc, clock, core } = chip;
chip.logger = new ConsoleLogger(LogLevel.Warn, true);
chip.sram.set(readFileSync("program.bin"));
core.PC = 0x20000000;

const serial = [];
let awake = 0;
chip.uart[0].onByte = (byte) => {
  serial.push(byte);
  awake = (core.cycles * 1e9) / clock.nanos;
};

// The sound goes by the clock, so a wrong divider skips or repeats samples.
let began;
const convert = adc.onADCRead;
adc.onADCRead = (channel) => {
  began ??= clock.nanos;
  const place = 2 * Math.round(((clock.nanos - began) * rate) / 1e9);
  adc.channelValues[0] = 2048 + (place < sound.length ? sound.readInt16LE(place) >> 4 : 0);
  convert(channel);
};

const end = clock.createAlarm(() => {});
end.schedule(seconds * 1e9); // so that a sleeping core has something to wait for
while (clock.nanos < seconds * 1e9) {
  if (core.waiting) clock.tick(clock.nanosToNextAlarm);
  else clock.tick((core.executeInstruction() * 1e9) / chip.clkSys);
}
writeFileSync("serial.txt", Buffer.from(serial));
console.log(Math.round(awake));
