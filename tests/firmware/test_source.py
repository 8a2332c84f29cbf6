"""The generated files as a firmware engineer's tools see them."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from c_code import needs, needs_toolchain
from c_models import (
    COARSE,
    STRICT,
    as_floats,
    exported,
    frame_model,
    from_function,
    taking,
    windows,
)
from pcgsearch.features.backend import tf
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.package import check_no_clash, renamed
from pcgsearch.firmware.weights import round_weights
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.errors import InputError

pytestmark = pytest.mark.slow

NAMES = ('a "b" \\', "*/ ??/ %s $x\n#error", "Ünï 心音7")

# Feeds two states by turns with sound, silence and full scale, and prints the class names.
MAIN = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "pcg.h"
int main(void) {
    pcg_state *alone = (pcg_state *)malloc(sizeof *alone), *pair[2];
    float expected[PCG_CLASSES], found[PCG_CLASSES];
    static int16_t samples[4000];
    unsigned random = 1, labelled = 0;
    for (int i = 0; i < 2; i++) pair[i] = (pcg_state *)malloc(sizeof *alone);
    for (int turn = 0; turn < 90; turn++) {
        if (turn % 15 == 0) pcg_reset(alone), pcg_reset(pair[0]), pcg_reset(pair[1]);
        random = random * 1664525u + 1013904223u;
        const size_t count = (random >> 8) % 4000, kind = (random >> 24) % 5;
        for (size_t i = 0; i < count; i++) {
            random = random * 1664525u + 1013904223u;
            const int noise = (int)(random >> 16) - 32768;
            samples[i] = (int16_t)(kind == 0 ? -32768 : kind == 1 ? noise % 3 : noise);
        }
        pcg_push(alone, samples, count);
        const int label = pcg_result(alone, expected);
        pcg_push(pair[0], samples, count);
        pcg_push(pair[1], samples + count / 2, count / 2);
        pcg_push(pair[1], NULL, 0);
        pcg_result(pair[1], NULL);
        if (pcg_result(pair[0], found) != label || memcmp(found, expected, sizeof found)) return 1;
        labelled += label >= 0;
    }
    for (int k = 0; k < PCG_CLASSES; k++) printf("%s|", pcg_class_names[k]);
    free(alone), free(pair[0]), free(pair[1]);
    return labelled < 45;
}
"""
SANITIZED = ("-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def write(folder, model, check=None):
    content = round_weights(model.content, model.info, as_floats(windows(model.info)))
    code = generate(content, replace(model.info, classes=NAMES), check)
    for name, text in {"pcg.h": code.header, "pcg.c": code.source, "main.c": MAIN}.items():
        (folder / name).write_text(text, encoding="ascii")


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def convolutional_model():
    """It keeps samples, and has int8 layers whose sizes are no multiples of four."""
    rng = np.random.default_rng(0)

    def network(window):
        x = tf.reshape(window, [1, 1, 200, 10])
        for shape in [(1, 5, 10, 7), (1, 7, 7, 9)]:
            kernel, bias = (rng.normal(0, 0.2, s).astype(np.float32) for s in (shape, shape[-1]))
            x = tf.nn.max_pool2d(tf.nn.conv2d(x, kernel, [1, 2], "SAME") + bias, 3, 1, "SAME")
        return tf.nn.softmax(tf.reduce_mean(x, axis=[1, 2])[:, :3])

    return from_function(network)


@needs("cc")
@pytest.mark.parametrize("model", [frame_model, convolutional_model])
def test_clean_under_the_sanitizers_with_independent_states(tmp_path, model):
    write(tmp_path, model())
    run(tmp_path, "cc", "-std=c99", *STRICT, *SANITIZED, "pcg.c", "main.c", "-lm")
    assert run(tmp_path, "./a.out") == "|".join(NAMES) + "|"


@needs("cc")
@pytest.mark.parametrize("rate", [None, 2205])
def test_the_check_and_the_decimator_are_clean_too(tmp_path, rate):
    write(tmp_path, taking(rate, frame_model()), tiny_check(500))
    options = [*STRICT, *SANITIZED, "-DPCG_LEAST_MARGIN=-99"]
    run(tmp_path, "cc", "-std=c99", *options, "pcg.c", "main.c", "-lm")
    run(tmp_path, "./a.out")


@needs("cc", "c++")
def test_compiles_as_cpp_and_links_with_c(tmp_path):
    write(tmp_path, taking(2500, exported("forest", {"trees": 4}, **COARSE)), tiny_check(500))
    run(
        tmp_path, "c++", "-x", "c++", "-std=c++11", *STRICT, "-DPCG_LEAST_MARGIN=-99", "-c", "pcg.c"
    )
    run(tmp_path, "cc", "-std=c99", "main.c", "pcg.o", "-lm")
    assert run(tmp_path, "./a.out").startswith(NAMES[0])


@needs("cc", "nm")
def test_no_mutable_globals_and_nothing_but_libm(tmp_path):
    write(tmp_path, frame_model())
    run(tmp_path, "cc", "-std=c99", "-fno-pic", "-fno-stack-protector", "-c", "pcg.c")
    symbols = np.array([line.split()[-2:] for line in run(tmp_path, "nm", "pcg.o").splitlines()])
    assert set(symbols[:, 0]) <= set("TtRrUSs")
    assert {name.lstrip("_") for kind, name in symbols if kind == "U"} <= {"sqrtf", "fabsf"}


@needs_toolchain
@pytest.mark.parametrize(
    "compiler",
    [("cc", "-flto"), ("cc", "-U__ELF__"), ("arm-none-eabi-gcc", "--specs=nosys.specs")],
    ids=["lto", "without assembly", "arm"],
)
def test_files_that_disagree_on_the_state_do_not_link(tmp_path, compiler):
    write(tmp_path, frame_model())
    (tmp_path / "state.c").write_text('#include "pcg.h"\npcg_state state;\n')
    main = '#include "pcg.h"\nextern pcg_state state;\nint main(void) { pcg_reset(&state); }\n'
    (tmp_path / "main.c").write_text(main)
    names = ("pcg", "main", "state")
    for name in names:
        for kind, macros in {"frames": (), "window": ("-DPCG_KEEP_WINDOW",)}.items():
            options = [*macros, "-ffunction-sections", "-fdata-sections", f"-o{name}-{kind}.o"]
            run(tmp_path, *compiler, *options, "-c", f"{name}.c")

    def links(*keeping):
        objects = [f"{name}-{'window' if name in keeping else 'frames'}.o" for name in names]
        command = [*compiler, "-Wl,--gc-sections", *objects, "-lm"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert not done.returncode or "pcg_header_" in done.stderr, done.stderr
        return not done.returncode

    assert links() and links(*names)
    assert not links("pcg") and not links("main", "state")
    assert "-U__ELF__" in compiler or not links("state")


@needs("arm-none-eabi-gcc")
def test_the_header_adds_no_section_that_a_linker_script_does_not_expect(tmp_path):
    """ESP-IDF 6 makes such a section an error."""
    write(tmp_path, frame_model())
    main = '#include "pcg.h"\npcg_state state;\nint main(void) { pcg_reset(&state); }\n'
    (tmp_path / "main.c").write_text(main)
    link = ["-nostartfiles", "-Wl,--entry=main,--gc-sections,--orphan-handling=error", "-lm"]
    run(tmp_path, "arm-none-eabi-gcc", "main.c", "pcg.c", *link)


@needs("arm-none-eabi-gcc")
def test_nor_do_they_under_a_linker_script_that_discards_the_request(tmp_path):
    write(tmp_path, frame_model())
    main = '#include "pcg.h"\npcg_state state;\nint main(void) { pcg_reset(&state); }\n'
    (tmp_path / "main.c").write_text(main)
    (tmp_path / "board.ld").write_text("ENTRY(main) SECTIONS { /DISCARD/ : { *(.line) } }")
    run(tmp_path, "arm-none-eabi-gcc", "-DPCG_KEEP_WINDOW", "-ffunction-sections", "-c", "pcg.c")
    link = [
        "arm-none-eabi-gcc",
        "-nostartfiles",
        "-Tboard.ld",
        "-Wl,--gc-sections",
        "main.c",
        "pcg.o",
        "-lm",
    ]
    run(tmp_path, *link, "-DPCG_KEEP_WINDOW")
    assert (
        "pcg_header_" in subprocess.run(link, cwd=tmp_path, capture_output=True, text=True).stderr
    )


@needs("cc")
def test_a_header_of_another_export_does_not_compile(tmp_path):
    model = frame_model()
    write(tmp_path, model)
    other = generate(model.content, replace(model.info, sample_rate=1000))
    (tmp_path / "pcg.h").write_text(other.header)
    with pytest.raises(AssertionError, match="different exports"):
        run(tmp_path, "cc", "-c", "pcg.c")


def test_a_name_leaves_the_classes_alone_and_may_not_clash():
    model = frame_model()
    code = generate(model.content, replace(model.info, classes=("pcg_a", 'PCG"};', "pcg"))).source
    assert r"""valve_class_names[VALVE_CLASSES] = {"pcg_a", "PCG\042};", "pcg"};""" in renamed(
        code, "valve"
    )
    check_no_clash(code, "valve")
    with pytest.raises(InputError, match="clashes with add_to_pool"):
        check_no_clash(code, "add_to")
