"""What is said of a winner beyond its score, on made-up predictions."""

import numpy as np
import pytest

from commands import as_json, pcgsearch
from made_up_runs import add_predictions, noisy
from pcgsearch.results.choices import search_costs, with_winner
from pcgsearch.results.records import FinalRecord
from workbench import Workbench

PLAIN = {"encoder": False, "heartbeat_check": False}


def finished(bench, predictions):
    for rows in predictions:
        add_predictions(bench, rows)
    run = bench.run
    final = FinalRecord(trials_seen=len(run.trials), costs=search_costs(run.completed))
    run.set_final(with_winner(run, final))
    return run


@pytest.mark.parametrize(("strength", "learnt"), [(0, False), (2, True)])
def test_the_best_of_many_guesses_is_not_called_a_winner(simulated, tmp_path, strength, learnt):
    bench, rng = Workbench(simulated, tmp_path, **PLAIN), np.random.default_rng(0)
    finished(bench, [noisy(bench, rng, strength) for _ in range(12)])
    shown, summary = pcgsearch("front", tmp_path).stdout, as_json("front", tmp_path)
    assert summary["chance"] == pytest.approx(1 / 3) and "Chance is 0.333" in shown
    assert ("Export it" in shown) == ("The winner" in shown) == learnt
    assert ("beats guessing" in shown) == bool(summary["warnings"]) != learnt
    rates = summary["front"][-1]["cv_rates"]
    assert "{} of {}".format(*rates["abnormal_flagged_counts"]) in shown
    assert rates["sensitivity_interval"][0] < rates["sensitivity"]
