"""What follows from a run's stored predictions: thresholds, and the rows behind each score."""

from pcgsearch.results.records import Refit
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import LabelledPredictions, Metric
from pcgsearch.scoring.scorer import Labels, Scorer


def scorer_of(run: Run) -> Scorer:
    data, options = run.record.data, run.record.options
    costs = tuple(data.class_costs[name] for name in data.classes) if data.class_costs else None
    labels = Labels.from_inventory(run.inventory, data.classes, data.unit)
    normal = data.classes.index(options.normal_class or data.classes[0])
    return Scorer(labels, Metric(options.metric, costs), normal, options.sensitivity)


class RunScores:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.scorer = scorer_of(run)
        self._out_of_fold: dict[int, LabelledPredictions] = {}

    def out_of_fold(self, trial: int) -> LabelledPredictions:
        """What a completed trial's cross-validated score is computed from."""
        if trial not in self._out_of_fold:
            predictions = self.run.predictions(trial)
            self._out_of_fold[trial] = self.scorer.cross_classify(predictions, self.run.folds)
        return self._out_of_fold[trial]

    def on_test_part(self, refit: Refit) -> LabelledPredictions:
        predictions = self.run.test_predictions(refit.trial)
        return self.scorer.classify(predictions, self.run.test_part, refit.info.decision)

    def decision(self, trial: int) -> Decision:
        """The thresholds and pooling that an export of this trial carries."""
        return self.scorer.fit_decision(self.run.predictions(trial), self.run.development)
