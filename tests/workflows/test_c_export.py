"""C code in a bundle, built and run as a firmware engineer would."""

import json
import os
import re
import shutil
import subprocess
import tarfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from c_code import EACH_CPU, needs, needs_toolchain
from pcgsearch import run_search
from pcgsearch.cli.main import main
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel, to_int16
from pcgsearch.latency.cortex import CPUS, measure
from pcgsearch.latency.cortex.emulator import run_program
from pcgsearch.pretrained import tiny_check
from pcgsearch.results.records import Limits
from pcgsearch.results.run import Run
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.workflows.calibrate import calibrate
from pcgsearch.workflows.export.entry import export
from pcgsearch.workflows.export.notes import why_c_differs
from workbench import Workbench, spec

pytestmark = [pytest.mark.slow, needs_toolchain]
STRICT = ("-Wall", "-Wextra", "-pedantic", "-Werror")

# A microphone that reads stdin. Between its interrupts, loop() is called TURNS times, or if that is
# negative, once in so many.
PDM_H = """
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#define ARDUINO_ARCH_NRF52840
static void delay(long) { exit(0); }
struct {
    void begin(long) {}
    void print(const char *text) { fputs(text, stdout); }
    void println(const char *text) { puts(text); }
    void println(float value, int digits) { printf("%.*f\\n", digits, value); }
} static Serial;
struct {
    void (*interrupt)();
    void onReceive(void (*function)()) { interrupt = function; }
    int begin(int channels, long rate) { return channels == 1 && rate == atol(getenv("RATE")); }
    int gain = 20;
    void setGain(int half_decibels) { gain = half_decibels; }
    int read(void *buffer, size_t bytes) {
        if (gain != 40) abort();
        return (int)fread(buffer, 1, bytes, stdin);
    }
} static PDM;
"""
SKETCH = """
#include "examples/Classify/Classify.ino"
int main() {
    for (setup(); !feof(stdin);) {
        PDM.interrupt();
        const int turns = atoi(getenv("TURNS"));
        for (int turn = turns; turn > 0; turn--) loop();
        for (int turn = turns; turn < 0; turn++) PDM.interrupt();
        if (turns < 0) loop();
    }
}
"""
TWO_MODELS = """
#include "pcg.h"
#include "valve.h"
int pcg_selftest(void), valve_selftest(void);
int main(void) {
    return pcg_selftest() || valve_selftest() || VALVE_WINDOW_SAMPLES == PCG_WINDOW_SAMPLES;
}
"""
PARENT = """
cmake_minimum_required(VERSION 3.13)
project(board C)
%s
add_executable(firmware main.c)
%s
"""
ZEPHYR = """
add_library(zephyr_interface INTERFACE)
add_custom_target(zephyr_generated_headers)
target_compile_options(zephyr_interface INTERFACE {flags} -Os)
add_link_options({flags})
add_subdirectory({c} c)
"""
# Its counter starts just short of a wrap-around.
COUNTING = """
#include "board.h"
int pcg_selftest(void);
uint32_t pcg_selftest_cycles(uint32_t (*counter)(void), uint32_t *longest_call);
static uint32_t counter(void) { return board_ticks() * 40 - 8000000; }
int main(void) {
    uint32_t longest;
    board_print_word(pcg_selftest_cycles(counter, &longest));
    board_print_word(longest);
    return pcg_selftest();
}
"""


@pytest.fixture(scope="module")
def made(simulated, tmp_path_factory):
    """A run for LiteRT, whose better model is the larger."""
    folder = tmp_path_factory.mktemp("c")
    (folder / "run").mkdir()
    bench = Workbench(simulated, folder / "run", heartbeat_check=False)
    large = bench.add(spec(features=("mel",)))
    small = bench.add(spec(features=("zero_crossings",), statistics=("std",), window_s=2))
    assert large.cv_score > small.cv_score
    card = export(folder / "run", folder / "bundle", trial=large.number, target="c")
    uses = [use.purpose for use in bench.run.test_uses]
    return SimpleNamespace(
        run=folder / "run", bundle=folder / "bundle", card=card, small=small, uses=uses
    )


