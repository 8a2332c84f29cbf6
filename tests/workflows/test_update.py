"""`search --from`: what a new run takes over from an earlier one."""

import csv
import shutil
from dataclasses import replace

import pytest
import soundfile

import pcgsearch as api
from commands import pcgsearch
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.runtime.audio import resample
from pcgsearch.workflows.search.plan import plan_run
from pcgsearch.workflows.search.update import inherited_data_options, inherited_options
from stored_samples import unpack

PLAIN = {"heartbeat_check": False, "encoder": False}
OLD = 60  # of the 90 simulated recordings, two of each patient


def write(path, rows, header=("path", "label", "patient")):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def rows_of(recordings):
    return [[r.path, r.label, r.patient] for r in recordings]


def patients(run, indices):
    return {run.inventory[index]["patient"] for index in indices}


def notes(run):
    return {note.code: note for note in run.record.notes}


@pytest.fixture(scope="module")
def old(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    dataset = api.load_dataset(write(folder / "l.csv", rows_of(simulated.recordings[:OLD])))
    return Run.create(folder / "run", **plan_run(dataset, PLAIN, "test"))


@pytest.fixture
def update(old, tmp_path):
    def planned(rows, header=("path", "label", "patient"), **options):
        dataset = api.load_dataset(write(tmp_path / "l.csv", rows, header), **options)
        return Run.create(
            tmp_path / "run", **plan_run(dataset, PLAIN | {"seed": 5}, "test", old=old)
        )

    return planned


def test_patients_keep_their_side_and_the_changes_are_told(simulated, old, update):
    rows = rows_of(simulated.recordings[1:])
    rows[1][1] = rows[2][1] = "normal"
    new = update(rows)
    tested = patients(new, new.test_part)
    assert tested & patients(old, range(OLD)) == patients(old, old.test_part)
    assert len(tested) == 9
    told = notes(new)
    assert "30 added" in told["data_changes"] and "1 removed (sim000_1.wav)" in told["data_changes"]
    assert "2 relabelled (sim001_1.wav, sim001_2.wav)" in told["data_changes"]
    assert "6 groups from that of run" in told["test_part_kept"] and "sides_joined" not in told


@pytest.mark.parametrize("converted", [False, True])
def test_names_and_ids_may_be_dealt_anew(simulated, old, update, tmp_path, converted):
    rows, former = [], {}
    for one, other in zip(simulated.recordings, reversed(simulated.recordings), strict=True):
        path = tmp_path / other.path.name
        if converted:
            samples, rate = one.read()
            path = path.with_suffix(".flac")
            soundfile.write(path, resample(samples, rate, 8000) / 2, 8000)
        else:
            shutil.copy(one.path, path)
        patient = f"new-{other.patient}" if converted else other.patient
        rows.append([path, one.label, patient])
        former[patient] = one.patient
    new = update(rows)
    tested = set(map(former.get, patients(new, new.test_part)))
    assert tested & patients(old, range(OLD)) == patients(old, old.test_part)
    assert ("removed" in notes(new)["data_changes"]) == converted


def test_a_patient_is_known_by_id_when_the_old_recordings_are_gone(simulated, old, update):
    arrivals = rows_of(simulated.recordings[OLD:])
    tested = sorted(patients(old, old.test_part))
    returning = [*tested[:2], *sorted(patients(old, old.development))[:13]]
    for number, row in enumerate(arrivals):
        row[2] = returning[number // 2].upper()
    kept = [row for row in rows_of(simulated.recordings[:OLD]) if row[2] not in returning]
    new = update(kept + arrivals)
    assert {patient.lower() for patient in patients(new, new.test_part)} == set(tested)


def test_a_link_between_the_sides_keeps_its_group_out_of_the_test_part(simulated, old, update):
    tested, trained = (min(patients(old, part)) for part in (old.test_part, old.development))
    rows = [[*row[:2], row[2].replace(tested, trained)] for row in rows_of(simulated.recordings)]
    new = update(rows)
    assert trained not in patients(new, new.test_part)
    assert len(notes(new)["sides_joined"].files) == 4


def test_an_own_split_must_agree_with_the_old_one(simulated, update):
    rows = [
        [*row, "test" if n < 30 else "train"] for n, row in enumerate(rows_of(simulated.recordings))
    ]
    with pytest.raises(api.InputError, match="move them back"):
        update(rows, ("path", "label", "patient", "split"), test_split="test")


def test_a_run_of_the_first_format_is_updated(simulated, tmp_path):
    old = Run(unpack("format-1", tmp_path) / "run")
    plan = plan_run(simulated, inherited_options(old, {}, {}), "test", old=old)
    new = Run.create(tmp_path / "new", **plan)
    assert patients(new, new.test_part) & patients(old, range(OLD)) == patients(old, old.test_part)
    assert new.record.inherited.trials[0].spec == front_of(old).winner.trial.spec


def test_given_options_replace_the_old_ones_and_what_goes_with_them(old):
    options = old.record.options.model_copy(update={"target": "c", "cpu": "cortex-m7", "seed": 3})
    data = old.record.data.model_copy(update={"options": {"label_column": "dx", "skip_bad": True}})
    run = Run(old.folder)
    run.record = old.record.model_copy(update={"options": options, "data": data})
    assert inherited_options(run, {}, {}).items() >= {"cpu": "cortex-m7", "budget": 600}.items()
    given = inherited_options(run, {"trials": 4, "target": "litert"}, {"within": "age"})
    assert given["seed"] == 3 and not given.keys() & {"budget", "cpu", "normal_class", "metric"}
    assert inherited_data_options(run, {"findings": "AS"}) == {"findings": "AS", "skip_bad": True}


@pytest.mark.slow
def test_the_old_winner_and_front_are_tried_first(simulated, tmp_path):
    header, how = ("path", "verdict", "patient"), {"workers": 1, "verbose": False}
    first = write(tmp_path / "a.csv", rows_of(simulated.recordings[:OLD]), header)
    quick = {"families": ["logistic", "knn"], "label_column": "verdict", "folds": 3, **PLAIN}
    api.run_search(first, tmp_path / "old", trials=4, ensemble=False, **quick, **how)
    old = Run(tmp_path / "old")
    front = front_of(old)
    grown = write(tmp_path / "b.csv", rows_of(simulated.recordings), header)
    command = ["search", grown, "--from", old.folder, "--out", tmp_path / "new", "--workers", 1]
    assert "30 added" in pcgsearch(*command, "--trials", len(front.members)).stderr
    new = Run(tmp_path / "new")
    assert new.trials[0].spec == front.winner.trial.spec
    assert {trial.key for trial in new.trials} == {member.trial.key for member in front.members}
    assert new.record.options == old.record.options.model_copy(update={"trials": len(new.trials)})
    assert len(new.test_uses) == 2 * len(old.test_uses) > 0

    narrower = PLAIN | {"config": {"families": ["svm", front.winner.trial.family]}}
    dataset = replace(simulated, recordings=simulated.recordings[2:])
    inherited = plan_run(dataset, narrower, "test", old=old)["record"].inherited
    assert {trial.family for trial in inherited.trials} == {front.winner.trial.family}


def test_a_check_that_the_old_limits_had_no_room_for_is_tried_again(simulated, old, tmp_path):
    tight = Run.create(tmp_path, **plan_run(simulated, {"encoder": False, "max_size": 9000}, ""))
    assert not tight.heartbeat
    assert plan_run(simulated, inherited_options(tight, {"max_size": 500_000}, {}), "")["heartbeat"]
    assert inherited_options(old, {}, {})["heartbeat_check"] is False  # as the user asked
