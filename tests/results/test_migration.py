"""Runs that earlier releases stored, opened and added to."""

import json
from dataclasses import replace

import pytest

import pcgsearch as api
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.simulate import simulate_dataset
from pcgsearch.evaluation.cross_validation import OUT_OF_TIME, OVER_LIMITS
from pcgsearch.results.migration import UNCODED, rescore
from pcgsearch.results.records import FORMAT_VERSION, Method
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.timing import hardware_name
from pcgsearch.search.attempts import LOST_WORKER
from pcgsearch.workflows.search.entry import read_data
from stored_samples import unpack
from workbench import Workbench

EARLIER = range(1, FORMAT_VERSION)


@pytest.fixture
def stored(tmp_path):
    return lambda version: unpack(f"format-{version}", tmp_path) / "run"


def edit(path, **fields):
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def convert(folder):
    run = Run(folder)
    run.set_record(run.record)


@pytest.mark.parametrize("version", EARLIER)
def test_opening_writes_nothing_and_converting_changes_nothing_that_is_shown(stored, version):
    folder = stored(version)
    files = contents(folder)
    shown, old = api.open_run(folder), Run(folder)
    invocations = old.invocations
    assert shown.finished and contents(folder) == files
    convert(folder)
    assert json.loads((folder / "run.json").read_text())["format_version"] == FORMAT_VERSION
    for _ in ("converted", "cut short before run.json"):
        new = Run(folder)
        assert (new.record, new.trials, new.final) == (old.record, old.trials, old.final)
        assert new.invocations == invocations and api.open_run(folder) == shown
        (folder / "run.json").write_bytes(files[folder / "run.json"])


def test_converting_keeps_a_trial_that_was_added_since_the_run_was_opened(stored):
    folder = stored(3)
    stale, other = Run(folder), Run(folder)
    other.add_trial(other.trials[0], None)
    stale.set_record(stale.record)
    assert Run(folder).trials == other.trials


def test_a_folder_that_an_earlier_release_converted_keeps_its_first_formats_ways(stored):
    folder = stored(1)
    shown = api.open_run(folder)
    marks = {"format1_scores": True, "smoothed": False, "worst_shares": [1.0]}
    edit(folder / "run.json", format_version=3, **marks)
    assert api.open_run(folder) == shown
    record = Run(folder).record
    assert record.method == Method(
        evidence="rows", worst_shares=(1.0,), ranked_by="cv_score", ensemble_thresholds="spliced"
    )
    assert not (record.options.encoder or record.options.ensemble or record.options.heartbeat_check)


def test_sentences_become_notices(stored):
    folder = stored(3)
    edit(folder / "run.json", notes=["Too few abnormal cases to promise it.", "Nothing grave."])
    first = json.loads((folder / "trials.jsonl").read_text().splitlines()[0])
    ends = (
        {"reason": "it would not have finished in the time left to it"},
        {"reason": "over the limits, at 9.0 µs/s, 16.0 kB"},
        {"reason": "the worker died", "seconds": {"lost": 1.0}},
    )
    (folder / "trials.jsonl").write_text("".join(json.dumps(first | end) + "\n" for end in ends))
    for _ in ("as stored", "converted"):
        run = Run(folder)
        assert [note.severity for note in run.record.notes] == ["grave", "warning"]
        assert [t.reason.code for t in run.trials] == [OUT_OF_TIME.code, OVER_LIMITS, LOST_WORKER]
        assert [t.reason for t in run.trials] == [end["reason"] for end in ends]
        convert(folder)


def test_sentences_about_files_that_were_left_out_get_their_codes(stored):
    folder = stored(3)
    codes = {
        "Skipped 2 unusable files:\n  a.wav: empty\n  and 1 more": "skipped",
        "On both sides of your split: patient 1. The test part is kept as it is, and 1 recording "
        "left out of training: a.wav.": "leaking",
        "Left out 1 recording outside the class folders: a.wav.": "left_out",
        "Clipping in 1% or more of the samples of 4 recordings: a, b, c and 1 more.": UNCODED,
    }
    data = json.loads((folder / "run.json").read_text())["data"]
    edit(folder / "run.json", data=data | {"warnings": list(codes)})
    assert {warning: warning.code for warning in Run(folder).record.data.warnings} == codes


@pytest.mark.parametrize("version", [2, 3])
def test_a_search_that_died_in_its_last_checks_is_not_finished(stored, version):
    folder = stored(version)
    winner = api.open_run(folder).winner
    edit(folder / "final.json", robustness=None)
    summary = api.open_run(folder)
    assert not summary.finished and summary.winner == winner
    rows = json.loads((folder / "recordings.json").read_text())
    rows = [row | {"source": "ab"[number % 2]} for number, row in enumerate(rows)]
    (folder / "recordings.json").write_text(json.dumps(rows))
    assert Run(folder).final.pending == ("robustness", "source_check")


def test_a_data_set_that_is_now_grouped_otherwise_resumes_unless_it_was_edited(simulated, tmp_path):
    Workbench(simulated, tmp_path, encoder=False, heartbeat_check=False)
    rows = [row | {"group": row["name"]} for row in Run(tmp_path).inventory]
    (tmp_path / "recordings.json").write_text(json.dumps(rows))
    assert inventory(read_data(simulated, {}, Run(tmp_path))) == rows
    fewer = replace(simulated, recordings=simulated.recordings[1:])
    with pytest.raises(api.InputError, match="1 removed"):
        read_data(fewer, {}, Run(tmp_path))


def test_format_1_scores_are_brought_to_todays_thresholds_once(stored):
    run = Run(stored(1))
    strict = run.record.options.model_copy(update={"sensitivity": 0.99})
    run.set_record(run.record.model_copy(update={"options": strict}))
    before = run.completed
    rescore(run)
    again, scores = Run(run.folder), RunScores(run)
    assert again.record.method.evidence == "groups" and again.completed != before
    for trial in again.completed:
        assert trial.cv_score == scores.scorer.metric.score(scores.out_of_fold(trial.number))
        assert len(trial.scores_without_fold) == len(run.folds)


@pytest.mark.slow
@pytest.mark.parametrize("version", EARLIER)
def test_an_earlier_run_is_searched_further(stored, tmp_path, version):
    folder, data = stored(version), simulate_dataset(tmp_path / "data", patients=30, seconds=4.0)
    # The samples hold no audio, and a simulation need not repeat to the bit on another machine.
    digests = {recording.name: recording.digest for recording in api.load_dataset(data).recordings}
    rows = [row | {"digest": digests[row["name"]]} for row in Run(folder).inventory]
    (folder / "recordings.json").write_text(json.dumps(rows))
    edit(folder / "run.json", hardware=hardware_name())
    before = Run(folder).trials
    more = {"trials": len(before) + 1, "families": ["logistic"], "workers": 1}
    assert api.run_search(data, folder, resume=True, **more).finished
    after = Run(folder)
    assert [trial.cv_score for trial in after.trials[:-1]] == [trial.cv_score for trial in before]
    assert after.record.method.ranked_by == "rating"
