"""Prepares a worker's process."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.libraries import import_libraries
from pcgsearch.features.backend import tf
from pcgsearch.process import WorkerWarning


def set_up_worker(use_gpu: bool) -> FeatureCache:
    """Gives the process over to jobs, on one thread."""
    if not use_gpu:
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    import_libraries()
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


@contextmanager
def full_precision() -> Iterator[None]:
    """For a fit outside a worker.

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
