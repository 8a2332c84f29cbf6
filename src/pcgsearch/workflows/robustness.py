"""How an exported model holds up under simulated distortions."""

import math

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.exported import unweighted_probabilities
from pcgsearch.features.stethoscopes import FIXED_DISTORTIONS, Distortion, mp3_coded
from pcgsearch.results.records import DistortionScore, RobustnessCheck
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.signal.silence import without_silence
from pcgsearch.search.budget import DISTORTED_SECONDS
from pcgsearch.workflows.refits import stored_model

HIGHEST_RATE = 8000
DISTORTIONS: dict[str, Distortion] = {
    "none": lambda windows, _: windows,
    **FIXED_DISTORTIONS,
    "MP3 at 8 kbit/s": mp3_coded,
}


def check_robustness(run: Run, dataset: Dataset, trial: int) -> RobustnessCheck:
    """On the test part or, without one, on training recordings; of many, a sample."""
    scorer, model = scorer_of(run), stored_model(run, trial)
    part = run.test_part if len(run.test_part) else run.development
    seconds = sum(dataset.recordings[index].seconds for index in part)
    recordings = scorer.labels.deal(part, math.ceil(seconds / DISTORTED_SECONDS))[0]
    shape = (len(DISTORTIONS), len(dataset.recordings), len(model.classes))
    predictions = np.full(shape, np.nan)
    for index in recordings:
        samples, original_rate = dataset.recordings[index].read()
        rate = min(original_rate, max(HIGHEST_RATE, model.info.sample_rate))
        samples = resample(without_silence(samples, original_rate), original_rate, rate)
        for rows, distort in zip(predictions, DISTORTIONS.values(), strict=True):
            if len(samples):
                rows[index] = unweighted_probabilities(model, distort(samples[None], rate)[0], rate)
    classified = [scorer.classify(rows, recordings, model.info.decision) for rows in predictions]
    patient = scorer.labels.patient
    unit_of = np.arange(len(dataset.recordings)) if patient is None else patient
    answers = [set(zip(unit_of[one.recordings], one.predicted, strict=True)) for one in classified]
    count = len(scorer.labels.units(recordings))
    return RobustnessCheck(
        trial=trial,
        count=count,
        rows=[
            DistortionScore(
                distortion=name,
                score=scorer.metric.score(labelled) if said else None,
                refused=count - len(said),
                same_label=len(said & answers[0]) / max(len(answers[0]), 1),
            )
            for name, labelled, said in zip(DISTORTIONS, classified, answers, strict=True)
        ],
    )
