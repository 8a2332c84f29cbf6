"""Fits a spec. Search, refit and export all go through here."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.costs import column_costs
from pcgsearch.features.selection import BackwardEliminator, MRMRSelector
from pcgsearch.models.base import Model, Stethoscope, TaughtWindows, TrainingSet
from pcgsearch.models.each_finding import fit_family
from pcgsearch.spaces.spec import PipelineSpec

# A feature that varies by less than this share of its size holds only float32 rounding noise.
FLAT = 1e-4
# Standardised values are clipped here, so that one odd feature cannot swamp the others.
OUTLIER = 6.0
MODEL_SCOPE = "model"  # in tensor names, where it tells quantisation what follows the front end


@dataclass(frozen=True)
class FittedPipeline:
    spec: PipelineSpec
    selected: np.ndarray  # columns of the extractor
    mean: np.ndarray  # of the selected columns
    gain: np.ndarray
    model: Model
    mrmr_scores: np.ndarray | None  # of all columns

    def standardise(self, features: np.ndarray) -> np.ndarray:
        """From all the extractor's columns to the model's input."""
        return _standardise(self.spec, features[..., self.selected], self.mean, self.gain)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        return self.model.predict_proba(self.standardise(features))

    @property
    def computed(self) -> list[int]:
        """The extractor's columns that the exported model computes."""
        return self.selected[self._used].tolist()

    def graph(self, inputs: Tensor) -> Tensor:
        """One window, followed by the outputs of any Python steps, to probabilities."""
        mean, gain = self.mean[self._used], self.gain[self._used]
        with tf.name_scope("front_end"):
            features = self.spec.extractor.graph(inputs, self.computed)
            if not self.spec.model_family.pretrained:
                features = (features - mean) * gain
            if self.spec.model_family.reads == "vector":
                features = tf.maximum(tf.minimum(features, OUTLIER), -OUTLIER)
        with tf.name_scope(MODEL_SCOPE):
            return self.model.graph(features)

    def details(self) -> dict[str, Any]:
        """JSON for the report: the features that are read, and what the model has to show."""
        names, scores = self.spec.extractor.names, self.mrmr_scores
        features = [
            {"name": names[column], "mrmr": None if scores is None else float(scores[column])}
            for column in self.computed
        ]
        shown = self.model.details([names[column] for column in self.selected])
        return {"features": features, "features_offered": len(names), **shown}

    @property
    def _used(self) -> list[int] | slice:
        return self.model.used_inputs() or slice(None)


def fit_pipeline(
    spec: PipelineSpec,
    features: np.ndarray,
    *,
    labels: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    n_classes: int,
    seed: int,
    select_by_weight: bool = False,
    lessons: TaughtWindows | None = None,
) -> FittedPipeline:
    """All arrays have a row for each training window. With findings, `labels` and `weights`
    have a column for each.

    Feature selection balances the classes by itself; `select_by_weight` is for weights that
    balance more than that.
    """
    selected, scores = _select_for_all(
        spec, TrainingSet(features, labels, weights, groups, n_classes), select_by_weight
    )
    if len(selected) < features.shape[-1]:
        features = features[..., selected]
    mean, gain = _mean_and_gain(features)
    if spec.model_family.pretrained:  # it scales for itself, and so shares the check's front end
        mean, gain = np.zeros_like(mean), np.ones_like(gain)
    inputs = _standardise(spec, features, mean, gain)
    del features  # frames can be hundreds of megabytes, and a network copies its inputs again
    family = spec.model_family
    costs = column_costs(spec.extractor, selected.tolist()) if family.reads == "vector" else None
    if lessons:
        lessons = lessons._replace(inputs=_standardise(spec, lessons.inputs, mean, gain))
    stethoscope = _stethoscope(spec, gain)
    training = TrainingSet(inputs, labels, weights, groups, n_classes, costs, lessons, stethoscope)
    model = fit_family(family, spec.params, training, seed)
    return FittedPipeline(spec, selected, mean, gain, model, scores)


def _mean_and_gain(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What standardises each column. A flat one gets a gain of 0."""
    rows = features.reshape(-1, features.shape[-1])
    rows = rows[:: 1 + len(rows) // 100_000].astype(np.float64)
    mean, deviation = rows.mean(axis=0), rows.std(axis=0)
    varies = deviation > FLAT * np.abs(mean) + 1e-12
    gain = np.divide(1, deviation, out=np.zeros_like(mean), where=varies)
    return mean.astype(np.float32), gain.astype(np.float32)


def _stethoscope(spec: PipelineSpec, gain: np.ndarray) -> Stethoscope | None:
    if spec.augmentation.copies or not spec.augmentation.stethoscope:
        return None
    in_bands = spec.front_end.features == ("mel",) and gain.all()
    return Stethoscope(1 / gain if in_bands else None, spec.front_end.center)


def _standardise(
    spec: PipelineSpec, features: np.ndarray, mean: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    values = np.subtract(features, mean, order="C")
    values *= gain
    return values.clip(-OUTLIER, OUTLIER) if spec.model_family.reads == "vector" else values


def _select_for_all(
    spec: PipelineSpec, training: TrainingSet, by_weight: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """The columns that any question needs, and the best score of each."""
    found = []
    for one in training.questions() if spec.selection.method != "none" else ():
        rows = _drawn_by(one.weights) if by_weight else slice(None)
        if np.ptp(one.labels[rows]):
            found.append(_select(spec, one.inputs[rows], one.labels[rows], one.groups[rows]))
    if not found:
        return np.arange(training.inputs.shape[-1]), None
    columns, scores = zip(*found, strict=True)
    return np.unique(np.concatenate(columns)), None if scores[0] is None else np.max(scores, axis=0)


def _select(
    spec: PipelineSpec, features: np.ndarray, labels: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    selection = spec.selection
    if selection.method == "mrmr":
        mrmr = MRMRSelector(selection.threshold, selection.keep).fit(features, labels)
        return mrmr.get_support(indices=True), mrmr.scores_
    if selection.method == "backward" and selection.keep:
        eliminator = BackwardEliminator(selection.keep).fit(features, labels, groups)
        return eliminator.get_support(indices=True), None
    return np.arange(features.shape[-1]), None


def _drawn_by(weights: np.ndarray) -> np.ndarray:
    """As many rows again, each about as often as its weight says."""
    steps = (np.arange(len(weights)) + 0.5) / len(weights)
    return np.searchsorted(np.cumsum(weights) / weights.sum(), steps)
