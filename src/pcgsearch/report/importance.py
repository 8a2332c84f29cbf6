"""Which parameters mattered, by a forest fitted to the trials.

Optuna's own measures read only the parameters that every trial has, which here are few.
"""

import math
from collections import Counter
from collections.abc import Sequence

from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction import DictVectorizer

from pcgsearch.results.records import Trial

FEWEST, MOST, SHOWN = 12, 1000, 8  # trials; trials; parameters


def importances(trials: Sequence[Trial]) -> dict[str, list[tuple[str, float]]]:
    """Each parameter's share of the explained variance, for the score and for the latency."""
    known = [t for t in trials if t.genes and t.estimate is not None and t.cost][-MOST:]
    if len(known) < FEWEST:
        return {}
    encoder = DictVectorizer(sparse=False)
    table = encoder.fit_transform([{"family": trial.family, **trial.genes} for trial in known])
    targets = {
        "Score": [trial.estimate for trial in known],
        "Latency": [math.log(trial.latency) for trial in known],
    }
    found = {}
    for title, values in targets.items():
        forest = RandomForestRegressor(30, min_samples_leaf=3, max_features=0.5, random_state=0)
        forest.fit(table, values)
        shares: Counter[str] = Counter()
        for column, share in zip(encoder.feature_names_, forest.feature_importances_, strict=True):
            shares[column.partition(encoder.separator)[0]] += share
        found[title] = [(name, float(share)) for name, share in shares.most_common(SHOWN) if share]
    return found
