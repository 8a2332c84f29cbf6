"""How an exported model holds up under simulated distortions."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from pcgsearch.cluster.pool import WorkerPool
from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.exported import as_outputs
from pcgsearch.features.microphones import FAULTS, Fault
from pcgsearch.features.stethoscopes import FIXED_DISTORTIONS, Distortion, mp3_coded
from pcgsearch.results.records import DistortionScore, RobustnessCheck
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.signal.silence import without_silence
from pcgsearch.search.budget import DISTORTED_SECONDS
from pcgsearch.workflows.search.measuring import stored_model
from pcgsearch.workflows.search.predicting import predict_on_workers

HIGHEST_RATE = 4000


def _seeded(fault: Fault) -> Distortion:
    """Its strength is drawn for each recording, and is always the same for that one."""

    def distort(rows: np.ndarray, rate: int) -> np.ndarray:
        return fault(np.random.default_rng(zlib.crc32(rows.tobytes())), rows[0], rate)[None]

    return distort


DISTORTIONS: dict[str, Distortion] = {
    "none": lambda windows, _: windows,
    **{name: _seeded(fault) for name, fault in FAULTS.items() if name != "hum"},
    **{name: one for name, one in FIXED_DISTORTIONS.items() if name not in FAULTS},
    "MP3 at 8 kbit/s": mp3_coded,
}


def check_robustness(
    run: Run, dataset: Dataset, trial: int, workers: WorkerPool | None = None
) -> RobustnessCheck:
    """The stress test, on the test part or else on training recordings; of many, on a sample."""
    scorer, model = scorer_of(run), stored_model(run, trial)
    with run.using_test_part([trial], "distortions") as test_part:
        part = test_part if len(test_part) else run.development
        seconds = sum(dataset.recordings[index].seconds for index in part)
        recordings = scorer.labels.deal(part, math.ceil(seconds / DISTORTED_SECONDS))[0]
        found = predict_on_workers(workers, dataset, recordings, [model], _under_distortions)
    predictions, flags = found[..., :-1], found[:, recordings, -1] > 0
    classified = [scorer.classify(rows, recordings, model.info.decision) for rows in predictions]
    unit_of = scorer.labels.unit
    answers = [
        set(zip(unit_of[one.recordings], one.questions, one.predicted, strict=True))
        for one in classified
    ]
    count = len(scorer.labels.units(recordings))
    flagged = [set(unit_of[recordings[row]]) for row in flags]
    labelled_before = {unit for unit, _, _ in answers[0]}
    changed = [{unit for unit, _, _ in said - answers[0]} & labelled_before for said in answers]
    return RobustnessCheck(
        trial=trial,
        count=count,
        rows=[
            DistortionScore(
                distortion=name,
                score=scorer.metric.score(labelled) if said else None,
                same_label=len(said & answers[0]) / max(len(answers[0]), 1),
                flagged=len(warned) / count,
                changed_unflagged=len(other - warned) / count,
                **dict(scorer.refusals(labelled, recordings)),
            )
            for name, labelled, said, warned, other in zip(
                DISTORTIONS, classified, answers, flagged, changed, strict=True
            )
        ],
    )


def _under_distortions(
    models: Sequence[ExportedModel], samples: np.ndarray, original_rate: int
) -> np.ndarray:
    """One recording's probabilities, as (distortions, classes + 1). The last is 1 if flagged."""
    (model,) = models
    rate = min(original_rate, max(HIGHEST_RATE, model.info.sample_rate))
    samples = resample(without_silence(samples, original_rate), original_rate, rate)
    if not len(samples):
        return np.full((len(DISTORTIONS), len(model.classes) + 1), np.nan)
    heard = (distort(samples[None], rate)[0] for distort in DISTORTIONS.values())
    answers = [model.predict_samples(distorted, rate, marks=False) for distorted in heard]
    return np.c_[as_outputs(answers, len(model.classes)), [bool(one.faults) for one in answers]]