@pytest.fixture(scope="module")
def from_microphone(simulated, tmp_path_factory):
    """From a run for LiteRT, with the large check."""
    folder = tmp_path_factory.mktemp("microphone")
    (folder / "run").mkdir()
    front_end = {"sample_rate": 1000, "fmax": 440, "features": ("mel",), "n_mels": 8}
    Workbench(simulated, folder / "run").add(spec(**front_end))
    card = export(folder / "run", folder / "bundle", target="c", input_rate=16_000)
    return SimpleNamespace(bundle=folder / "bundle", card=card)


def compiled(bundle):
    header, source = ((bundle / "c" / name).read_text() for name in ("pcg.h", "pcg.c"))
    return HostModel(SimpleNamespace(header=header, source=source))


def one_window(bundle, recording):
    info = load_model(bundle).info
    samples = load_audio(recording.path, info.sample_rate)[: info.window_samples]
    return to_int16(samples - samples.mean())


def assert_c_answers_as_the_file(bundle, recordings):
    model, code = load_model(bundle, heartbeat_check=False), compiled(bundle)
    for recording in recordings:
        window = one_window(bundle, recording)
        expected = model.predict_samples(window / 32768, model.info.sample_rate).probabilities
        assert code.classify(window)[1] == pytest.approx(list(expected.values()), abs=2e-3)


def test_the_card_keeps_the_file_and_the_code_apart(made, simulated):
    facts, text = made.card.c_code, (made.bundle / "MODEL_CARD.md").read_text()
    assert_c_answers_as_the_file(made.bundle, simulated.recordings[:10])
    assert facts.real_windows and facts.test_score == pytest.approx(made.card.test_score, abs=0.15)
    assert made.uses == ["export", "c"] and made.card.times_test_scored == 2
    assert "emulated" not in made.card.timing.hardware
    for words in ("Test part, by the C code", "C code has no heartbeat check", "not cycles"):
        assert words in text
    assert f"{facts.shipped.flash_bytes:,} bytes" in text


def test_a_lower_score_is_reported_with_the_causes_that_apply(made, tmp_path, monkeypatch):
    monkeypatch.setattr("pcgsearch.workflows.export.notes.ACCEPTABLE_GAP", -1)
    card = export(made.run, tmp_path / "bundle", trial=made.card.trial, target="c")
    (note,) = (note for note in card.notes if "LESS than model.tflite" in note)
    assert "16 bits" in note
    for approximates in (False, True):
        assert ("PCG_KEEP_WINDOW" in why_c_differs(approximates, "pcg")) == approximates
    approximates = "#define PCG_FRAMES 0\n" not in (tmp_path / "bundle/c/pcg.h").read_text()
    assert ("PCG_KEEP_WINDOW" in note) == approximates


@needs("cmake", "make")
def test_the_selftest_builds_with_cmake_and_can_fail(made, tmp_path):
    folder = Path(shutil.copytree(made.bundle / "c", tmp_path / "c"))
    for step in (
        ["-S", ".", "-B", "build", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}"],
        ["--build", "build"],
    ):
        subprocess.run(["cmake", *step], cwd=folder, check=True, capture_output=True)
    assert subprocess.check_output([folder / "build/pcg_selftest"]) == b"self-test passed\n"
    other = tmp_path / "other"
    export(made.run, other, trial=made.small.number, target="c")
    shutil.copy(folder / "selftest.c", other / "c")
    subprocess.run(["cc", "selftest.c", "pcg.c", "-lm"], cwd=other / "c", check=True)
    done = subprocess.run([other / "c/a.out"], capture_output=True, text=True)
    assert done.returncode == 1 and "FAILED" in done.stdout
    with pytest.raises(InputError, match=r"selftest\.c is damaged"):
        run_selftest(other)
    shutil.rmtree(other / "c")
    assert run_selftest(other) < 1e-6


@pytest.mark.parametrize("cpu", EACH_CPU)
def test_the_selftest_passes_on_each_core(made, cpu):
    sources = {path.name: path.read_bytes() for path in (made.bundle / "c").glob("*.[ch]")}
    sources["main.c"] = b"int pcg_selftest(void);\nint main(void) { return pcg_selftest(); }\n"
    assert run_program(sources, CPUS[cpu], ["-DPCG_SELFTEST_NO_MAIN"]).status == 0


