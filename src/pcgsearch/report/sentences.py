"""Sentences about a run that the terminal, the report and the model card share."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from shlex import quote
from typing import Any

from pcgsearch.data.wording import counted
from pcgsearch.export.card import describe_refusals
from pcgsearch.export.cpus import emulated_cpu
from pcgsearch.results.records import LearningCurve, SourceCheck, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.summary import FrontMember, RunSummary
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.scores import Figures, Refusals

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
    "npv": "negative predictive value",
    "sensitivity_all_cases": "sensitivity, all cases",
}
_CHECK_TITLES = {
    "robustness": "stress test",
    "source_check": "score on a source that was left out",
    "learning_curve": "learning curve",
}


def describe_data(run: Run) -> str:
    rows = run.inventory
    counts = Counter(name for row in rows for name in _present(row))
    classes = ", ".join(f"{counts[name]} {name}" for name in run.record.data.classes)
    groups = len({row["group"] for row in rows})
    name = PurePath(run.record.data.location).name
    return f"{name}: {len(rows)} recordings in {groups} groups ({classes})."


def _present(row: Mapping[str, Any]) -> list[str]:
    return [name for name, yes in row.get("findings", {row["label"]: True}).items() if yes]


def describe_case(run: Run, recording: int) -> str:
    """Names the recording or, where patients are scored, its patient and how many they have."""
    row = run.inventory[recording]
    if run.record.data.unit != "patient":
        return f"{row['name']}, of patient {row['patient']}" if row["patient"] else row["name"]
    count = sum(other["patient"] == row["patient"] for other in run.inventory)
    return f"Patient {row['patient']}, with {counted(count, 'recording')}; this is {row['name']}"


def describe_sensitivity(sensitivity: float | Mapping[str, float], normal_class: str | None) -> str:
    if isinstance(sensitivity, Mapping):
        return ", ".join(f"{share * 100:g}% of {name}" for name, share in sensitivity.items())
    what = "each finding" if normal_class is None else f"what is not {normal_class}"
    return f"{sensitivity * 100:g}% of {what}"


def describe_split(run: Run) -> str:
    options = run.record.options
    patients = "each patient and " if any(row["patient"] for row in run.inventory) else ""
    folds = {
        "group": f"folds that keep {patients}each set of near-copies on one side",
        "source": "folds that each leave one source out",
        "random": "random folds, which let patients and near-copies leak",
    }[options.split]
    test = f"{len(run.test_part)} recordings locked away for the test"
    text = (
        f"{test if len(run.test_part) else 'No test part'}; {len(run.folds)} {folds}; "
        f"seed {options.seed}. Scores count {run.record.data.unit}s."
    )
    if options.robust:
        text += " Cross-validation scores each both as it is and under a simulated distortion."
    return text


def sorted_cautions(run: Run, of_winner: Iterable[Notice] = ()) -> tuple[list[str], list[str]]:
    """The run's notices that undermine the score and must stay in sight, and the rest."""
    told = [*of_winner, *run.record.data.warnings, *run.record.notes]
    grave: list[str] = [notice for notice in told if notice.severity == "grave"]
    if run.record.options.split == "random":
        grave.append(
            "The folds are random: patients and near-copies fall on both sides, so the "
            "cross-validated scores are higher than on new patients."
        )
    return grave, [notice for notice in told if notice.severity != "grave"]


def notice_if_unfinished(run: Run) -> Notice | None:
    """Says which results an unfinished search lacks."""
    if run.finished:
        return None
    if run.final:
        missing = [_CHECK_TITLES[check] for check in run.final.pending]
    else:
        missing = ["expected score", _CHECK_TITLES["robustness"]]
        if run.source_folds:
            missing.append(_CHECK_TITLES["source_check"])
        missing.append(_CHECK_TITLES["learning_curve"])
    return Notice(
        "unfinished",
        f"This search has not finished, so it has no {' and no '.join(missing)}. "
        "`search --resume` completes it.",
    )


def export_command(run: Run, hardware: str) -> str:
    """The command that exports the winner in the form that was measured on `hardware`."""
    command, cpu = f"pcgsearch export {quote(str(run.folder))} --out bundle", emulated_cpu(hardware)
    if cpu and cpu.name != run.record.options.cpu:
        command += f" --target c --cpu {cpu.name}"
    return command


def describe_metrics(metrics: Mapping[str, float]) -> str:
    return ", ".join(f"{METRIC_TITLES.get(n, n)} {value:.3f}" for n, value in metrics.items())


