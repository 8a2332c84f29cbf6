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

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("shared_ray")
def test_workers_give_the_drivers_answers_in_order_and_a_failure_loses_none(simulated):
    models = [ExportedModel(LiteModel(network(), INFO), {}, c) for c in (check_network(), None)]
    recordings, driver = np.arange(3, 60, 2), os.getpid()
    cursed = simulated.recordings[3].read()[0][:100].tolist()

    def predict(models, samples, rate):
        assert os.getpid() == driver or samples[:100].tolist() != cursed
        found = unweighted_probabilities(models, samples, rate)
        return np.vstack([found, np.full_like(found[0], os.getpid() == driver)])

    with closing(WorkerPool(lambda use_gpu: None, 2)) as workers:
        *found, by_driver = predict_on_workers(workers, simulated, recordings, models, predict)
    expected = predict_recordings(simulated, recordings, models)
    assert len(np.unique(expected[np.isfinite(expected)])) > 10
    np.testing.assert_array_equal(found, expected)
    assert by_driver[recordings[0]].all() and not by_driver[recordings[10:]].any()