def test_the_selftest_counts_what_the_export_counted(made, from_microphone):
    for one in (made, from_microphone):
        sources = {path.name: path.read_bytes() for path in (one.bundle / "c").glob("*.[ch]")}
        sources["main.c"] = COUNTING.encode()
        done = run_program(sources, CPUS["cortex-m4"], ["-DPCG_SELFTEST_NO_MAIN"])
        per_second, longest = (int(word, 16) for word in done.output.split())
        facts = one.card.c_code
        assert done.status == 0
        assert per_second == pytest.approx(facts.shipped.instructions_per_s, rel=0.05)
        assert per_second / 50 < longest <= 1.05 * max(facts.longest.push, facts.longest.result)


@needs("make")
def test_the_example_firmware_builds_without_warnings(from_microphone, tmp_path):
    """`make boards` runs it."""
    programs = [tmp_path / "listen-rp2040.bin", tmp_path / "measure-nrf52840.bin"]
    folders = [f"C={from_microphone.bundle / 'c'}", f"OUT={tmp_path}"]
    examples = Path(__file__).parents[2] / "examples/firmware"
    command = ["make", "-C", examples, *folders, *programs]
    done = subprocess.run(command, capture_output=True, text=True, env={"PATH": os.environ["PATH"]})
    assert (done.returncode, done.stderr) == (0, "")
    assert all(program.stat().st_size > 10_000 for program in programs)


@needs("g++")
def test_the_arduino_example_prints_a_line_for_each_window(from_microphone, simulated, tmp_path):
    library = from_microphone.bundle / "c/arduino/pcg"
    (tmp_path / "PDM.h").write_text(PDM_H)
    (tmp_path / "sketch.cpp").write_text(SKETCH)
    includes = ["-I.", f"-I{library}", f"-I{library}/src"]
    subprocess.run(["cc", "-c", library / "src/pcg.c"], cwd=tmp_path, check=True)
    subprocess.run(["g++", *STRICT, *includes, "sketch.cpp", "pcg.o"], cwd=tmp_path, check=True)
    window = to_int16(load_audio(simulated.recordings[0].path, 16_000)[:48_000])
    samples = np.concatenate([*[window] * 4, np.zeros(51_000, np.int16)])
    stream = samples.astype("<i2").tobytes()

    def lines(rate, turns):
        board = {"RATE": str(rate), "TURNS": str(turns)}
        output = subprocess.check_output([tmp_path / "a.out"], input=stream, env=board)
        return output.decode().splitlines()

    code = compiled(from_microphone.bundle)
    answers = [code.classify(samples[: 48_000 * count + 800]) for count in range(1, 5)]
    expected = [f"{simulated.classes[label]} {found[label]:.3f}" for label, found in answers]
    assert lines(16_000, 20) == [*expected, "no usable signal"]
    assert set(lines(16_000, -9)) == {"samples were lost: starting again"}
    assert "--input-rate" in lines(8000, 20)[0]


def test_a_search_counts_the_microphones_rate_and_its_export_takes_it(simulated, tmp_path):
    options = {"families": ["logistic"], "trials": 2, "folds": 2, "ensemble": False}
    config = tmp_path / "space.toml"
    config.write_text('features = ["encoder_tiny_500"]')
    found = run_search(
        simulated, tmp_path / "run", target="c", input_rate=15_625, config=config, **options
    )
    code = export(tmp_path / "run", tmp_path / "bundle").c_code
    cost = Run(tmp_path / "run").final.costs[found.winner].shipped
    assert code.input_rate == 15_625 and code.decimator_difference < 0.03
    shipped = code.shipped.instructions_per_s, code.shipped.flash_bytes, code.shipped.ram_bytes
    on_front = cost.instructions_per_s, cost.size_bytes, cost.arena_bytes
    assert shipped == pytest.approx(on_front, rel=0.01)
    assert shipped[0] > 2 * code.without_check.instructions_per_s
    assert load_model(tmp_path / "bundle").info.familiar
    with pytest.raises(InputError, match="--input-rate is about the C code"):
        run_search(simulated, tmp_path / "other", input_rate=16_000)


