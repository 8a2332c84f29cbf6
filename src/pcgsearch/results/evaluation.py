"""Scores an exported model on any labelled recordings."""

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import inventory
from pcgsearch.results.metrics import Metric
from pcgsearch.results.records import Scores
from pcgsearch.results.scoring import Labels, Scorer, guess_normal, scores_of
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.bundle import ExportedModel
from pcgsearch.runtime.errors import InputError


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
    paths = [recording.path for recording in dataset.recordings]
    predictions = [model.lite.run_recording(load_audio(path, info.sample_rate)) for path in paths]
    judged = scorer.judge(np.array(predictions), np.arange(len(paths)), info.decision)
    return scores_of(judged, scorer)
