"""What can be shown about GPUs without one."""

import os
import subprocess
import sys

import pytest

from pcgsearch.evaluation.worker_setup import full_precision
from pcgsearch.features.backend import tf

pytestmark = pytest.mark.slow

SET_UP = """
from pcgsearch.cluster.worker import Worker
from pcgsearch.evaluation.worker_setup import set_up_worker, tf
print(*Worker(set_up_worker, True).info().warnings)
print(tf.config.experimental.tensor_float_32_execution_enabled())
"""


def test_a_gpu_worker_turns_tf32_off_and_says_when_it_sees_no_gpu():
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": "-1"}
    said = subprocess.check_output([sys.executable, "-c", SET_UP], text=True, env=hidden)
    warning, tf32 = said.splitlines()
    assert "trains on the CPU" in warning and "and-cuda" in warning
    assert tf32 == "False"


def test_a_fit_in_the_callers_process_only_borrows_the_setting():
    enabled = tf.config.experimental.tensor_float_32_execution_enabled
    assert enabled()
    with full_precision():
        assert not enabled()
    assert enabled()
