"""Plays recordings to the example firmware on both emulated chips, and compares it with predict.

make boards BUNDLE=bundle RECORDINGS="a.wav b.wav"

It fails unless the self-test passes, every sample arrives, and each window's line has predict's
label, probabilities and faults for the same samples.
"""

import argparse
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path

import numpy as np

from pcgsearch.firmware.host import FULL_SCALE, to_int16
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError

HERE = Path(__file__).resolve().parent
FIRMWARE = HERE.parent
RATE = 16_000
TOLERANCE = 0.03  # in probability
SPARE_SECONDS = 1.5  # in which to print the last line
NO_LABEL = "no usable signal"
RENODE_SCRIPT = """
mach create
machine LoadPlatformDescription "{folder}/nrf52840.repl"
sysbus LoadBinary "{folder}/program.bin" 0x10000
cpu VectorTableOffset 0x10000
uart CreateFileBackend @{folder}/serial.txt true
pdm SetInputFile "{folder}/sound.raw"
emulation SetGlobalAdvanceImmediately true
emulation SetGlobalQuantum "0.001"
emulation RunFor "{seconds:.3f}"
quit
"""


def run(*command, **options):
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
    )
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def in_renode(folder, seconds):
    shutil.copy(HERE / "nrf52840.repl", folder)
    (folder / "run.resc").write_text(RENODE_SCRIPT.format(folder=folder, seconds=seconds))
    settings = {"DOTNET_CLI_TELEMETRY_OPTOUT": "1", "XDG_CONFIG_HOME": str(folder)}
    options = ("--disable-gui", "--console", "--plain")
    log = run("renode", *options, folder / "run.resc", env=os.environ | settings)
    if not (folder / "serial.txt").exists():
        sys.exit(f"renode failed:\n{log}")


def in_rp2040js(folder, seconds):
    return int(run("node", HERE / "rp2040.mjs", str(RATE), str(seconds), cwd=folder))


# Each chip's emulator, and the bits of a sample that reach it.
CHIPS = {"nrf52840": (in_renode, 16), "rp2040": (in_rp2040js, 12)}


def emulate(chip, program, sound, seconds):
    """The serial port's lines, and the cycles a second if the emulator counts them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(program, folder / "program.bin")
        sound.astype("<i2").tofile(folder / "sound.raw")
        cycles = CHIPS[chip][0](folder, seconds)
        return (folder / "serial.txt").read_text("utf-8").splitlines(), cycles


def macro(path, name):
    return int(re.search(rf"#define {name} (\d+)", path.read_text("utf-8"))[1])


def report_places(header):
    """The samples of a recording after which listen.c prints a line."""
    window, delay = (macro(header, f"PCG_{name}_SAMPLES") for name in ("WINDOW", "DELAY"))
    block = macro(FIRMWARE / "board.h", "BLOCK_SAMPLES")
    windows = macro(FIRMWARE / "listen.c", "WINDOWS_PER_RECORDING")
    return [block * math.ceil((window * (k + 1) + delay) / block) for k in range(windows)]


def checksum(samples):
    return reduce(lambda total, one: (31 * total + one) % 2**32, samples.view("u2").tolist(), 0)


def compare(line, samples, model, header):
    """What is wrong with a line, or None, and its largest difference in probability."""
    if f"samples={len(samples)} checksum={checksum(samples)} " not in line:
        return "THESE ARE NOT THE SAMPLES THAT WERE PLAYED", 0.0
    expected = model.predict_samples(samples / FULL_SCALE, RATE)
    permille, label = re.search(r"permille=(\S+) label=(.*)", line).groups()
    found = np.array(permille.split(","), int) / 1000
    difference = np.abs(found - (list(expected.probabilities.values()) or 0)).max()
    if label != (expected.label or NO_LABEL) or difference > TOLERANCE:
        return f"PREDICT GIVES {expected.label or NO_LABEL} {expected.probabilities}", difference
    faults = sum(macro(header, f"PCG_FAULT_{name.upper()}") for name in expected.faults)
    if f" faults={faults} " not in line:
        return f"PREDICT FINDS THE FAULTS {list(expected.faults)}", difference
    return None, difference


def passes_selftest(chip, build, window_seconds):
    # It classifies six windows, and makes their samples too.
    lines, _ = emulate(chip, build / f"measure-{chip}.bin", np.zeros(2), 10 * window_seconds)
    print(f"{chip}: {' '.join(lines) or 'THE SELF-TEST DID NOT FINISH'}", flush=True)
    return any(line.startswith("selftest=passed") and "longest_call" in line for line in lines)


def agrees_with_predict(chip, build, clips, places, model):
    lost_bits = 16 - CHIPS[chip][1]
    heard = [(name, clip >> lost_bits << lost_bits) for name, clip in clips]
    sound = np.concatenate([clip for _, clip in heard])
    seconds = len(sound) / RATE + SPARE_SECONDS
    lines, cycles = emulate(chip, build / f"listen-{chip}.bin", sound, seconds)
    expected = [(name, clip[:place]) for name, clip in heard for place in places]
    lines += ["(no line)"] * len(expected)
    agreeing, largest = 0, 0.0
    for line, (name, samples) in zip(lines, expected, strict=False):
        fault, difference = compare(line, samples, model, build / "c/pcg.h")
        print(f"  {name}: {line}" + (f"  <- {fault}" if fault else ""))
        agreeing, largest = agreeing + (not fault), max(largest, difference)
    print(
        f"{chip}: {agreeing} of {len(expected)} lines have all their samples and predict's answer. "
        f"The largest difference in probability is {largest:.3f}.",
        flush=True,
    )
    if cycles:
        print(f"{chip}: the emulated core was awake for {cycles:,} cycles a second.")
    return agreeing == len(expected)


def check(bundle, recordings, chips):
    model, header = load_model(bundle), bundle / "c/pcg.h"
    if not header.exists() or macro(header, "PCG_SAMPLE_RATE") != RATE:
        raise InputError(f"export with --target c --input-rate {RATE}, and without --c-name")
    places = report_places(header)
    # Each is cut or repeated to fill one of the firmware's recordings.
    clips = [(p.name, to_int16(np.resize(load_audio(p, RATE), places[-1]))) for p in recordings]
    with tempfile.TemporaryDirectory() as name:
        build, verdicts = Path(name), []
        shutil.copytree(header.parent, build / "c")  # make cannot take a path with spaces
        run("make", "-C", FIRMWARE, f"C={build}/c", f"OUT={build}")
        for chip in chips:
            verdicts.append(passes_selftest(chip, build, places[0] / RATE))
            verdicts.append(agrees_with_predict(chip, build, clips, places, model))
    return all(verdicts)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundle", type=Path)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--chips", nargs="+", choices=CHIPS, default=list(CHIPS))
    options = parser.parse_args()
    try:
        passed = check(options.bundle, options.recordings, options.chips)
    except InputError as error:
        parser.error(str(error))
    print("Passed, on emulators. No board was used." if passed else "FAILED")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
