"""A patient-level run, from the search through export to evaluate."""

import csv
from types import SimpleNamespace

import pytest
import soundfile

import faulty
import pcgsearch as api
from commands import as_json, pcgsearch
from pcgsearch.firmware.host import to_int16
from pcgsearch.results.run import Run
from pcgsearch.workflows.evaluate import evaluate

pytestmark = pytest.mark.slow

NAMES = {"normal": "no_murmur", "systolic": "murmur", "diastolic": "murmur"}


def write_manifest(path, rows, header=("path", "label", "patient")):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@pytest.fixture(scope="module")
def patients(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("patients")
    rows = [(r.path, NAMES[r.label], r.patient) for r in simulated.recordings]
    options = {"unit": "patient", "sensitivity": 0.99, "metric": "f1", "test_fraction": 0.3}
    data = write_manifest(folder / "all.csv", rows)
    summary = api.run_search(data, folder / "run", families=["svm"], trials=2, workers=1, **options)
    run, bundle = Run(folder / "run"), api.export_bundle(folder / "run", folder / "bundle")
    tested = [rows[index] for index in run.test_part]
    test = run.refit(summary.winner).test
    return SimpleNamespace(summary=summary, bundle=bundle, tested=tested, test=test)


def test_the_search_names_its_normal_class_its_metric_and_its_doubt(patients):
    summary = patients.summary
    assert (summary.normal_class, summary.metric) == ("no_murmur", "macro_f1")
    assert patients.test.score == patients.test.metrics["macro_f1"]
    assert any("Too few abnormal cases" in note for note in summary.notes)


def test_evaluate_repeats_the_test_score_on_patients_without_being_told(patients, tmp_path):
    found = as_json(
        "evaluate", patients.bundle, write_manifest(tmp_path / "t.csv", patients.tested)
    )
    assert (found["unit"], found["count"]) == ("patient", len(patients.tested) / 2)
    assert found["confusion"] == patients.test.confusion
    model, confusion = api.load_model(patients.bundle), [[0, 0], [0, 0]]
    for (one, label, _), (other, _, _) in zip(
        patients.tested[::2], patients.tested[1::2], strict=True
    ):
        said = model.pool([model.predict(one), model.predict(other)]).label
        confusion[model.classes.index(label)][model.classes.index(said)] += 1
    assert confusion == found["confusion"]


def test_another_stethoscope_is_flagged_until_it_is_calibrated(patients, simulated, tmp_path):
    rows = []
    for number, recording in enumerate(simulated.recordings):
        samples, rate = recording.read()
        thin = faulty.without_bass(to_int16(samples / 2), rate)
        soundfile.write(tmp_path / f"{number}.wav", thin if number else thin.clip(-200, 200), rate)
        rows.append((f"{number}.wav", NAMES[recording.label], recording.patient))
    data = write_manifest(tmp_path / "thin.csv", rows)
    assert as_json("inspect", data)["faults"] == {"clipped": ["0.wav"]}
    before = as_json("evaluate", patients.bundle, data)
    assert before["flagged"] > 0.8 * len(rows) and before["faults"]["clipped"] == ["0.wav"]
    assert any("another stethoscope" in warning for warning in before["warnings"])
    pcgsearch("calibrate", patients.bundle, data, "--out", tmp_path / "calibrated")
    assert as_json("evaluate", tmp_path / "calibrated", data)["flagged"] < 0.1 * len(rows)


def test_evaluate_scores_each_subgroup_and_lists_a_wrong_label_first(patients, tmp_path):
    rows = [(*row, "FM"[n // 2 % 2], "ab"[n % 2]) for n, row in enumerate(patients.tested)]
    header, table = ("path", "label", "patient", "Sex", "place"), tmp_path / "cases.csv"
    data = write_manifest(tmp_path / "t.csv", rows, header)
    found = as_json("evaluate", patients.bundle, data, "--by", "sex", "--by", "place")
    women = write_manifest(tmp_path / "f.csv", [row for row in rows if row[3] == "F"], header)
    alone = as_json("evaluate", patients.bundle, women)
    for key in ("score", "count", "confusion", "sensitivity_counts", "specificity_interval"):
        assert found["by"]["sex"]["F"][key] == alone[key]
    assert found["by"]["place"]["a"]["count"] == found["count"]
    assert found["sensitivity_counts"] == [found["confusion"][0][0], sum(found["confusion"][0])]

    def listed():
        shown = pcgsearch("evaluate", patients.bundle, data, "--by=label", "--predictions", table)
        assert "no_murmur" in shown.stdout
        return list(csv.DictReader(table.read_text("utf-8").splitlines()))

    *_, surest = lines = listed()
    assert len(lines) == found["count"] and surest["place"] == "a; b"
    other = {"murmur": "no_murmur", "no_murmur": "murmur"}
    rows = [(r[0], other[r[1]], *r[2:]) if r[2] == surest["patient"] else r for r in rows]
    write_manifest(data, rows, header)
    assert listed()[0]["patient"] == surest["patient"]
    for wrong, cause in (({"by": "age"}, "'Sex', 'place'"), ({"predictions": data}, "exists")):
        with pytest.raises(api.InputError, match=cause):
            api.evaluate_bundle(patients.bundle, data, **wrong)


def test_without_patient_ids_evaluate_says_that_recordings_are_scored_alone(patients, tmp_path):
    data = write_manifest(tmp_path / "t.csv", [r[:2] for r in patients.tested], ("path", "label"))
    found = evaluate(api.load_model(patients.bundle), data, {})
    assert found.scores.count == len(patients.tested)
    assert "each is scored alone" in found.warnings[0]


def test_another_sets_class_names_are_mapped(patients, tmp_path):
    theirs = {"murmur": "a=b", "no_murmur": "N"}
    rows = [(path, theirs[label], patient) for path, label, patient in patients.tested]
    data, model = write_manifest(tmp_path / "t.csv", rows), api.load_model(patients.bundle)
    with pytest.raises(api.InputError, match="--map N=CLASS"):
        evaluate(model, data, {}, ["a=b=murmur"])
    with pytest.raises(api.InputError, match="must be a label of the data"):
        evaluate(model, data, {}, ["N=healthy"])
    found = evaluate(model, data, {}, ["a=b=murmur", "N=no_murmur"])
    assert found.scores.confusion == patients.test.confusion
    murmurs_only = evaluate(model, data, {}, ["a=b=murmur", "N="]).scores
    assert murmurs_only.confusion == [patients.test.confusion[0], [0, 0]]


def test_a_sensitivity_is_refused_where_no_name_says_which_class_is_normal(simulated, tmp_path):
    rows = [(r.path, "ab"[r.label == "normal"], r.patient) for r in simulated.recordings]
    with pytest.raises(api.InputError, match="give --normal-class, one of a, b"):
        api.run_search(write_manifest(tmp_path / "t.csv", rows), tmp_path / "run", sensitivity=0.9)
