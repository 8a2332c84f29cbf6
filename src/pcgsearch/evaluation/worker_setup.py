"""Prepares a worker's process. Itself, it imports no large library: see `_import_libraries`."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from pcgsearch.features.backend import keras, tf
from pcgsearch.process import WorkerWarning, fewer_collections, without_modules
from pcgsearch.runtime.quiet import own_process

if TYPE_CHECKING:
    from pcgsearch.evaluation.feature_cache import FeatureCache


def set_up_worker(use_gpu: bool) -> "FeatureCache":
    """Gives the process over to jobs, on one thread."""
    if not use_gpu:
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    own_process()
    _import_libraries()
    from pcgsearch.evaluation.feature_cache import FeatureCache

    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    tf.config.experimental.enable_tensor_float_32_execution(False)  # see `full_precision`
    if use_gpu and not tf.config.list_physical_devices("GPU"):
        warnings.warn(
            "Ray found a GPU that TensorFlow cannot use, so its worker trains on the CPU. For an "
            f"NVIDIA GPU, run `pip install 'tensorflow[and-cuda]=={tf.version.VERSION}'` there",
            WorkerWarning,
            stacklevel=1,
        )
    threadpool_limits(1)
    return FeatureCache()


def _import_libraries() -> None:
    """Imports what jobs need before the first, so that no candidate is charged for it."""
    # scikit-learn and Keras import these wherever they are installed, for what no job does.
    with without_modules("pandas", "matplotlib"), fewer_collections():
        for name in ("pcgsearch.evaluation.jobs", "librosa.filters"):
            importlib.import_module(name)
        _ = keras.Model


@contextmanager
def full_precision() -> Iterator[None]:
    """Makes a fit outside a worker compute in float32, as workers do.

    Recent NVIDIA GPUs multiply in TF32, with 10 bits of mantissa. The exported file computes in
    float32, and would differ from such a fit by more than the parity check allows.
    """
    settings = tf.config.experimental
    before = settings.tensor_float_32_execution_enabled()
    settings.enable_tensor_float_32_execution(False)
    try:
        yield
    finally:
        settings.enable_tensor_float_32_execution(before)
