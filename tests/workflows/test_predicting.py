import os
from contextlib import closing

import numpy as np
import pytest

from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.evaluation.exported import predict_recordings, unweighted_probabilities
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.workflows.search.predicting import predict_on_workers
from tiny_bundles import INFO, check_network, network


@pytest.mark.usefixtures("shared_ray")
def test_workers_give_the_drivers_answers_in_order_and_a_failure_loses_none(simulated):
    model = ExportedModel(LiteModel(network(), INFO), {}, check_network())
    recordings, driver = np.arange(3, 60, 2), os.getpid()
    cursed = simulated.recordings[3].read()[0][:100].tolist()

    def predict(model, samples, rate):
        assert os.getpid() == driver or samples[:100].tolist() != cursed
        return np.append(unweighted_probabilities(model, samples, rate), os.getpid() == driver)

    with closing(WorkerPool(lambda use_gpu: None, 2)) as workers:
        found = predict_on_workers(workers, simulated, recordings, model, predict)
    expected = predict_recordings(simulated, recordings, [model])[0, recordings]
    assert len(np.unique(expected[np.isfinite(expected)])) > 10
    np.testing.assert_array_equal(found[:, :-1].astype(np.float32), expected)
    assert found[0, -1] and not found[10:, -1].any()
