"""A manifest's other columns: their subgroups, their warning, and what stays private."""

import csv
from pathlib import Path

import numpy as np
import pytest

import pcgsearch as api
from pcgsearch.data.audit import audit
from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.other_columns import divided_by, parts_of, shareable
from pcgsearch.results.recordings import recordings_of
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.scoring.metrics import Metric
from workbench import Workbench


def people(labels, takes=1, **columns):
    recordings = (
        Recording(
            *(f"{n}-{take}", Path(), label, str(n), str(n), None, 4000, 5.0, ""),
            columns={title: str(cells[n]) for title, cells in columns.items()},
        )
        for n, label in enumerate(labels)
        for take in range(takes)
    )
    return Dataset(Path(), "manifest", tuple(recordings))


def blamed(dataset):
    return [warning for warning in audit(dataset) if warning.code == "column_predicts_label"]


LABELS = ["normal"] * 21 + ["disease"] * 87
AGES = [20 + n % 5 for n in range(21)] + [23 + n * 7 % 50 for n in range(87)]


def test_a_column_that_predicts_the_label_is_named_and_a_diagnosis_is_expected_to():
    lesions = ["none"] * 21 + ["AS", "MR", "MS"] * 29
    dataset = people(LABELS, 8, age=AGES, sex=["F", "M"] * 54, diagnosis=lesions, id=range(108))
    age, diagnosis = blamed(dataset)
    assert (age.severity, diagnosis.severity) == ("grave", "warning")
    assert "'age' predicts the label" in age and "accuracy of 0.9" in age and "--within age" in age
    assert "'diagnosis'" in diagnosis and "is expected to" in diagnosis
    assert not any(word in age + diagnosis for word in ("'sex'", "'id'"))


def test_twenty_columns_of_noise_are_seldom_blamed_however_many_takes_a_patient_has():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(25):
        noise = {f"c{n}": rng.integers(2 + n % 2 * 60, size=24) for n in range(20)}
        alarms += bool(blamed(people(["normal", "disease"] * 12, 4, **noise)))
    assert alarms <= 1


def test_names_ids_and_free_text_are_not_shared():
    kept = {"age": AGES, "sex": ["F", "M"] * 54, "microphone": ["a", "b"] * 54}
    private = {
        "Patient name": ["Ann", "Bo"] * 54,
        "recorded_by": ["Dr A", "Dr B"] * 54,
        "kuka": [f"Person {n}" for n in range(108)],
        "obs": ["the patient was coughing all the time", ""] * 54,
        "kontakt": range(5550100, 5550208),
        "DOB": range(1900, 2008),
    }
    assert list(shareable(people(LABELS, 8, **kept, **private).recordings)) == list(kept)


@pytest.mark.parametrize("written", ["{}", "{}.0", "{} years", "{},5"])
def test_numbers_are_banded_in_their_order_however_they_are_typed(written):
    cells = [written.format(age) for age in range(5, 21)] + ["", "NA"]
    parts = parts_of(cells, list(map(str, range(18))))
    assert list(parts.values()) == [list(range(8)), list(range(8, 16)), [16, 17]]


def test_codes_and_mixed_units_are_not_banded_and_spellings_are_merged():
    assert parts_of(["F", "f ", "M", "1.0", "1"], "abcde") == {"1": [3, 4], "F": [0, 1], "M": [2]}
    mixed = [f"{n} {unit}" for n in range(1, 9) for unit in ("months", "years")]
    assert len(parts_of(mixed, mixed)) == 16


def test_within_needs_a_column_that_leaves_something_to_compare():
    dataset = people(LABELS, ward=LABELS, site=["a"] * 108, operator=["Dr A", "Dr B"] * 54)
    for name, cause in (("ward", "one class"), ("site", "same value"), ("agee", "'ward', 'site'")):
        with pytest.raises(api.InputError, match=cause):
            divided_by(dataset, name)
    sources = {recording.source for recording in divided_by(dataset, "operator").recordings}
    assert sources == {"operator 1", "operator 2"}


def test_a_search_within_a_column_gives_no_credit_for_recognising_it(simulated, tmp_path):
    patients = sorted({recording.patient for recording in simulated.recordings})
    rows = [("path", "label", "patient", "hospital", "Age")]
    for r in simulated.recordings:
        n, is_ill = patients.index(r.patient), r.label != "normal"
        rows.append((r.path, "ill" if is_ill else "normal", r.patient, "a", n + 20 + 20 * is_ill))
    with (tmp_path / "all.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    dataset, plain = api.load_dataset(tmp_path / "all.csv", within="age"), {"encoder": False}
    bench = Workbench(dataset, tmp_path / "run", heartbeat_check=False, **plain)
    run, scorer = bench.run, bench.scorer
    assert (
        not any(w.code == "column_predicts_label" for w in dataset.warnings)
        and not run.source_folds
    )
    assert dataset.recordings[0].source.startswith("a, age ")
    again = recordings_of(run, None, "this").recordings
    assert [r.source for r in again] == [r.source for r in dataset.recordings]
    band = scorer.labels.source
    by_band = np.eye(2)[(np.bincount(band, scorer.labels.label) / np.bincount(band) > 0.3) * 1]
    guessed = scorer.classify(by_band[band], run.development, Decision.even(2))
    assert Metric("balanced_accuracy").score(guessed) > 0.65
    assert scorer.metric.score(guessed) == pytest.approx(0.5)
    with pytest.raises(api.InputError, match="drop --metric"):
        Workbench(dataset, tmp_path / "other", metric="auc", **plain)


def test_a_column_that_tells_one_class_of_three_is_named():
    labels = ["absent", "unknown", "present"] * 15
    (found,) = blamed(people(labels, 2, timing=["", "", "early"] * 15))
    assert "accuracy of 0.67" in found
