"""Sentences about a run that the terminal, the report and the model card share."""

from collections import Counter
from pathlib import PurePath

from pcgsearch.results.run import Run

METRIC_TITLES = {
    "balanced_accuracy": "balanced accuracy",
    "accuracy": "accuracy",
    "challenge": "challenge score",
    "f1": "macro F1",
    "mcc": "MCC",
    "auc": "AUC",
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
    )
