"""Brings what an earlier release stored to today's format, as a run is opened.

No other module knows of earlier formats, and no other may recognise a message by its text. Nothing
here may change what a stored run shows. A later release may have added to a folder, and a
conversion can be cut short, so each function also accepts fields that are current already.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pcgsearch.results.records import FORMAT_VERSION, DistortionScore, FinalRecord
from pcgsearch.results.scores import RunScores, scorer_of
from pcgsearch.runtime.notices import Notice, Severity
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.thresholds import tipping_weights
from pcgsearch.selection.contest import scores_without_each
from pcgsearch.selection.pareto import pareto

if TYPE_CHECKING:
    from pcgsearch.results.run import Run

Fields = dict[str, Any]

# Format 1 had none of these options, and behaved as follows.
_FORMAT_1_OPTIONS = {
    "heartbeat_check": False,
    "encoder": False,
    "ensemble": False,
    "winner": "fastest",
}
_DROPPED_FROM_TRIALS = ("cv_error", "losses_without_fold", "screening_loss")
_RENAMED_GENES = {"elaborate": "optional_steps"}
# Up to format 3, warnings, notes and reasons were stored as sentences.
_GRAVE = re.compile(
    "predicts the label: |^No patient ids|^Near-copies have different labels"
    r"|^Fewer than \d+ independent groups|^Too little of this data|Too few abnormal cases"
    "|(is|are) read as (a class|classes|separate classes)|check that they are your labels"
)
_CODES = {
    "out_of_time": "^it would not have finished in the time left to it$",
    "over_limits": "^over the limits",
    "normal_class": "^The normal class is .*, by its name",
    # These name only their first few files, which a group holds where resuming needs them.
    "skipped": r"^Skipped \d+ unusable files?:(.*)",
    "leaking": r"^On both sides of your split.* left out of training: (.*?)(?: and \d+ more)?\.$",
    "left_out": "^(?:Left out|Did not) ",
}
UNCODED = "uncoded"  # the code of any other sentence


def run_fields(stored: Fields) -> Fields:
    """The fields of run.json."""
    fields = stored | {"format_version": FORMAT_VERSION}
    # Format 2 added the first of these marks, and format 3 the others.
    method = {
        "evidence": "rows" if fields.pop("format1_scores", True) else "groups",
        "ranked_by": "rating" if fields.pop("smoothed", False) else "cv_score",
        "worst_shares": fields.pop("worst_shares", (1.0,)),
        "ensemble_thresholds": "spliced",
    }
    return fields | {
        "method": method,
        "options": _FORMAT_1_OPTIONS | stored["options"],
        "data": stored["data"] | {"warnings": list(map(_notice, stored["data"]["warnings"]))},
        "notes": list(map(_notice, stored.get("notes", ()))),
    }


def invocation_fields(stored: Fields) -> Fields:
    """The fields of a line of stints.jsonl."""
    return stored | {"options": _FORMAT_1_OPTIONS | stored["options"]}


def trial_fields(stored: Fields) -> Fields:
    """The fields of a line of trials.jsonl."""
    fields = {name: value for name, value in stored.items() if name not in _DROPPED_FROM_TRIALS}
    fields["genes"] = {_RENAMED_GENES.get(n, n): value for n, value in stored["genes"].items()}
    if isinstance(reason := stored["reason"], str):
        lost = "lost" in stored["seconds"]
        fields["reason"] = Notice("lost_worker", reason) if lost else _notice(reason)
    return fields


def final_record(stored: Fields, run: "Run") -> FinalRecord:
    """The record in final.json. `run` has its record and its trials."""
    final = FinalRecord.model_validate(stored)
    if "pending" in stored or final.trials_seen != len(run.trials):
        return final
    if not final.ratings:
        ratings = {number: run.trials[number].cv_score or 0.0 for number in final.costs}
        final = final.model_copy(update={"ratings": ratings})
    if "winner" not in stored:
        final = final.model_copy(update={"winner": _format_1_winner(run, final)})
    if final.robustness:
        rows = [_with_refusals_by_class(row) for row in final.robustness.rows]
        robustness = final.robustness.model_copy(update={"rows": rows})
        final = final.model_copy(update={"robustness": robustness})
    return final.model_copy(update={"pending": _checks_cut_short(run, final)})


def rescore(run: "Run") -> None:
    """Scores a run's trials as new ones would be, before any join them.

    Formats 1 and 2 did not smooth scores, and format 1 set more lenient thresholds for a
    sensitivity. Such scores would beat those of equally good trials.
    """
    method = run.record.method
    if method.ranked_by == "rating":
        return
    lenient = method.evidence == "rows" and run.record.options.sensitivity is not None
    evidence = "groups" if lenient else method.evidence
    method = method.model_copy(update={"ranked_by": "rating", "evidence": evidence})
    scores, trials = RunScores(run, method), list(run.trials)
    scorer, folds = scores.scorer, run.folds
    for trial in run.completed:
        variants = list(np.mean([scores.variants(n) for n in trial.members or [trial.number]], 0))
        stages = (np.concatenate(folds[:done]) for done in range(1, len(folds) + 1))
        race = tuple(scorer.metric.score(scorer.smoothed(variants, rows)) for rows in stages)
        found: dict[str, object] = {"estimate": race[-1]}
        if not trial.members:
            without = scores_without_each(scorer, folds, variants)
            found |= {"race_scores": race, "scores_without_fold": without}
        if lenient:
            found["cv_score"] = scorer.metric.score(scores.behind_cv_score(trial.number))
        trials[trial.number] = trial.model_copy(update=found)
    run.replace_trials(trials)
    run.set_record(run.record.model_copy(update={"method": method}))


def _notice(text: str) -> Notice:
    severity: Severity = "grave" if _GRAVE.search(text) else "warning"
    for code, words in _CODES.items():
        if found := re.search(words, text, re.DOTALL):
            return Notice(code, text, severity, _files_named("".join(found.groups())))
    return Notice(UNCODED, text, severity)


def _files_named(text: str) -> list[str]:
    """The names in "a.wav, b.wav", or in lines such as "  a.wav: silent"."""
    lists = re.findall(r"^ *(?!and \d+ more$)(\S.*?)(?:\*\.wav)?(?:: .*)?$", text, re.M)
    return [name for names in lists for name in names.split(", ")]


def _with_refusals_by_class(row: DistortionScore) -> DistortionScore:
    """Format 2 stored only the number of refusals, and not their classes."""
    if row.refused_by_class or not row.refused:
        return row
    return row.model_copy(update={"refused_by_class": {"in all": row.refused}})


def _checks_cut_short(run: "Run", final: FinalRecord) -> tuple[str, ...]:
    """final.json was written before the last checks and again after them, and did not say which.

    Since format 2 the second version has a stress test. In any format, a search that ends is
    recorded as an invocation.
    """
    method = run.record.method
    searched_by_format_1 = method.evidence == "rows" and method.ranked_by == "cv_score"
    ended = run.invocations and (final.robustness or searched_by_format_1)
    if ended or final.winner is None:
        return ()
    reproduction = all(trial.origin == "recipe" for trial in run.trials)
    missing = []
    if not final.robustness:
        missing.append("robustness")
    if run.source_folds and not reproduction and not final.source_check:
        missing.append("source_check")
    return tuple(missing)


def _format_1_winner(run: "Run", final: FinalRecord) -> int | None:
    """Format 1 recorded no winner. It was the fastest within a standard error of the best."""
    scorer, limits = scorer_of(run), run.record.options
    scorer = replace(scorer, fitting=replace(scorer.fitting, normal_weight=_lenient_normal_weight))

    def bootstrap(number: int) -> np.ndarray:
        labelled = scorer.cross_classify(run.predictions(number), run.folds)
        names, members = np.unique(labelled.groups, return_inverse=True)
        chances = np.full(len(names), 1 / len(names))
        resamples = 100 if scorer.metric.name == "auc" else 1000
        counts = np.random.default_rng(0).multinomial(len(names), chances, resamples)
        return scorer.metric.scores(labelled, counts[:, members])

    allowed = [number for number, cost in final.costs.items() if limits.excess(cost) <= 1]
    front = pareto(allowed, lambda n: (final.costs[n].timing.us_per_s, final.ratings[n]))
    if not front:
        return None
    best, reference = final.ratings[front[-1]], bootstrap(front[-1])
    return next(n for n in front if best - final.ratings[n] <= (reference - bootstrap(n)).std())


def _lenient_normal_weight(
    pooled: LabelledPredictions, weights: np.ndarray, normal: int, sensitivity: float
) -> float:
    """Format 1 met a sensitivity on the rows that it saw, with no allowance for new ones."""
    abnormal = pooled.probabilities[pooled.labels != normal]
    tipping = np.sort(tipping_weights(abnormal, weights, normal))
    missed = min(int((1 - sensitivity) * len(tipping) + 1e-9), len(tipping) - 1)
    return min(weights[normal], tipping[missed] * (1 - 1e-6))