def figure_texts(found: Figures) -> dict[str, str]:
    """Each rate with its counts and interval, and then the other metrics, by their titles."""
    texts = {name: str(rate) for name, rate in found.rates.items()}
    if not found.refused:
        texts.pop("sensitivity_all_cases", None)
    texts |= {name: f"{value:.3f}" for name, value in found.metrics.items() if name not in texts}
    if found.metrics.get("f1") == found.metrics.get("macro_f1"):
        texts.pop("macro_f1", None)
    return {METRIC_TITLES.get(name, name): text for name, text in texts.items()}


def describe_counts(labels: Labels) -> str:
    """Why the counts behind a rate are fewer than the cases, if they are."""
    shared = (labels.weight < 1).any()
    return "Near-copies share one count, so counts can be fractions." if shared else ""


def describe_left_out(refusals: Refusals) -> str:
    return describe_refusals(refusals.refused_by_class, refusals.sensitivity_all_cases)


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
    if run.record.method.ranked_by == "cv_score":
        return "the choice of an earlier release's rule"
    best = "the best rating within the limits"
    if run.record.options.winner == "fastest":
        best = f"the fastest within one standard error of {best}"
    return (
        f"{best}. A rating is the cross-validated score, smoothed to lessen its noise, with a head "
        "start for the default pipeline that fades as the data grows"
    )


def title_of_rating(run: Run) -> str:
    metric = METRIC_TITLES[run.record.options.metric]
    rated = run.record.method.ranked_by == "rating"
    return f"rating by {metric}" if rated else f"cross-validated {metric}"


def describe_correction(run: Run) -> str:
    """What sets the winner's estimate apart from its cross-validated score."""
    return f"corrected for choosing among {counted(len(run.singles), 'completed trial')}"


def title_of_estimate(run: Run) -> str:
    """Only folds that keep each patient on one side can speak of new patients."""
    apart = run.record.options.split != "random" and all(row["patient"] for row in run.inventory)
    return "Expected on new patients" if apart else "Expected on new recordings"


def describe_ensemble(trial: Trial) -> str | None:
    if not trial.members:
        return None
    return (
        f"It averages trials {', '.join(map(str, trial.members))}. Its cross-validated score is "
        "nested: each fold was scored by members that were chosen without it."
    )


def describe_curve(run: Run, winner: Trial, curve: LearningCurve) -> str:
    who = "it" if curve.trial == winner.number else f"its member, trial {curve.trial},"
    groups = ", ".join(str(point.groups) for point in curve.points)
    scores = ", ".join(f"{point.score:.3f}" for point in curve.points)
    some = f", on {curve.folds} of {len(run.folds)} folds" if curve.folds < len(run.folds) else ""
    return f"Trained on {groups} groups, {who} scores {scores}{some}."


def describe_patients_needed(width: float, by_class: Mapping[str, int]) -> str:
    counts = ", ".join(f"{count} of {name!r}" for name, count in by_class.items())
    return (
        f"For an interval {width:g} wide on each class's rate, test on so many patients: {counts}."
    )


def source_check_of(run: Run, winner: Trial) -> tuple[SourceCheck | None, str]:
    """The check with each source left out, and a sentence if a member stood in for `winner`."""
    check = run.final.source_check if run.final else None
    if check is None or check.trial not in (winner.number, *winner.members):
        return None, ""
    if check.trial == winner.number:
        return check, ""
    return check, f"Its member, trial {check.trial}, stands in for the ensemble."


def refusals_on_front(members: Iterable[FrontMember]) -> list[str]:
    """A line for each set of members that refuse the same cases, as most do."""
    alike: dict[str, list[FrontMember]] = {}
    for member in members:
        if member.test_refused:
            alike.setdefault(describe_refusals(member.refused_by_class), []).append(member)
    return [
        f"{'Trials' if len(group) > 1 else 'Trial'} {', '.join(str(m.trial) for m in group)}: "
        + describe_refusals(group[0].refused_by_class, *(m.sensitivity_all_cases for m in group))
        for group in alike.values()
    ]


def marked_number(summary: RunSummary, member: FrontMember) -> str:
    if member.trial == summary.winner:
        return f"{member.trial} *"
    if member in summary.passed_over:
        return f"{member.trial} ?"
    return str(member.trial)


def with_interval(score: float | None, interval: tuple[float, float] | None) -> str:
    if score is None or interval is None:
        return "-"
    return f"{score:.3f} ({interval[0]:.2f}-{interval[1]:.2f})"
