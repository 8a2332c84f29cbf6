"""The short training that decides whether a network is cross-validated."""

import numpy as np

from made_up_runs import cost_of
from pcgsearch.evaluation.screening import screened_out, shortened
from pcgsearch.results.records import Trial
from workbench import Workbench, spec

NETWORK = spec("cnn", {"steps": 200, "depth": 1, "width": 8}, features=("mel",), hop_ms=64)


def peer(loss, latency=10.0):
    return Trial(spec=NETWORK, screening_loss=loss, worker_timing=cost_of(latency).timing)


def test_about_a_third_of_equally_fast_networks_go_on():
    peers, promoted = [], []
    for loss in np.random.default_rng(0).random(300):
        promoted.append(screened_out(loss, cost_of(10), peers) is None)
        peers.append(peer(loss))
    assert promoted[0] and 0.28 < np.mean(promoted) < 0.4


def test_a_much_faster_network_goes_on_although_it_trails():
    peers = [peer(0.1), peer(0.2), peer(0.3)]
    assert screened_out(0.9, cost_of(9), peers) and not screened_out(0.9, cost_of(2), peers)


def test_only_long_trainings_of_networks_are_shortened():
    assert shortened(spec("cnn", {"steps": 1000})).params == {"steps": 250}
    for whole in (spec("svm"), spec("cnn", {"steps": 120}), spec("cnn", {"epochs": 50})):
        assert shortened(whole) is None


def test_screening_stops_a_laggard_early_and_leaves_the_score_of_a_leader_alone(
    simulated, tmp_path
):
    bench = Workbench(simulated, tmp_path, folds=2, encoder=False, heartbeat_check=False)
    stopped = bench.evaluate(NETWORK, peers=(peer(-1, latency=1e-3),)).trial
    assert stopped.status == "stopped" and "screened out" in stopped.reason
    assert stopped.cost and "fit" not in stopped.seconds
    promoted = bench.evaluate(NETWORK, peers=(peer(99),))
    assert promoted.trial.screening_loss == stopped.screening_loss
    np.testing.assert_array_equal(promoted.predictions, bench.evaluate(NETWORK).predictions)
