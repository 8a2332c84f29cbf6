"""What follows from a run's stored predictions: thresholds, and the rows behind each score."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pcgsearch.results.records import Method, Refit
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, summarise
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import Rate
from pcgsearch.scoring.row_evidence import fit_class_weights_by_row
from pcgsearch.scoring.rules import Fitting
from pcgsearch.scoring.scorer import Scorer, scorer_for
from pcgsearch.scoring.scores import FindingScores, Refusals, Scores

if TYPE_CHECKING:  # opening a run may need its scores, to migrate it
    from pcgsearch.results.run import Run


def scorer_of(run: "Run", method: Method | None = None) -> Scorer:
    """The run's scorer, by default with its own method."""
    method = method or run.record.method
    data, options = run.record.data, run.record.options
    costs = tuple(data.class_costs[name] for name in data.classes) if data.class_costs else None
    labels = Labels.from_inventory(run.inventory, data.classes, data.unit)
    metric = Metric(options.metric, costs)
    scorer = scorer_for(labels, metric, options.normal_class, options.sensitivity, data.too_rare)
    fitting = Fitting(worst_shares=method.worst_shares)
    if method.evidence == "rows":
        fitting = replace(fitting, class_weights=fit_class_weights_by_row)
    return replace(scorer, fitting=fitting)


class RunScores:
    def __init__(self, run: "Run", method: Method | None = None) -> None:
        self.run = run
        self.scorer = scorer_of(run, method)
        self._out_of_fold: dict[int, LabelledPredictions] = {}

    def out_of_fold(self, trial: int) -> LabelledPredictions:
        """A completed trial's rows, each fold under thresholds fitted on the others."""
        if trial not in self._out_of_fold:
            plain = [variants[:1] for variants in self._by_fold(trial)]
            self._out_of_fold[trial] = self.scorer.nested_classify(plain, self.run.folds)
        return self._out_of_fold[trial]

    def by_finding(self, trial: int) -> dict[str, FindingScores | None]:
        """Each finding's scores out of fold. Empty without findings."""
        if not self.scorer.labels.has_findings:
            return {}
        return self.scorer.by_finding(self.out_of_fold(trial), np.concatenate(self.run.folds))

    def behind_cv_score(self, trial: int) -> LabelledPredictions:
        """`out_of_fold` and, with --robust, the same recordings distorted."""
        if not self.run.record.options.robust:
            return self.out_of_fold(trial)
        return self.scorer.nested_classify(self._by_fold(trial), self.run.folds)

    def _by_fold(self, trial: int) -> list[np.ndarray]:
        """The variants of the model that stands for a trial in each fold."""
        members = self.run.trials[trial].members_by_fold
        if members and self.run.record.method.ensemble_thresholds == "own":
            return [np.mean([self.variants(number) for number in own], axis=0) for own in members]
        return [self.variants(trial)] * len(self.run.folds)

    def variants(self, trial: int) -> np.ndarray:
        """A trial's predictions and, with --robust, those under distortions."""
        kinds = (False, True) if self.run.record.options.robust else (False,)
        return np.stack([self.run.predictions(trial, distorted) for distorted in kinds])

    def classified(self, variants: np.ndarray) -> LabelledPredictions:
        distorted = variants[1] if len(variants) > 1 else None
        return self.scorer.cross_classify(variants[0], self.run.folds, distorted=distorted)

    def on_test_part(self, refit: Refit) -> LabelledPredictions:
        """The rows behind its stored score, for which a rule without `weights_by_count` gave
        every patient the same thresholds."""
        predictions, decision = self.run.test_predictions(refit.trial), refit.info.decision
        rules = tuple(
            replace(rule, weights_by_count=rule.weights_by_count or (rule.weights(patient=True),))
            for rule in decision.rules
        )
        return self.scorer.classify(predictions, self.run.test_part, replace(decision, rules=rules))

    def tested(self, refit: Refit) -> Scores | None:
        """Its stored test scores, with the rates and chance level if those were not stored."""
        if not refit.test or refit.test.rates:
            return refit.test
        again = self.scorer.scores_of(self.on_test_part(refit), self.run.test_part)
        return refit.test.model_copy(
            update={"rates": again.rates, "chance": again.chance, "findings": again.findings}
        )

    def rates(self, trial: int) -> dict[str, Rate]:
        """A completed trial's rates out of fold."""
        return self.scorer.rates(self.out_of_fold(trial), np.concatenate(self.run.folds))

    def one_at_a_time(self, trial: int) -> LabelledPredictions | None:
        """As `out_of_fold`, with each recording judged alone. None unless the run pools any."""
        labels = self.scorer.labels
        if len(np.unique(labels.unit)) == len(labels.unit):
            return None
        scorer = replace(self.scorer, labels=replace(labels, by_patient=False))
        return scorer.nested_classify([one[:1] for one in self._by_fold(trial)], self.run.folds)

    def as_exported(self, trial: int) -> LabelledPredictions:
        """A completed trial's rows out of fold, under the thresholds that its export carries."""
        refit = self.run.refit(trial)
        decision = refit.info.decision if refit else self.decision(trial)
        mean = self._mean(self.run.trials[trial].members or (trial,))
        return self.scorer.classify(mean, self.run.development, decision)

    def refusals(self, refit: Refit) -> Refusals:
        """The cases of the test part that got no label, even if that leaves no score."""
        if not len(self.run.test_part):
            return Refusals()
        return self.scorer.refusals(self.on_test_part(refit), self.run.test_part)

    def decision(self, trial: int) -> Decision:
        """The thresholds and pooling that an export of this trial carries."""
        return self.decision_for_mean(self.run.trials[trial].members or (trial,))

    def decision_for_mean(self, trials: Sequence[int]) -> Decision:
        return self.scorer.fit_for_both_uses(self._mean(trials), self.run.development)

    def _mean(self, trials: Sequence[int]) -> np.ndarray:
        return np.mean([self.run.predictions(trial) for trial in trials], axis=0)

    def source_metrics(self, labelled: LabelledPredictions) -> dict[str, float]:
        """Balanced accuracy pooled and within sources; empty without sources to tell apart."""
        metrics = summarise(labelled, self.scorer.normal) if len(labelled.labels) else {}
        names = ("balanced_accuracy", WITHIN_SOURCE) if WITHIN_SOURCE in metrics else ()
        return {name: metrics[name] for name in names}
