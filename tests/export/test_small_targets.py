"""int8, TFLite Micro and the C sources."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from ai_edge_litert.schema_py_generated import TensorType

from awkward import AWKWARD_LABELS
from pcgsearch.export.flatbuffer import op_names, operations
from pcgsearch.export.micro import QUANTISED_TOLERANCE, verify_on_micro
from pcgsearch.export.quantise import quantise, weight_bytes
from pcgsearch.firmware.micro_sources import firmware_files
from pcgsearch.runtime.errors import PcgError
from pcgsearch.workflows.export.measurement import random_windows
from workbench import Workbench, spec

pytestmark = pytest.mark.slow

micro = pytest.importorskip("tflite_micro.python.tflite_micro.runtime")

NETWORKS = {
    "ann": {},
    "cnn": {"steps": 60},
    "inception": {"steps": 60, "depth": 1, "squeeze": "standard"},
    "lstm": {"steps": 60, "time_steps": 6},
}
PRINTER = """
#include <stdio.h>
#include "pcg_model.h"
int main(void) {
  for (int i = 0; i < PCG_CLASS_COUNT; i++) printf("%s\\n", pcg_class_names[i]);
  fwrite(pcg_model, 1, pcg_model_bytes, stdout);
  return (size_t)pcg_model % 16 != 0;
}
"""


@pytest.fixture(scope="module")
def exported(simulated, tmp_path_factory):
    bench = Workbench(simulated, tmp_path_factory.mktemp("bench"))

    def export(family, params, **front_end):
        candidate = bench.candidate(spec(family, params, sample_rate=1000, window_s=2, **front_end))
        model = candidate.export(candidate.fit(bench.run.development))[0]
        return model, random_windows(simulated, bench.run.development, model.info)

    return export


@pytest.mark.parametrize("family", ["ann", "cnn"])
def test_int8_leaves_the_waveform_and_the_front_end_in_float(exported, family):
    model, windows = exported(family, NETWORKS[family], frame_ms=64, hop_ms=32)
    ops = operations(quantise(model, windows).content)
    front_end = [out for _, _, outs in ops for out in outs if out.name.startswith(b"front_end/")]
    assert front_end and all(tensor.type == TensorType.FLOAT32 for tensor in front_end)
    assert [name for name, _, _ in ops].count("QUANTIZE") == 1


@pytest.mark.parametrize("family", NETWORKS)
def test_int8_quarters_the_weights_and_keeps_the_answers(exported, family):
    model, windows = exported(family, NETWORKS[family])
    small = quantise(model, windows)
    assert 0 < weight_bytes(small.content) <= 0.3 * weight_bytes(model.content)
    differences = [np.abs(small.run(window) - model.run(window)).max() for window in windows]
    assert 0 < np.mean(differences) < 0.03
    assert verify_on_micro(small, windows, QUANTISED_TOLERANCE) > 0
    kernels = [ins[1] for name, ins, _ in operations(small.content) if name == "FULLY_CONNECTED"]
    scales = {
        len(kernel.quantization.scale) for kernel in kernels if kernel.type == TensorType.INT8
    }
    assert scales == {1}  # older interpreters cannot read a scale for each unit


@pytest.mark.parametrize(("scaling", "stated"), [("minmax", True), ("peak", False)])
def test_an_op_that_older_firmware_lacks_is_stated(exported, scaling, stated):
    model, _ = exported("logistic", {}, conditioning={"scaling": scaling})
    header = firmware_files(model.content, model.info, 1024)["micro/pcg_ops.h"]
    assert ("// Its REDUCE_MIN op needs a TFLite Micro from August 2025" in header) == stated


def test_the_measured_arena_is_enough_and_not_lavish(exported):
    model, windows = exported("cgp", {"generations": 20})
    arena = verify_on_micro(model, windows)
    micro.Interpreter.from_bytes(model.content, arena_size=arena).invoke()
    with pytest.raises(RuntimeError):
        micro.Interpreter.from_bytes(model.content, arena_size=int(0.9 * arena))


def test_an_op_that_micro_lacks_is_named(exported):
    with pytest.raises(PcgError, match=r"TFLite Micro cannot load it: .*[A-Z_]{4}"):
        verify_on_micro(*exported("logistic", {}, transform="fft"))


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C and C++ compiler")
@pytest.mark.parametrize("compiler", [["cc", "-std=c11"], ["c++", "-std=c++11", "-xc++"]])
def test_the_c_array_compiles_to_the_same_bytes_and_labels(exported, tmp_path, compiler):
    model, _ = exported("logistic", {})
    labels = tuple(AWKWARD_LABELS.values())
    files = firmware_files(model.content, replace(model.info, classes=labels), 1024)
    folder = tmp_path / "micro"
    folder.mkdir()
    for name, text in {**files, "micro/main.c": PRINTER}.items():
        (tmp_path / name).write_text(text)
    flags = ["-Wall", "-Werror", "-pedantic", "-o", "printer"]
    subprocess.run([*compiler, *flags, "main.c", "pcg_model.c"], cwd=folder, check=True)
    printed = subprocess.run([folder / "printer"], capture_output=True, check=True).stdout
    assert printed == "".join(f"{label}\n" for label in labels).encode() + model.content

    added = re.findall(r"Add(\w+)\(\) ==", files["micro/pcg_ops.h"])
    assert [name.upper() for name in added] == [n.replace("_", "") for n in op_names(model.content)]
    assert {"Conv2D", "FullyConnected", "Softmax"} <= set(added)
    assert f"MicroMutableOpResolver<{len(added)}>" in files["micro/pcg_ops.h"]
