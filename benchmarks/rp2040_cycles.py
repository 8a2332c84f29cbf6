"""The RP2040's cycles for a second of audio in the emulator rp2040js, in total and by function.

make node_modules/rp2040js
python benchmarks/rp2040_cycles.py BUNDLE/c [--recording FILE]

As for an export's instructions, the second window is counted, with one call for each answer.
The code runs from RAM, with libgcc's floats and not the faster ones in the chip's ROM.
"""

import argparse
import json
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from common import print_table
from pcgsearch.export.cpus import CPUS, OPTIMISATION
from pcgsearch.firmware.host import to_int16
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.signal.synthetic import heartbeat

CPU = CPUS["cortex-m0plus"]
FLASH, RAM = 0x10000000, 0x20000000
STORAGE = '#include "{name}.h"\n{name}_state state;\nfloat probabilities[{NAME}_CLASSES];\n'


def tool(name, *words, **options):
    return subprocess.check_output([f"arm-none-eabi-{name}", *words], text=True, **options)


def symbols(path):
    lines = tool("nm", "--defined-only", path).splitlines()
    return {name: int(address, 16) for address, _, name in map(str.split, lines)}


def build(header, scratch):
    """Writes program.elf and program.bin, and gives the addresses of their symbols."""
    name = header.stem
    (scratch / "storage.c").write_text(STORAGE.format(name=name, NAME=name.upper()))
    compiler = ("gcc", *CPU.flags, *OPTIMISATION, "-std=c99", "-g", "--specs=nano.specs")
    margin = f"-D{name.upper()}_LEAST_MARGIN=-1e30f"  # or a refused window would look cheap
    tool(*compiler, margin, "-c", header.with_suffix(".c"), "-o", "model.o", cwd=scratch)
    layout = f"-Wl,-Ttext={RAM:#x},--nmagic,--entry={name}_push"
    inputs = ("model.o", f"-I{header.parent}", "storage.c", "-lm")
    tool(*compiler, "-nostartfiles", layout, *inputs, "-o", "program.elf", cwd=scratch)
    tool("objcopy", "-Obinary", "program.elf", "program.bin", cwd=scratch)
    return symbols(scratch / "program.elf")


def code_bytes(path):
    return int(re.search(r"^\.text +(\d+)", tool("size", "-A", path), re.M)[1])


def calls_for(start, end, block, name, at):
    """Each is a function's address and its arguments. The samples lie at the start of flash."""
    pushes = [
        [at[f"{name}_push"], at["state"], FLASH + 2 * first, min(block, end - first)]
        for first in range(start, end, block)
    ]
    result = [at[f"{name}_result"], at["state"], at["probabilities"]]
    others = [[at[f"{name}_{one}"], at["state"]] for one in ("heart_rate", "hearing", "faults")]
    return [*pushes, result, *others]


def by_function(cycles, program):
    """From cycles by address. Code that was inlined counts under its own name."""
    addresses = "\n".join(f"{int(address):x}" for address in cycles)
    names = tool("addr2line", "-f", "-e", program, input=addresses).splitlines()[::2]
    totals = Counter()
    for name, count in zip(names, cycles.values(), strict=True):
        totals[name] += count
    return totals


def count(header, recording, block):
    """What the emulator counted, and the seconds of audio that this is for."""
    name, text = header.stem, header.read_text()
    rate, window, delay, usual_block = (
        int(re.search(rf"#define {name.upper()}_{macro} (\d+)", text)[1])
        for macro in ("SAMPLE_RATE", "WINDOW_SAMPLES", "DELAY_SAMPLES", "PUSH_SAMPLES")
    )
    first, block = window + delay, block or usual_block
    sound = load_audio(recording, rate) if recording else heartbeat(first + window, rate)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        to_int16(np.resize(sound, first + window)).astype("<i2").tofile(scratch / "samples.bin")
        at = build(header, scratch)
        job = {
            "libraries": RAM + code_bytes(scratch / "model.o"),
            "free": at["_end"],
            "warm": [[at[f"{name}_reset"], at["state"]], *calls_for(0, first, block, name, at)],
            "counted": calls_for(first, first + window, block, name, at),
        }
        (scratch / "job.json").write_text(json.dumps(job))
        emulator = ["node", Path(__file__).resolve().with_suffix(".mjs")]
        found = json.loads(subprocess.check_output(emulator, cwd=scratch))
        for part in ("own", "calling", "library"):
            found[part] = by_function(found[part], scratch / "program.elf")
    return found, window / rate


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder c/ of a bundle")
    parser.add_argument("--recording", type=Path, help="in place of a synthetic heartbeat")
    parser.add_argument("--block", type=int, help="samples in a push; by default the header's")
    parser.add_argument("--top", type=int, default=15, help="functions in each table")
    options = parser.parse_args()
    headers = list(options.folder.resolve().glob("*.h"))
    if len(headers) != 1:
        parser.error(f"{options.folder} is not the folder c/ of a bundle")
    found, seconds = count(headers[0], options.recording, options.block)
    own, calling, library = found["own"], found["calling"], found["library"]
    total = own.total() + library.total()

    def cells(*cycles):
        return [f"{cycles[0] / total:.1%}", *(f"{one / seconds:,.0f}" for one in cycles)]

    print(
        f"{total / seconds:,.0f} cycles for a second of audio: {CPU.share(total / seconds)} of an "
        f"emulated RP2040 at {CPU.clock_mhz} MHz, in {found['instructions'] / seconds:,.0f} "
        f"instructions. The longest call takes {found['longest']:,} cycles."
    )
    rows = (own + calling).most_common(options.top)
    print_table(
        ["function", "share", "cycles a second", "of those, in libraries"],
        [[name, *cells(cycles, calling[name])] for name, cycles in rows],
    )
    print_table(
        ["library function", "share", "cycles a second"],
        [[name, *cells(cycles)] for name, cycles in library.most_common(options.top)],
    )


if __name__ == "__main__":
    main()
