"""A run's front as HTML, and its trials as a data frame."""

import io
import sys
from dataclasses import asdict, fields, replace
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest

from awkward import AWKWARD_LABELS
from made_up_runs import add_predictions, noisy
from pcgsearch import open_run
from pcgsearch.report.spreadsheets import as_csv
from pcgsearch.report.trial_rows import trial_rows, trials_table
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Trial
from workbench import Workbench, spec

MARKUP = AWKWARD_LABELS["systolic"]
PLAIN = {"encoder": False, "heartbeat_check": False}


@pytest.fixture(scope="module")
def run(simulated, tmp_path_factory):
    """Trials 1 and 0 are the front, 2 is behind it, and 3 failed."""
    bench = Workbench(simulated, tmp_path_factory.mktemp("run"), **PLAIN)
    rng = np.random.default_rng(0)
    for strength, latency in ((9.0, 20.0), (0.5, 2.0), (1.0, 30.0)):
        add_predictions(bench, noisy(bench, rng, strength), latency)
    bench.run.add_trial(Trial(spec=spec(), reason="=1+1"), None)
    return bench.run


def shown(summary):
    page = ElementTree.fromstring(summary._repr_html_())
    return page, [[cell.text for cell in row] for row in page.iter("tr")]


def test_the_front_is_a_table_with_the_winner_marked(run):
    page, rows = shown(open_run(run.folder))
    assert rows[0].pop(2) == "rating" and float(rows[1].pop(2)) < float(rows[2].pop(2))
    assert rows == [
        ["trial", "family", "CV", "test (95%)", "µs/s", "kB"],
        ["1", "logistic", f"{run.trials[1].cv_score:.3f}", "-", "2.0", "0.0"],
        ["0 *", "logistic", "1.000", "-", "20.0", "0.0"],
    ]
    assert "has not finished" in "".join(page.itertext())


def test_a_front_on_an_emulated_core_is_shown_in_its_own_units(run):
    summary = open_run(run.folder)
    costs = {"instructions_per_s": 1.5e6, "size_bytes": 33_000, "arena_bytes": 16_000}
    member = replace(summary.front[0], test_score=0.8, test_interval=(0.7, 0.9), **costs)
    _, (titles, cells) = shown(replace(summary, front=(member,)))
    assert titles[4:] == ["test (95%)", "M instr/s", "flash kB", "RAM kB"]
    assert cells[4:] == ["0.800 (0.70-0.90)", "1.500", "33.0", "16.0"]


def test_the_users_text_stays_text(run, tmp_path):
    summary = open_run(run.folder)
    member = replace(summary.front[0], family=MARKUP)
    text = {"folder": tmp_path / MARKUP, "hardware": MARKUP, "notes": (MARKUP,)}
    page, _ = shown(replace(summary, front=(member,), **text))
    assert "".join(page.itertext()).count(MARKUP) == 4


def test_the_frame_is_the_csv_with_exact_values(run):
    frame = open_run(run.folder).trials_dataframe()
    stored = pandas.read_csv(io.BytesIO(as_csv(*trials_table(run, trial_rows(run, front_of(run))))))
    assert list(frame.columns) == list(stored.columns)
    for name in ("trial", "family", "status", "on_front", "winner", "pipeline", "spec"):
        assert list(frame[name]) == list(stored[name])
    assert list(frame.index) == list(frame.trial)
    assert list(frame.cv_score[:3]) == [trial.cv_score for trial in run.trials[:3]]
    assert frame.reason[3] == "=1+1"
    assert frame.test_score.dtype == float and frame.test_score.isna().all()


def test_a_run_without_trials_has_an_empty_front_and_frame(simulated, tmp_path):
    summary = open_run(Workbench(simulated, tmp_path, **PLAIN).run.folder)
    assert "The front is empty." in summary._repr_html_()
    assert summary.trials_dataframe().query("cv_score > 0.5").empty


def test_the_frame_survives_a_change_of_directory_and_the_json_gains_nothing(run, monkeypatch):
    monkeypatch.chdir(run.folder.parent)
    summary = open_run(run.folder.name)
    monkeypatch.chdir(run.folder)
    assert len(summary.trials_dataframe()) == 4
    assert list(asdict(summary)) == [f.name for f in fields(summary) if f.name[0] != "_"]


def test_without_pandas_the_table_shows_and_the_frame_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    summary = open_run(run.folder)
    assert "<table>" in summary._repr_html_()
    with pytest.raises(ImportError, match="pip install pandas"):
        summary.trials_dataframe()
