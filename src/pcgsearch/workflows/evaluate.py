"""Scores an exported model on any labelled recordings."""

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.runtime.bundle import ExportedModel
from pcgsearch.runtime.errors import InputError
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Labels, Scorer, Scores, guess_normal, scores_of


def evaluate_model(model: ExportedModel, dataset: Dataset) -> Scores:
    classes, info, card = tuple(model.classes), model.info, model.card
    if unknown := [label for label in dataset.classes if label not in classes]:
        raise InputError(
            f"{dataset.location} has the labels {', '.join(unknown)}, and the model knows only "
            f"{', '.join(classes)}: relabel or leave out those recordings"
        )
    costs = tuple(card["class_costs"][name] for name in classes) if card["class_costs"] else None
    scorer = Scorer(
        Labels.from_inventory(inventory(dataset), classes, dataset.unit),
        Metric(card["metric"], costs),
        classes.index(card.get("normal_class") or guess_normal(classes)),
    )
    recordings = np.arange(len(dataset.recordings))
    (predictions,) = predict_recordings(dataset, recordings, [model])
    labelled = scorer.classify(predictions, recordings, info.decision)
    return scores_of(labelled, scorer)
