"""The C and C++ sources that put a model into firmware."""

from collections.abc import Iterable
from string import Template

from pcgsearch.export.flatbuffer import op_names
from pcgsearch.export.micro import version_notes
from pcgsearch.runtime.inference.info import ModelInfo

MICRO_FOLDER = "micro"
BYTES_PER_LINE = 16
# Where the resolver's method is not the op's name in camel case.
_METHODS = {"BATCH_MATMUL": "BatchMatMul", "CUMSUM": "CumSum", "PADV2": "PadV2"}

_HEADER = Template("""\
/* A heart-sound classifier for TFLite Micro. See MODEL_CARD.md. */
#ifndef PCG_MODEL_H
#define PCG_MODEL_H

#define PCG_SAMPLE_RATE $rate
#define PCG_WINDOW_SAMPLES $window
#define PCG_CLASS_COUNT $classes
#define PCG_FINDINGS $findings /* unless 0, the classes are findings, of which any may be present */
/* Measured in TFLite Micro on the exporting machine. Optimised kernels may need more. */
#define PCG_ARENA_BYTES $arena

#ifdef __cplusplus
extern "C" {
#endif

extern const unsigned char pcg_model[];
extern const unsigned long pcg_model_bytes;
extern const char *const pcg_class_names[PCG_CLASS_COUNT]; /* UTF-8 */
/* Multiply the mean of a recording's outputs by these; the largest gives the label. A finding is
 * present if that product is above 1 - mean. */
extern const float pcg_class_weights[PCG_CLASS_COUNT];

#ifdef __cplusplus
}
#endif
#endif
""")
_SOURCE = Template("""\
#include "pcg_model.h"

#ifndef __cplusplus
#include <stdalign.h>
#endif

const char *const pcg_class_names[PCG_CLASS_COUNT] = {$names};
const float pcg_class_weights[PCG_CLASS_COUNT] = {$weights};
const unsigned long pcg_model_bytes = $size;
alignas(16) const unsigned char pcg_model[] = {
$array
};
""")
_RESOLVER = Template("""\
// Registers exactly the ops that the model uses.$notes
#ifndef PCG_OPS_H
#define PCG_OPS_H

#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"

using PcgOpResolver = tflite::MicroMutableOpResolver<$count>;

inline bool PcgAddOps(PcgOpResolver& resolver) {
  return $calls;
}

#endif
""")
_EXAMPLE = """\
// Call PcgSetUp() once. Then fill PcgWindow() and call PcgClassify(), again and again.
#include <stdint.h>

#include "pcg_model.h"
#include "pcg_ops.h"
#include "tensorflow/lite/micro/micro_interpreter.h"

alignas(16) static uint8_t arena[PCG_ARENA_BYTES];
static tflite::MicroInterpreter* interpreter;

bool PcgSetUp() {
  static PcgOpResolver resolver;
  if (!PcgAddOps(resolver)) return false;
  static tflite::MicroInterpreter made(tflite::GetModel(pcg_model), resolver, arena, sizeof arena);
  interpreter = &made;
  return interpreter->AllocateTensors() == kTfLiteOk;
}

// PCG_WINDOW_SAMPLES samples at PCG_SAMPLE_RATE, from -1 to 1, with no DC offset.
float* PcgWindow() { return interpreter->input(0)->data.f; }

// An index into pcg_class_names, or -1. The scores on the card are for whole recordings: to
// match them, add up the outputs of a recording's windows before weighting. With PCG_FINDINGS,
// average them; the result then has a bit for each finding.
int PcgClassify() {
  if (interpreter->Invoke() != kTfLiteOk) return -1;
  const float* output = interpreter->output(0)->data.f;
  int best = 0;
  for (int i = 0; i < PCG_CLASS_COUNT; ++i) {
#if PCG_FINDINGS
    if (output[i] * pcg_class_weights[i] > 1 - output[i]) best |= 1 << i;
#else
    if (output[i] * pcg_class_weights[i] > output[best] * pcg_class_weights[best]) best = i;
#endif
  }
  return best;
}
"""


def firmware_files(content: bytes, info: ModelInfo, arena_bytes: int) -> dict[str, str]:
    """Relative path to text."""
    rows = (content[i : i + BYTES_PER_LINE] for i in range(0, len(content), BYTES_PER_LINE))
    methods = [_METHODS.get(op) or op.title().replace("_", "") for op in op_names(content)]
    return {
        f"{MICRO_FOLDER}/pcg_model.h": _HEADER.substitute(
            rate=info.sample_rate,
            window=info.window_samples,
            classes=len(info.classes),
            findings=info.decision.finding_count,
            arena=arena_bytes,
        ),
        f"{MICRO_FOLDER}/pcg_model.c": _SOURCE.substitute(
            names=", ".join(map(_c_string, info.classes)),
            weights=", ".join(f"{weight:.8e}f" for weight in info.decision.weights(False)),
            size=len(content),
            array="\n".join(map(_c_bytes, rows)),
        ),
        f"{MICRO_FOLDER}/pcg_ops.h": _RESOLVER.substitute(
            notes="".join(f"\n// {note}" for note in version_notes(content)),
            count=len(methods),
            calls=" &&\n         ".join(f"resolver.Add{name}() == kTfLiteOk" for name in methods),
        ),
        f"{MICRO_FOLDER}/example.cc": _EXAMPLE,
    }


def _c_bytes(row: Iterable[int]) -> str:
    return "  " + " ".join(f"0x{byte:02x}," for byte in row)


def _c_string(text: str) -> str:
    """Octal escapes end after three digits; hexadecimal ones would swallow what follows."""
    letters = (
        chr(byte) if bytes([byte]).isalnum() or byte in b" -_." else f"\\{byte:03o}"
        for byte in text.encode("utf-8", "backslashreplace")
    )
    return f'"{"".join(letters)}"'
