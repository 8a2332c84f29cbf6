"""What a teacher and its student may hear."""

from dataclasses import replace

import numpy as np
import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation import candidate, clips
from pcgsearch.evaluation.training_windows import training_targets
from pcgsearch.results.recordings import recordings_of, unlabelled_inventory
from pcgsearch.results.run import Run
from pcgsearch.scoring.intervals import interval
from workbench import Workbench, spec

TEACHER = spec(features=("mel",))
STUDENT = spec("cnn", {"steps": 5, "width": 4}, features=("mel",)).model_copy(
    update={"teachers": (TEACHER,)}
)


@pytest.fixture(autouse=True)
def few_clips(monkeypatch):
    monkeypatch.setattr(clips, "SIMULATED", 10)
    monkeypatch.setattr(clips, "ALTERED", 72)


@pytest.fixture
def bench(simulated, tmp_path):
    """Each patient's second recording has lost its label."""
    first = {r.patient: r for r in reversed(simulated.recordings)}
    rows = [
        f"{r.path},{r.label * (first[r.patient] is r)},{r.patient}" for r in simulated.recordings
    ]
    (tmp_path / "all.csv").write_text("\n".join(["path,label,patient", *rows]))
    dataset = load_dataset(tmp_path / "all.csv", skip_bad=True)
    return Workbench(dataset, tmp_path / "run", encoder=False, heartbeat_check=False)


def test_neither_hears_a_patient_of_the_fold_or_of_the_test_part(bench, monkeypatch):
    recordings, everyone = bench.dataset.recordings, bench.dataset.unlabelled
    marks = {recording.group: number for number, recording in enumerate(recordings, 1)}
    # A patient's every sample is that patient's number.
    for module in ("corpus", "clips"):
        monkeypatch.setattr(
            f"pcgsearch.evaluation.{module}.audible_part",
            lambda one, sample_rate: np.full(3 * sample_rate, marks[one.group], np.float32),
        )
    monkeypatch.setattr(clips, "random_stethoscopes", lambda windows, *_: windows)
    made, training = bench.clips, np.concatenate(bench.run.folds[1:])
    monkeypatch.undo()
    allowed = made.allowed(bench.scorer.labels.group, bench.scorer.labels.source, training)
    real = made.samples[:, 0] >= 1
    assert everyone and set(made.samples[real & allowed, 0]) == set(training + 1)
    assert set(made.samples[real & allowed & (made.worth > 1), 0]) == set(training + 1)


def test_a_teacher_is_fitted_anew_for_each_fold_and_teaches_only_what_is_allowed(
    bench, monkeypatch
):
    fits, real = [], candidate.fit_pipeline
    monkeypatch.setattr(
        candidate, "fit_pipeline", lambda *a, **named: fits.append(named) or real(*a, **named)
    )
    assert bench.evaluate(STUDENT).trial.status == "completed"
    labels = bench.scorer.labels
    for teacher, student, fold in zip(fits[::2], fits[1::2], bench.run.folds, strict=True):
        training = np.setdiff1d(bench.run.development, fold)
        assert set(teacher["groups"]) == set(student["groups"]) == set(labels.group[training])
        allowed = bench.clips.allowed(labels.group, labels.source, training)
        assert len(student["lessons"].inputs) == allowed.sum() < len(allowed)


def test_a_recording_without_an_id_could_be_anybodys(bench):
    nameless = tuple(replace(r, patient=None) for r in bench.dataset.unlabelled)
    assert not clips.usable_unlabelled(replace(bench.dataset, unlabelled=nameless))


def test_a_run_finds_its_unlabelled_recordings_again(bench):
    again = recordings_of(Run(bench.run.folder), None, "this")
    assert unlabelled_inventory(again) == unlabelled_inventory(bench.dataset) != []
    assert any("45 unlabelled recordings" in note for note in bench.run.record.notes)


def test_near_copies_weigh_as_one_recording_in_training(bench):
    labels = bench.scorer.labels
    same = np.flatnonzero(labels.label == 0)
    original = np.where(np.isin(np.arange(45), same[:10]), same[0], labels.original)
    scorer = replace(bench.scorer, labels=replace(labels, original=original))
    weights = training_targets(scorer, np.arange(45))[1]
    assert weights[same[:10]].sum() == pytest.approx(weights[same[10]])


@pytest.mark.slow
def test_a_taught_network_stays_at_chance_on_shuffled_labels(simulated, tmp_path, monkeypatch):
    """Teacher and student both learn patients by heart, so any leak would raise the score."""
    monkeypatch.setattr(clips, "ALTERED", 360)
    monkeypatch.setattr(clips, "random_stethoscopes", lambda windows, *_: windows)
    labels = {recording.patient: recording.label for recording in simulated.recordings}
    shuffled = np.random.default_rng(0).permutation(list(labels.values())).tolist()
    labels = dict(zip(labels, shuffled, strict=True))
    recordings = tuple(replace(r, label=labels[r.patient]) for r in simulated.recordings)
    plain = {"encoder": False, "heartbeat_check": False, "test_fraction": 0, "folds": 3}
    bench = Workbench(replace(simulated, recordings=recordings), tmp_path, **plain)
    student = spec("cnn", {"steps": 600, "width": 32}, features=("mel",))
    teacher = spec("svm", {"c": 100}, features=("mel",))
    result = bench.evaluate(student.model_copy(update={"teachers": (teacher,)}))
    rows = bench.scorer.cross_classify(result.predictions, bench.run.folds)
    assert interval(bench.scorer.metric, rows)[0] <= 1 / 3
