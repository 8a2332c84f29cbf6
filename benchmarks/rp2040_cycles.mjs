// For rp2040_cycles.py: makes the calls in job.json, and prints their cycles by address.
import { readFileSync } from "node:fs";
import { ConsoleLogger, LogLevel, RP2040 } from "rp2040js";

const RAM = 0x20000000;
const RETURNED = 0x100; // an address outside the program
const STACK_BYTES = 8192;

const job = JSON.parse(readFileSync("job.json"));
const chip = new RP2040();
const { core, sram } = chip;
if (job.free + STACK_BYTES > RAM + sram.length) throw new Error("the code does not fit in RAM");
chip.logger = new ConsoleLogger(LogLevel.Warn, true);
chip.logger.warn = chip.logger.error; // which throws: a bad address or opcode spoils the count
sram.set(readFileSync("program.bin"));
chip.flash.set(readFileSync("samples.bin"));

function run(calls) {
  // `calling` has the libraries' cycles again, at the model's instruction that called them.
  const [own, calling, library] = [0, 1, 2].map(() => new Float64Array(sram.length));
  let instructions = 0;
  let longest = 0;
  for (const [address, ...values] of calls) {
    core.registers.set(values);
    [core.SP, core.LR, core.PC] = [RAM + sram.length, RETURNED | 1, address & ~1];
    const start = core.cycles;
    for (let caller = 0; core.PC !== RETURNED; instructions++) {
      const place = core.PC - RAM;
      const inModel = core.PC < job.libraries;
      const cycles = core.executeInstruction();
      if (inModel) {
        own[place] += cycles;
        caller = place;
      } else {
        library[place] += cycles;
        calling[caller] += cycles;
      }
    }
    longest = Math.max(longest, core.cycles - start);
  }
  return { own: used(own), calling: used(calling), library: used(library), instructions, longest };
}

function used(counts) {
  const pairs = Array.from(counts, (count, place) => [RAM + place, count]);
  return Object.fromEntries(pairs.filter(([, count]) => count));
}

run(job.warm);
console.log(JSON.stringify(run(job.counted)));
