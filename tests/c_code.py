"""A hand-written pcg.c whose costs are known, and marks for tests that need compilers."""

import shutil
from types import SimpleNamespace

import pytest

from pcgsearch.export.cpus import CPUS
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.info import ModelInfo


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


needs_toolchain = needs("cc", "arm-none-eabi-gcc", "qemu-system-arm")


def _where_installed(*names):
    tools = {name: CPUS[name].toolchain for name in names}
    return [pytest.param(name, marks=needs(t.compiler, t.emulator)) for name, t in tools.items()]


EACH_CPU = _where_installed(*CPUS)
ONE_OF_EACH_KIND = _where_installed("cortex-m4", "rv32imc")

INFO = ModelInfo(("below", "above"), 1000, 2000, 2000, Decision.even(2))

_HEADER = """
#include <stddef.h>
#include <stdint.h>
#define PCG_CLASSES 2
typedef struct { int32_t above, count; char spare[%d]; } pcg_state;
void pcg_reset(pcg_state *state);
void pcg_push(pcg_state *state, const int16_t *samples, size_t count);
int pcg_result(pcg_state *state, float *probabilities);
float pcg_heart_rate(pcg_state *state);
int pcg_hearing(pcg_state *state);
unsigned pcg_faults(pcg_state *state);
"""
_SOURCE = """
#include <math.h>
#include "pcg.h"
%s
void pcg_reset(pcg_state *state) { state->above = state->count = 0; }
void pcg_push(pcg_state *state, const int16_t *samples, size_t count) {
    for (size_t i = 0; i < count; i++) {
        state->above += samples[i] > 0;
        state->count += samples[i] != 0;
    }
}
float pcg_heart_rate(pcg_state *state) { return 0; }
int pcg_hearing(pcg_state *state) { return 0; }
unsigned pcg_faults(pcg_state *state) { return 0; }
int pcg_result(pcg_state *state, float *probabilities) {
    %s
    if (!state->count) return -1;
    probabilities[1] = (float)state->above / (float)state->count;
    probabilities[0] = 1 - probabilities[1];
    return probabilities[1] > 0.5f;
}
"""


def share_above_zero(*, definitions="", in_result="", spare_state=8):
    """Its second probability is the share of positive samples, among those that are not zero."""
    return SimpleNamespace(header=_HEADER % spare_state, source=_SOURCE % (definitions, in_result))