def test_two_named_models_share_a_program(made, tmp_path):
    card = export(made.run, tmp_path / "b", trial=made.small.number, target="c", c_name="valve")
    files = [path for path in (tmp_path / "b/c").rglob("*") if path.is_file()]
    assert not re.search(r"(?i)pcg(?!search)", " ".join(f"{p.name} {p.read_text()}" for p in files))
    (tmp_path / "main.c").write_text(TWO_MODELS)
    folders = (made.bundle / "c", tmp_path / "b/c")
    sources = [item for folder in folders for item in (f"-I{folder}", *folder.glob("*.c"))]
    options = ["-DPCG_SELFTEST_NO_MAIN", "-DVALVE_SELFTEST_NO_MAIN", *STRICT]
    subprocess.run(["cc", *options, "main.c", *sources, "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)
    longest = card.c_code.longest
    for name in ("c/valve.h", "MODEL_CARD.md"):
        text = (tmp_path / "b" / name).read_text()
        assert all(f"{n:,}" in text for n in (longest.push, longest.result, longest.buffer_samples))


@needs("cmake", "make")
@pytest.mark.parametrize(
    ("cpu", "before", "after"),
    [
        (
            "cortex-m0plus",
            "add_compile_options({flags})\nadd_link_options({flags})\nadd_subdirectory({c} c)",
            "target_link_libraries(firmware PRIVATE pcg)",
        ),
        (
            "cortex-m4",
            "add_subdirectory({c} c EXCLUDE_FROM_ALL)",
            "target_compile_options(firmware PRIVATE {flags})\n"
            "target_link_libraries(firmware PRIVATE pcg_sources {flags})",
        ),
        ("cortex-m4", ZEPHYR, "target_link_libraries(firmware PRIVATE pcg zephyr_interface m)"),
    ],
    ids=["for the project", "for one target", "as Zephyr gives them"],
)
def test_cmake_takes_the_parents_cpu_flags(made, tmp_path, cpu, before, after):
    parent = (PARENT % (before, after)).format(flags=" ".join(CPUS[cpu].flags), c=made.bundle / "c")
    (tmp_path / "CMakeLists.txt").write_text(parent)
    main = '#include "pcg.h"\npcg_state s;\nint main(void) { return pcg_result(&s, 0); }\n'
    (tmp_path / "main.c").write_text(main)
    cross = ["-DCMAKE_SYSTEM_NAME=Generic", "-DCMAKE_C_COMPILER=arm-none-eabi-gcc"]
    cross += ["-DCMAKE_EXE_LINKER_FLAGS=--specs=nosys.specs", "-DCMAKE_EXPORT_COMPILE_COMMANDS=1"]
    for step in (["-S", ".", "-B", "build", *cross], ["--build", "build"]):
        subprocess.run(["cmake", *step], cwd=tmp_path, check=True)
    built = subprocess.check_output(["arm-none-eabi-readelf", "-A", tmp_path / "build/firmware"])
    assert (b"v6S-M" if cpu == "cortex-m0plus" else b"v7E-M") in built
    commands = json.loads((tmp_path / "build/compile_commands.json").read_text())
    (library,) = (one["command"] for one in commands if "/pcg.dir/" in one["command"])
    if "pcg_sources" not in after:
        assert f"-mcpu={cpu}" in library and re.findall(r" -O\w", library)[-1] == " -O2"


def test_limits_are_those_of_the_core(made, tmp_path):
    large = made.card.c_code.shipped
    export(made.run, tmp_path / "refitted", trial=made.small.number)
    less_ram = Limits(max_arena=large.ram_bytes - 1)
    assert (
        export(made.run, tmp_path / "less", limits=less_ram, target="c").trial == made.small.number
    )
    exact = Limits(max_size=large.flash_bytes, max_latency=large.instructions_per_s / 63.9)
    assert export(made.run, tmp_path / "exact", limits=exact, target="c").trial == made.card.trial
    with pytest.raises(InputError, match=r"nearest comes to .* instructions"):
        export(made.run, tmp_path / "none", limits=Limits(max_latency=1), target="c")


def test_limits_hold_for_the_code_with_a_decimator_that_is_written(simulated, tmp_path):
    """This model takes fewer instructions and less RAM if it keeps frames in place of samples."""
    front_end = {"features": ("mel",), "frame_ms": 64, "hop_ms": 32, "fmin": 25, "fmax": 880}
    scaled = {"scaling": "peak", "floor": 3e-4}
    bench = Workbench(simulated, tmp_path / "run", heartbeat_check=False, test_fraction=0)
    bench.add(spec("cnn", {"steps": 20}, **front_end, conditioning=scaled, center=True))

    def code(name, **limits):
        options = {"target": "c", "input_rate": 16_000, "limits": Limits(**limits)}
        return export(bench.run.folder, tmp_path / name, **options).c_code

    exact = code("exact", max_size=1_000_000)
    latency = exact.shipped.instructions_per_s / 64 - 1
    lean = code("lean", max_latency=latency)
    assert lean.shipped.instructions_per_s / 64 <= latency
    assert exact.exact and not lean.exact
    with pytest.raises(InputError, match="no trial meets the limits"):
        code("none", max_latency=latency, max_arena=lean.shipped.ram_bytes - 1)


def test_a_run_for_c_counts_and_exports_the_small_check(simulated, tmp_path):
    (run := tmp_path / "run").mkdir()
    trial = Workbench(simulated, run, target="c").add(spec(features=("mel",)))
    cards = {
        "small": export(run, tmp_path / "small"),
        "none": export(run, tmp_path / "none", heartbeat_check=False),
        "large": export(run, tmp_path / "large", c_heartbeat_check=True),
    }
    small, none, large = (card.c_code.shipped for card in cards.values())
    cost = Run(run).refit(trial.number).cost
    assert (none.flash_bytes, none.ram_bytes) == (cost.size_bytes, cost.arena_bytes)
    assert small.flash_bytes == cost.shipped.size_bytes < large.flash_bytes
    assert small.ram_bytes == cost.shipped.arena_bytes
    assert "emulated" not in cards["small"].timing.hardware
    hiss = np.random.default_rng(0).normal(0, 0.1, 16000)
    beat = one_window(tmp_path / "none", simulated.recordings[0])
    for name in cards:
        code, model = compiled(tmp_path / name), load_model(tmp_path / name)
        assert (code.classify(hiss).label >= 0) == (name == "none")
        assert bool(model.predict_samples(hiss, 2000).probabilities) == (name == "none")
        assert code.classify(beat).label >= 0
        card = (tmp_path / name / "MODEL_CARD.md").read_text()
        assert ("NOT noticed" in card) == (name != "small")
        assert bool(model.predict_samples(beat / 32768, 2000).heart_sounds) == (name != "none")
    tight = export(run, tmp_path / "tight", limits=Limits(max_size=none.flash_bytes))
    assert not tight.c_code.heartbeat_check and "no room" in " ".join(tight.notes)


def test_the_microphones_rate_is_taken_counted_and_kept(from_microphone, simulated, tmp_path):
    bundle, facts = from_microphone.bundle, from_microphone.card.c_code
    assert facts.shipped.instructions_per_s > facts.with_check.instructions_per_s
    assert f"{facts.shipped.instructions_per_s:,.0f}" in (bundle / "MODEL_CARD.md").read_text()
    assert facts.test_score == pytest.approx(from_microphone.card.test_score, abs=0.15)
    calibrate(bundle, simulated, tmp_path / "new", {})
    code, model = compiled(tmp_path / "new"), load_model(tmp_path / "new")
    assert model.checks == [tiny_check(500)] and run_selftest(tmp_path / "new") < 1e-6
    for recording in simulated.recordings[:5]:
        samples = to_int16(load_audio(recording.path, 16_000))
        expected = model.predict_samples(samples / 32768, 16_000).probabilities
        assert code.classify(samples)[1] == pytest.approx(list(expected.values()), abs=0.03)
    with pytest.raises(InputError, match="from the model's 1000"):
        export(bundle.with_name("run"), tmp_path / "slow", target="c", input_rate=16)


def test_int8_shrinks_the_code_and_is_scored(simulated, tmp_path):
    (run := tmp_path / "run").mkdir()
    trial = Workbench(simulated, run, heartbeat_check=False).add(spec("ann", features=("mel",)))
    card = export(run, tmp_path / "int8", target="c", int8=True)
    content, info = Run(run).model_content(trial.number), Run(run).refit(trial.number).info
    assert card.c_code.shipped.flash_bytes < measure(generate(content, info), info).flash_bytes
    assert f"{card.test_score:.3f} in int8" in " ".join(card.notes)
    assert_c_answers_as_the_file(tmp_path / "int8", simulated.recordings[:5])


def test_calibrating_writes_the_code_anew(made, simulated, simulated_manifest, tmp_path):
    calibrate(made.bundle, simulated_manifest, tmp_path / "new", {}, sensitivity=1.0)
    old, new = load_model(made.bundle), load_model(tmp_path / "new")
    assert new.info.decision.weights(False) != pytest.approx(old.info.decision.weights(False), 0.05)
    assert (tmp_path / "new/c/pcg.c").read_text() != (made.bundle / "c/pcg.c").read_text()
    assert_c_answers_as_the_file(tmp_path / "new", simulated.recordings[:10])
    covered = json.loads((tmp_path / "new/model.json").read_text())["files_sha256"]
    written = [path for path in (tmp_path / "new/c").rglob("*") if path.is_file()]
    assert set(covered) == {str(path.relative_to(tmp_path / "new")) for path in written}


@pytest.fixture
def old_run(tmp_path):
    """Of format 1, and its recordings are gone."""
    with tarfile.open(Path(__file__).parents[1] / "stored/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "run"


def test_without_recordings_the_card_says_that_windows_were_synthetic(old_run, tmp_path, capsys):
    out = tmp_path / "new"
    assert not main(["export", str(old_run), "--out", str(out), "--target=c", "--cpu=cortex-m7"])
    for text in (capsys.readouterr().out, (out / "MODEL_CARD.md").read_text()):
        assert "SYNTHETIC" in text and "cortex-m7" in text and "no test score of its own" in text


def test_faults_stop_an_export_before_any_work(old_run, tmp_path, monkeypatch):
    before = sorted(old_run.rglob("*"))
    for options, message in (
        ({"cpu": "cortex-m7"}, "add --target c"),
        ({"input_rate": 16_000}, "--input-rate is about the C code"),
        ({"target": "c", "input_rate": 0}, "--input-rate is in Hz"),
        ({"c_name": "valve"}, "--c-name is about the C code"),
        *(({"target": "c", "c_name": name}, "--c-name") for name in ("", "a-b", "../x", "math")),
        ({"limits": Limits(max_arena=9000)}, "add --target c"),
        ({"target": "c", "cpu": "cortex-m0"}, "choose from cortex-m4"),
        ({"target": "c", "c_heartbeat_check": True}, "without the heartbeat check"),
        ({"target": "c", "int8": True}, "needs the recordings"),
    ):
        with pytest.raises(InputError, match=message):
            export(old_run, tmp_path / "new", **options)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="gcc-arm-none-eabi"):
        export(old_run, tmp_path / "new", trial=3, target="c")
    assert sorted(old_run.rglob("*")) == before and not (tmp_path / "new").exists()


def test_retiming_moves_a_front_to_a_core_and_back(old_run, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pcgsearch.workflows.retime.SECONDS_EACH", 0)
    before = Run(old_run).final.costs
    assert not main(["retime", str(old_run), "--cpu", "cortex-m33"])
    shown = " ".join(capsys.readouterr().out.split())
    for words in ("place", "flash kB", "not cycles on a board", "--target c --cpu cortex-m33"):
        assert words in shown
    costs = Run(old_run).final.costs
    assert costs.keys() == before.keys()
    assert all(c.timing.us_per_s == c.instructions_per_s / 128 for c in costs.values())
    assert 'id="instructions"' in (old_run / "report.html").read_text()
    card = export(old_run, tmp_path / "file", limits=Limits(max_latency=100))
    assert card.timing == Run(old_run).refit(card.trial).cost.timing and not card.c_code
    assert not main(["retime", str(old_run)])
    for number, cost in Run(old_run).final.costs.items():
        sizes = (cost.size_bytes, cost.arena_bytes, cost.instructions_per_s)
        assert sizes == (before[number].size_bytes, None, None)


def test_a_core_on_which_nothing_meets_the_limits_leaves_the_run_as_it_was(old_run, capsys):
    run = Run(old_run)
    options = run.record.options.model_copy(update={"max_latency": 50.0})
    run.set_record(run.record.model_copy(update={"options": options}))
    assert not main(["retime", str(old_run), "--cpu", "cortex-m4"])
    assert "left as it was" in capsys.readouterr().out and Run(old_run).final == run.final
