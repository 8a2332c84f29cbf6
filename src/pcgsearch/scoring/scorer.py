"""Scores a model's outputs: pools them to what a label belongs to, and applies thresholds that
were fitted out of fold. With several questions, a score is their mean."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from pcgsearch.runtime.inference.decision import Decision, Rule, split_outputs
from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.chance import chance_level
from pcgsearch.scoring.intervals import interval
from pcgsearch.scoring.labels import Labels, Question
from pcgsearch.scoring.metrics import WITHIN_SOURCE, Metric, has_mixed_source, summarise
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.scoring.rates import Rate, Share, mean_rate, rates_of
from pcgsearch.scoring.rules import Answers, Fitting
from pcgsearch.scoring.scores import FindingScores, Refusals, Scores
from pcgsearch.scoring.thresholds import too_few_cases

INNER_FOLDS = 3  # for thresholds, where the run's own folds cannot serve
SHARPNESS = 3.0  # the power on calibrated probabilities: at 1 a smoothed score would be far lower

Sensitivity = float | dict[str, float] | None  # the same for every question, or by finding


def scorer_for(
    labels: Labels,
    metric: Metric,
    normal_class: str | None,
    sensitivity: Sensitivity = None,
    too_rare: Collection[str] = (),
) -> "Scorer":
    """A scorer whose questions carry the terms of a search or a bundle."""

    def with_terms(question: Question) -> Question:
        normal = question.classes.index(normal_class) if normal_class else question.normal
        wanted = sensitivity
        if isinstance(wanted, Mapping):
            wanted = wanted.get(question.finding or "")
        rare = question.finding in too_rare
        return replace(question, normal=normal, sensitivity=wanted, too_rare=rare)

    return Scorer(replace(labels, questions=tuple(map(with_terms, labels.questions))), metric)


@dataclass(frozen=True)
class Scorer:
    """Fits decisions and scores models on one set of labels.

    `predictions` always has the model's outputs for every recording, and `recordings` says which
    to use. A row of NaN is a recording that got no label, and is left out.
    """

    labels: Labels
    metric: Metric
    fitting: Fitting = field(default_factory=Fitting)

    @property
    def questions(self) -> tuple[Question, ...]:
        return self.labels.questions

    @property
    def normal(self) -> int | None:
        """The class without a finding, which is at the same place in every question."""
        return self.questions[0].normal

    def fit_decision(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        """The pooling and class weights that serve the metric best on these recordings.

        With `start`, its pooling is kept, and its weights move as far as the evidence goes.
        """
        pairs = zip(self._answers(predictions, recordings), self._rules_of(start), strict=True)
        rules = (self.fitting.fit(answers, self.metric, rule).rule for answers, rule in pairs)
        return Decision(tuple(rules), self.labels.has_findings)

    def fit_for_both_uses(
        self, predictions: np.ndarray, recordings: np.ndarray, start: Decision | None = None
    ) -> Decision:
        """Fits a decision with thresholds for one recording and for a pooled patient."""
        pairs = zip(self._answers(predictions, recordings), self._rules_of(start), strict=True)
        rules = (self.fitting.fit_for_both_uses(one, self.metric, rule) for one, rule in pairs)
        return Decision(tuple(rules), self.labels.has_findings)

    def classify(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> LabelledPredictions:
        """A row for each unit and each question that is not too rare."""
        pairs = zip(self._answers(predictions, recordings), decision.rules, strict=True)
        return LabelledPredictions.joined(
            [answers.classified(rule) for answers, rule in pairs if not answers.question.too_rare]
        )

    def cross_classify(
        self,
        predictions: np.ndarray,
        folds: Sequence[np.ndarray],
        *,
        distorted: np.ndarray | None = None,
        start: Decision | None = None,
    ) -> LabelledPredictions:
        """Classifies each fold by a decision fitted on the others, so that it flatters none.

        `distorted` predictions, of the same recordings, are further rows under those decisions.
        """
        variants = [rows for rows in (predictions, distorted) if rows is not None]
        return self.nested_classify([variants] * len(folds), folds, start)

    def nested_classify(
        self,
        models: Sequence[Sequence[np.ndarray] | np.ndarray],
        folds: Sequence[np.ndarray],
        start: Decision | None = None,
    ) -> LabelledPredictions:
        """As `cross_classify`, where each fold has its own model, given as its variants.
        Thresholds suit only the model that they were fitted to."""
        everything, parts = np.concatenate(folds), []
        for variants, fold in zip(models, folds, strict=True):
            decision = self.fit_decision(variants[0], everything[~np.isin(everything, fold)], start)
            parts += [self.classify(rows, fold, decision) for rows in variants]
        return LabelledPredictions.joined(parts)

    def smoothed(
        self, variants: Sequence[np.ndarray], recordings: np.ndarray
    ) -> LabelledPredictions:
        """The rows of a smoothed score, in which a case near the threshold counts partly as right
        and partly as wrong. It is close to the plain score, and has less noise.

        `variants` are the predictions and, with --robust, those under distortions.
        """
        parts = []
        for answers in zip(*(self._answers(one, recordings) for one in variants), strict=True):
            if answers[0].question.too_rare:
                continue
            rule, _, slope = self.fitting.fit(answers[0], self.metric)
            rows = LabelledPredictions.joined([variant.classified(rule) for variant in answers])
            parts.append(rows if self.metric.name == "auc" else rows.shared_out(SHARPNESS * slope))
        return LabelledPredictions.joined(parts)

    def rows_of(self, question: Question, labelled: LabelledPredictions) -> LabelledPredictions:
        """Those of the classified rows that answer one question."""
        return labelled.where(labelled.questions == self.questions.index(question))

    def scores(
        self, predictions: np.ndarray, recordings: np.ndarray, decision: Decision
    ) -> Scores | None:
        """The scores of these recordings under a decision. None if none of them got a label."""
        labelled = self.classify(predictions, recordings, decision)
        return self.scores_of(labelled, recordings) if len(labelled.labels) else None

    def scores_of(self, labelled: LabelledPredictions, recordings: np.ndarray) -> Scores:
        """The scores of the rows that `classify` made of `recordings`."""
        fields = self._figures(labelled) | dict(self.refusals(labelled, recordings))
        fields["rates"] = self.rates(labelled, recordings)
        if findings := self.by_finding(labelled, recordings):
            fields |= {"findings": findings, "confusion": [], "caveat": _rare_caveat(findings)}
        else:
            fields["caveat"] = self._caveat(self.questions[0], labelled)
        return Scores(**fields)

    def rates(self, labelled: LabelledPredictions, recordings: np.ndarray) -> dict[str, Rate]:
        """The rates of the rows that `classify` made of `recordings`."""
        rates, asked = rates_of(labelled, self.normal), np.unique(labelled.questions)
        each = (
            self._found_of_all(one, self.rows_of(one, labelled), recordings)
            for one in (self.questions[number] for number in asked)
        )
        if shares := [share for own in each for share in own]:
            rates["sensitivity_all_cases"] = mean_rate(shares)
        return rates

    def by_finding(
        self, labelled: LabelledPredictions, recordings: np.ndarray
    ) -> dict[str, FindingScores | None]:
        """Each finding's own scores, or None where these rows lack one of its two answers."""
        return {
            question.finding: self._finding_scores(question, labelled, recordings)
            for question in self.questions
            if question.finding
        }

    def refusals(self, labelled: LabelledPredictions, recordings: np.ndarray) -> Refusals:
        """Which of `recordings` are missing from the rows that `classify` made of them."""
        counted = [question for question in self.questions if not question.too_rare]
        each = [self._refusals(one, self.rows_of(one, labelled), recordings) for one in counted]
        unit = self.labels.unit
        asked = np.concatenate([question.examined(recordings) for question in counted])
        rates = [one.sensitivity_all_cases for one in each if one.sensitivity_all_cases is not None]
        return Refusals(
            refused=len(np.setdiff1d(unit[asked], unit[labelled.recordings])),
            refused_by_class={
                name: own.refused_by_class[name]
                for question, own in zip(counted, each, strict=True)
                for name in question.outputs
            },
            sensitivity_all_cases=fmean(rates) if rates else None,
        )

    def doubt_of_sensitivity(self, recordings: np.ndarray) -> Notice | None:
        """A warning, if these recordings hold too few abnormal cases to promise it."""
        doubts = {q: doubt for q in self.questions if (doubt := self._doubt(q, recordings))}
        if not doubts:
            return None
        texts = (f"{q.finding}: {doubt}" if q.finding else doubt for q, doubt in doubts.items())
        gravest = max(doubts.values(), key=lambda doubt: doubt.severity == "grave")
        return Notice(gravest.code, " ".join(texts), gravest.severity)

    def _answers(self, predictions: np.ndarray, recordings: np.ndarray) -> list[Answers]:
        each = split_outputs(predictions, self.labels.has_findings)
        return [
            Answers(self.labels, question, probabilities, recordings)
            for question, probabilities in zip(self.questions, each, strict=True)
        ]

    def _rules_of(self, decision: Decision | None) -> Sequence[Rule | None]:
        return decision.rules if decision else [None] * len(self.questions)

    def _figures(self, labelled: LabelledPredictions) -> dict[str, Any]:
        return {
            "score": self.metric.score(labelled),
            "interval": interval(self.metric, labelled),
            "chance": chance_level(self.metric, labelled),
            "metrics": summarise(labelled, self.normal),
            "confusion": labelled.confusion().astype(int).tolist(),
            "count": len(np.unique(self.labels.unit[labelled.recordings])),
        }

    def _finding_scores(
        self, question: Question, labelled: LabelledPredictions, recordings: np.ndarray
    ) -> FindingScores | None:
        rows = self.rows_of(question, labelled)
        if len(np.unique(rows.labels)) < 2:
            return None
        fields = self._figures(rows) | dict(self._refusals(question, rows, recordings))
        rates = self.rates(rows, recordings)
        return FindingScores(**fields, rates=rates, caveat=self._caveat(question, rows))

    def _refusals(
        self, question: Question, rows: LabelledPredictions, recordings: np.ndarray
    ) -> Refusals:
        labels, units = self.labels, self.labels.units(question.examined(recordings))
        missing = units[~np.isin(labels.unit[units], labels.unit[rows.recordings])]
        refused = np.bincount(question.label[missing], minlength=len(question.classes))
        shares = self._found_of_all(question, rows, recordings)
        return Refusals(
            refused=len(missing),
            refused_by_class=dict(zip(question.classes, refused.tolist(), strict=True)),
            sensitivity_all_cases=fmean(share.value for share in shares) if shares else None,
        )

    def _found_of_all(
        self, question: Question, rows: LabelledPredictions, recordings: np.ndarray
    ) -> list[Share]:
        """The abnormal cases that were flagged or, without a normal class, those of each class
        that got its label. A refused case counts as missed."""
        labels, units = self.labels, self.labels.units(question.examined(recordings))
        truth, normal = question.label[units], question.normal
        if normal is None:
            hit, kinds = rows.predicted == rows.labels, [truth == one for one in np.unique(truth)]
        else:
            hit, kinds = rows.predicted != normal, [truth != normal]
        # A patient who was recorded at two sources has a row for each, when they are left out.
        answered = labels.unit[rows.recordings]
        found = np.bincount(answered, hit / np.bincount(answered)[answered], len(labels.unit))
        return [
            Share.of(found[labels.unit[cases]], labels.group[cases], labels.weight[cases])
            for cases in (units[kind] for kind in kinds if kind.any())
        ]

    def _caveat(self, question: Question, rows: LabelledPredictions) -> str | None:
        absent = [name for index, name in enumerate(question.classes) if index not in rows.labels]
        if len(np.unique(rows.labels)) < 2:
            return f"No case of {', '.join(absent)} was scored, so the score says little."
        if self.metric.name == WITHIN_SOURCE and not has_mixed_source(rows.labels, rows.sources):
            return "No source has two classes here, so this score is pooled and credits the source."
        return f"No case of {', '.join(absent)} was scored." if absent else None

    def _doubt(self, question: Question, recordings: np.ndarray) -> Notice | None:
        if not question.sensitivity or question.normal is None:
            return None
        labels, units = self.labels, self.labels.units(question.examined(recordings))
        abnormal = units[question.label[units] != question.normal]
        if not len(abnormal):
            return Notice("no_abnormal_case", "There is no abnormal case to set --sensitivity by.")
        return too_few_cases(labels.group[abnormal], labels.weight[abnormal], question.sensitivity)


def _rare_caveat(findings: Mapping[str, FindingScores | None]) -> str | None:
    names = ", ".join(name for name, scores in findings.items() if scores is None)
    return f"Too rare to score, and left out of the mean: {names}." if names else None
