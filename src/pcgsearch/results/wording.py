"""Sentences about a run that the terminal, the report and the model card share."""

from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath

from pcgsearch.results.run import Run
from pcgsearch.results.winner import baseline_of

METRIC_TITLES = {
    "balanced_accuracy": "balanced accuracy",
    "within_source_balanced_accuracy": "balanced accuracy within sources",
    "accuracy": "accuracy",
    "challenge": "challenge score",
    "macro_f1": "macro F1",
    "mcc": "MCC",
    "auc": "AUC",
    "f1": "F1",
    "abnormal_flagged": "abnormal cases flagged",
    "normal_cleared": "normal cases cleared",
}


def describe_data(run: Run) -> str:
    rows = run.inventory
    counts = Counter(row["label"] for row in rows)
    classes = ", ".join(f"{counts[name]} {name}" for name in run.record.data.classes)
    groups = len({row["group"] for row in rows})
    name = PurePath(run.record.data.location).name
    return f"{name}: {len(rows)} recordings in {groups} groups ({classes})."


def describe_split(run: Run) -> str:
    options = run.record.options
    patients = "each patient and " if any(row["patient"] for row in run.inventory) else ""
    folds = {
        "group": f"folds that keep {patients}each set of near-copies on one side",
        "source": "folds that each leave one source out",
        "random": "random folds, which let patients and near-copies leak",
    }[options.split]
    test = f"{len(run.test_part)} recordings locked away for the test"
    return (
        f"{test if len(run.test_part) else 'No test part'}; {len(run.folds)} {folds}; "
        f"seed {options.seed}. Scores count {run.record.data.unit}s."
        + " Cross-validation scores each both as it is and under a simulated distortion."
        * options.robust
    )


def describe_metrics(metrics: Mapping[str, float]) -> str:
    return ", ".join(f"{METRIC_TITLES.get(n, n)} {value:.3f}" for n, value in metrics.items())


def describe_new_source(run: Run) -> str:
    """How the scores with each source left out were made."""
    if run.record.options.split != "source":
        return "The winner is refitted, thresholds included, without each source in turn."
    rows = "its recordings in the test part" if len(run.test_part) else "it"
    return (
        "For each source, the trial that is best on the other sources is refitted without it, "
        f"thresholds included, and scored on {rows}."
    )


def describe_winner_rule(run: Run) -> str:
    if baseline_of(run, run.trials):
        return (
            "on data this small, the first pretrained model, unless another beats it by more than "
            "luck explains"
        )
    return "the fastest within one standard error of the best cross-validated score"
