import numpy as np

from made_up_runs import cost_of
from pcgsearch.report.importance import importances
from pcgsearch.results.records import Trial
from workbench import spec


def test_a_familys_cost_and_score_are_not_credited_to_a_parameter_that_only_it_has():
    rng, trials = np.random.default_rng(0), []
    for _ in range(30):
        own = {"cnn.learning_rate": rng.uniform(1e-3, 1e-2), "cnn.depth": int(rng.integers(2, 6))}
        for family, genes, scale in (("cnn", own, 9), ("svm", {"svm.c": rng.uniform(1, 9)}, 1)):
            known = {
                "estimate": rng.normal(scale / 10, 0.02),
                "cost": cost_of(rng.normal(scale, 0.1)),
            }
            trials.append(Trial(spec=spec(family), genes=genes, **known))
    score, latency = map(dict, importances(trials).values())
    assert min(score["family"], latency["family"]) > 0.8 and "cnn.learning_rate" not in latency
