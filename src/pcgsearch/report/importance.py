"""Which parameters mattered, by a forest fitted to the trials.

Optuna's own measures read only the parameters that every trial has, which here are few.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Sequence

from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction import DictVectorizer

from pcgsearch.models.parameters import Value
from pcgsearch.results.records import Trial

FEWEST, MOST, SHOWN = 12, 1000, 8  # trials; trials; parameters
# These change a model's weights, and not how much it computes.
OF_TRAINING = (
    "learning_rate", "optimizer", "weight_decay", "dropout", "batch", "steps", "epochs",
    "early_stopping", "teacher",
)  # fmt: skip


def importances(trials: Sequence[Trial]) -> dict[str, list[tuple[str, float]]]:
    """Each parameter's share of the explained variance, for the score and for the latency."""
    known = [t for t in trials if t.genes and t.estimate is not None and t.cost][-MOST:]
    if len(known) < FEWEST:
        return {}
    genes = _completed([{"family": trial.family, **trial.genes} for trial in known])
    at_run_time = [{n: v for n, v in own.items() if not _is_of_training(n)} for own in genes]
    targets = {
        "Score": (genes, [trial.estimate for trial in known]),
        "Latency": (at_run_time, [math.log(trial.latency) for trial in known]),
    }
    found = {}
    for title, (rows, values) in targets.items():
        encoder = DictVectorizer(sparse=False)
        table = encoder.fit_transform(rows)
        forest = RandomForestRegressor(30, min_samples_leaf=3, max_features=0.5, random_state=0)
        forest.fit(table, values)
        shares: Counter[str] = Counter()
        for column, share in zip(encoder.feature_names_, forest.feature_importances_, strict=True):
            shares[column.partition(encoder.separator)[0]] += share
        found[title] = [(name, float(share)) for name, share in shares.most_common(SHOWN) if share]
    return found


def _is_of_training(name: str) -> bool:
    return name.rpartition(".")[2] in OF_TRAINING


def _completed(genes: Sequence[dict[str, Value]]) -> list[dict[str, Value]]:
    """Gives each trial a random value of every parameter that it lacks. Otherwise having a
    parameter at all would stand for the family, and take its credit."""
    rng, seen = random.Random(0), defaultdict(list)
    for own in genes:
        for name, value in own.items():
            seen[name].append(value)
    return [{name: rng.choice(values) for name, values in seen.items()} | own for own in genes]
