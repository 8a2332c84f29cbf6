"""Which windows a model is trained on, and how much each counts."""

import numpy as np

from pcgsearch.evaluation.problem import Problem
from pcgsearch.scoring.labels import UNEXAMINED, Question
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.spaces.spec import PipelineSpec


def training_rows(
    problem: Problem, spec: PipelineSpec, owners: np.ndarray, recordings: np.ndarray
) -> np.ndarray:
    """Of the windows, whose recordings `owners` lists, those to train on for `recordings`."""
    scorer, labels = problem.scorer, problem.scorer.labels
    teaching = [_teaching(scorer, question, recordings) for question in scorer.questions]
    recordings = np.unique(np.concatenate(teaching))
    strata = labels.label
    if scorer.metric.name == WITHIN_SOURCE:
        strata = labels.source * (labels.label.max() + 1) + labels.label
    rows = np.flatnonzero(np.isin(owners, recordings))
    most = spec.model_family.max_windows
    if len(rows) <= most:
        return rows
    # Thin near-copies, long recordings and common classes first: they repeat themselves most.
    rows = np.random.default_rng(problem.options.seed).permutation(rows)
    rows = rows[np.argsort(_turns(labels.original[owners[rows]]), kind="stable")]
    return np.sort(rows[np.argsort(_turns(strata[owners[rows]]), kind="stable")[:most]])


def training_targets(scorer: Scorer, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The label and weight of each window; with findings, a column of them for each. A finding
    that was not examined has no weight."""
    labels = np.column_stack([question.label[owners] for question in scorer.questions])
    weights = np.zeros(labels.shape)
    for column, question in enumerate(scorer.questions):
        if (rows := labels[:, column] != UNEXAMINED).any():
            weights[rows, column] = _weights(scorer, question, owners[rows]) / rows.mean()
    if scorer.labels.has_findings:
        return labels.clip(min=0), weights
    return labels[:, 0], weights[:, 0]


def _weights(scorer: Scorer, question: Question, owners: np.ndarray) -> np.ndarray:
    """Weights with mean 1. Every class counts the same, within each source where the metric asks
    for that. So does every recording of a class, however long it is and however often copied."""
    labels, originals = question.label[owners], scorer.labels.original[owners]
    weights = 1 / np.bincount(originals)[originals]
    if scorer.metric.name == WITHIN_SOURCE:
        _, first, row_of = np.unique(originals, return_index=True, return_inverse=True)
        known = labels[first], scorer.labels.source[owners[first]]
        shares = scorer.metric.row_weights(*known)
        weights *= np.where(shares > 0, shares, shares[shares > 0].mean())[row_of]
    else:
        weights /= np.bincount(labels, weights)[labels]
    return weights / weights.mean()


def _teaching(scorer: Scorer, question: Question, recordings: np.ndarray) -> np.ndarray:
    """The recordings from which a model can learn this question's answer."""
    labels, label, recordings = scorer.labels, question.label, question.examined(recordings)
    # A recording in which the patient's finding cannot be heard would teach the opposite.
    recordings = _keeping_every_class(label, recordings, labels.audible[recordings])
    if scorer.metric.name != WITHIN_SOURCE or not len(recordings):
        return recordings
    # A source with one class would teach its own sound.
    counted = scorer.metric.row_weights(label[recordings], labels.source[recordings]) > 0
    return _keeping_every_class(label, recordings, counted)


def _keeping_every_class(
    label: np.ndarray, recordings: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The wanted recordings, and all those of a class that has none."""
    return recordings[wanted | ~np.isin(label[recordings], label[recordings[wanted]])]


def _turns(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    turns = np.empty(len(keys), int)
    turns[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return turns
