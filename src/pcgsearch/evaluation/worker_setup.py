"""Prepares a worker's process."""

import os

from threadpoolctl import threadpool_limits

from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.features.backend import keras, tf
from pcgsearch.runtime.quiet import own_process


def set_up_worker(use_gpu: bool) -> FeatureCache:
    """Gives the process over to jobs, on one thread."""
    own_process()
    if not use_gpu:
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    keras.backend.clear_session()  # imported now, so that no candidate is charged for it
    threadpool_limits(1)
    return FeatureCache()
