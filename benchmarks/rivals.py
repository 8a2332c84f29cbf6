"""Hand-built models, given the search's splits, thresholds, pooling, training filter and weights.

Each returns predictions for all recordings: out of fold, and for the test part by a refit.
"""

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from common import mfcc_statistics
from pcgsearch.evaluation.balancing import training_rows, training_weights
from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.problem import Corpus, Problem, audible_part
from pcgsearch.features.settings import FrontEnd
from pcgsearch.runtime.signal.windows import cut_windows
from pcgsearch.spaces.spec import PipelineSpec

PLAIN_CNN = PipelineSpec(
    front_end=FrontEnd(
        window_s=2.56, frame_ms=64, hop_ms=32, n_mels=24, features=("mel",), center=True
    ),
    family="cnn",
    params={"steps": 800},
)


def fit_svm(features, labels, weights=None):
    """Returns its `predict_proba`."""
    scaler = StandardScaler().fit(features)
    svc = SVC(C=3, class_weight="balanced" if weights is None else None)
    svc.fit(scaler.transform(features), labels, weights)

    def predict(rows):
        margins = svc.decision_function(scaler.transform(rows))
        return softmax(np.c_[-margins, margins] if margins.ndim == 1 else margins, axis=1)

    return predict


def svm(run, dataset, budget):
    return _on_statistics(run, mfcc_statistics(dataset), fit_svm)


def flaml(run, dataset, budget):
    from flaml import AutoML

    problem, features = Problem.of(run), mfcc_statistics(dataset)
    labels, rows = problem.scorer.labels, _trained_on(problem, run.development)
    fold_of = np.zeros(len(features), int)
    for number, fold in enumerate(run.folds):
        fold_of[fold] = number
    # Accuracy under these weights is the run's metric, over recordings.
    weights = problem.scorer.metric.row_weights(labels.label[rows], labels.source[rows])
    search = AutoML()
    search.fit(
        features[rows],
        labels.label[rows],
        sample_weight=weights / weights.mean(),
        task="classification",
        metric="accuracy",
        eval_method="cv",
        split_type=PredefinedSplit(fold_of[rows]),
        auto_augment=False,
        time_budget=budget,
        n_jobs=1,
        seed=run.record.options.seed,
        verbose=0,
    )

    def fit(inputs, truth, weights):
        return clone(search.model.estimator).fit(inputs, truth, sample_weight=weights).predict_proba

    return _on_statistics(run, features, fit)


def cnn(run, dataset, budget):
    rate, length = PLAIN_CNN.front_end.sample_rate, PLAIN_CNN.front_end.window_samples
    corpus = Corpus.load(dataset, run, rate)
    candidate = Candidate(PLAIN_CNN, Problem.of(run), corpus, FeatureCache())
    predictions = np.full((len(dataset.recordings), len(dataset.classes)), np.nan)
    for fold in run.folds:
        predictions[fold] = candidate.predict(
            candidate.fit(np.setdiff1d(run.development, fold)), fold
        )
    pipeline = candidate.fit(run.development)
    for index in run.test_part:
        windows = cut_windows(audible_part(dataset.recordings[index], rate), length, length)
        predictions[index] = pipeline.predict_proba(PLAIN_CNN.extractor.transform(windows)).mean(0)
    return predictions


def _trained_on(problem, recordings):
    return training_rows(
        problem, PLAIN_CNN, np.arange(len(problem.scorer.labels.label)), recordings
    )


def _on_statistics(run, features, fit):
    problem = Problem.of(run)
    labels = problem.scorer.labels
    predictions = np.full((len(features), len(labels.classes)), np.nan)
    for held_out in (*run.folds, run.test_part):
        rows = _trained_on(problem, np.setdiff1d(run.development, held_out))
        predict = fit(features[rows], labels.label[rows], training_weights(problem.scorer, rows))
        predictions[held_out] = predict(features[held_out])
    return predictions


RIVALS = {"SVM": svm, "FLAML": flaml, "CNN": cnn}
