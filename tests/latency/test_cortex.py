import shutil

import numpy as np
import pytest

from c_code import EACH_CPU, INFO, ONE_OF_EACH_KIND, needs_toolchain, share_above_zero
from pcgsearch.latency.cortex import (
    CoreError,
    emulator,
    longest_calls,
    measure,
    require_toolchain,
    run_on_core,
)
from pcgsearch.runtime.errors import InputError

pytestmark = [pytest.mark.slow, needs_toolchain]

BOARD = '#include "board.h"'
MILLION_INSTRUCTIONS = "uint32_t turns = 500000; COUNT_DOWN(turns);"


@pytest.fixture(scope="module")
def plain():
    return measure(share_above_zero(), INFO)


@pytest.mark.parametrize("cpu", EACH_CPU)
def test_a_known_loop_is_counted_through_wraps_of_the_timer(cpu, monkeypatch):
    without = measure(share_above_zero(), INFO, cpu)
    monkeypatch.setattr(emulator, "TICKS_PER_WRAP", 4096)
    cost = measure(share_above_zero(definitions=BOARD, in_result=MILLION_INSTRUCTIONS), INFO, cpu)
    added = cost.instructions_per_window - without.instructions_per_window
    assert added == pytest.approx(1e6, abs=250)
    assert cost.instructions_per_s == cost.instructions_per_window / 2


def test_windows_are_classified_and_do_not_change_the_cost(plain):
    windows = np.random.default_rng(0).choice([-0.5, 0.5], (3, 2000))
    windows[1] = 0
    cost, found = run_on_core(share_above_zero(), INFO, windows=windows)
    expected = np.where(windows.any(axis=1), (windows > 0).mean(axis=1), np.nan)
    np.testing.assert_allclose(found[:, 1], expected, rtol=1e-6)
    assert (cost.flash_bytes, cost.ram_bytes) == (plain.flash_bytes, plain.ram_bytes)
    assert cost.instructions_per_window == pytest.approx(plain.instructions_per_window, abs=40)


@pytest.mark.parametrize("cpu", ONE_OF_EACH_KIND)
def test_small_variables_are_counted_and_start_with_their_values(cpu):
    small = share_above_zero(
        definitions="int seven = 7, zero;", in_result="if (seven++ - zero++ != 7) __builtin_trap();"
    )
    without, cost = measure(share_above_zero(), INFO, cpu), measure(small, INFO, cpu)
    assert (cost.ram_bytes - cost.stack_bytes) - (without.ram_bytes - without.stack_bytes) == 8


def test_memory_is_the_models_own(plain):
    assert plain.flash_bytes < 250 and plain.state_bytes == 16 and plain.ram_bytes < 48
    larger = share_above_zero(
        definitions="const char table[5000] = {1}; char copied[300] = {1}, zeroed[700];",
        in_result="""
            int i = state->count % 100;
            zeroed[i] = copied[i]++ + table[i];
            if (state->count > 4000) { volatile char remainder[2000]; remainder[0] = 1; }
        """,
        spare_state=1008,
    )
    cost = measure(larger, INFO)
    assert cost.flash_bytes - plain.flash_bytes == pytest.approx(5300 + 75, abs=75)
    assert cost.state_bytes == 1016
    assert cost.stack_bytes == pytest.approx(2016, abs=16)
    assert cost.ram_bytes == pytest.approx(1016 + cost.stack_bytes + 1000, abs=8)


def test_a_model_is_compiled_once_for_all_its_runs(monkeypatch):
    code, run, compiled = share_above_zero(spare_state=24), emulator._run, []

    def noting(command, folder):
        compiled.append(command[-1])
        return run(command, folder)

    monkeypatch.setattr(emulator, "_run", noting)
    measure(code, INFO)
    _, probabilities = run_on_core(code, INFO, windows=np.full((1, 2000), 0.5))
    longest_calls(code, INFO, "cortex-m4")
    assert compiled.count("pcg.c") == 1 and probabilities.tolist() == [[0, 1]]


def test_flash_includes_libm(plain):
    cost = measure(share_above_zero(in_result="state->spare[0] = sinf(state->count);"), INFO)
    assert cost.flash_bytes > plain.flash_bytes + 1000


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"spare_state": 5_000_000}, "too large .* more RAM"),
        (
            {"definitions": "const char t[5000000] = {1};", "in_result": "return t[state->count];"},
            "too large .* more flash",
        ),
        ({"in_result": "volatile char deep[1100000]; deep[0] = 1;"}, "1,100,0.. bytes of stack"),
        ({"in_result": "__builtin_trap();"}, "crashed"),
        ({"in_result": "for (;;) {}"}, "instructions a window"),
        ({"in_result": "undeclared++;"}, "(?s)does not build.*undeclared"),
    ],
)
@pytest.mark.parametrize("cpu", ONE_OF_EACH_KIND)
def test_code_that_cannot_run_gets_a_clear_error(fault, message, cpu, monkeypatch):
    monkeypatch.setattr(emulator, "TICKS_PER_WRAP", 4096)
    monkeypatch.setattr(emulator, "MAX_INSTRUCTIONS", 10_000_000)
    with pytest.raises(CoreError, match=message):
        measure(share_above_zero(**fault), INFO, cpu)


def test_each_missing_part_of_the_toolchain_is_named(tmp_path, monkeypatch):
    shell = shutil.which("sh")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"(?s)gcc is not on.*arm is not on.*libnewlib.*brew"):
        require_toolchain()
    with pytest.raises(InputError, match=r"(?s)elf-gcc is not on.*riscv32 is not on.*picolibc"):
        require_toolchain("rv32imc")
    for tool in ("arm-none-eabi-gcc", "qemu-system-arm"):
        (tmp_path / tool).write_text(f"#!{shell}\necho libm.a\n")
        (tmp_path / tool).chmod(0o755)
    with pytest.raises(InputError, match=r"lacks its C library.*lacks the board mps2-an500"):
        require_toolchain("cortex-m7")
