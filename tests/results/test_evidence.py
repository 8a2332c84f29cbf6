"""What is said of a winner beyond its score, on made-up predictions."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from commands import as_json, pcgsearch
from made_up_runs import add_predictions, noisy
from pcgsearch.report.files import write_report
from pcgsearch.results.choices import search_costs, with_winner
from pcgsearch.results.records import FinalRecord
from workbench import Workbench

PLAIN = {"encoder": False, "heartbeat_check": False}


def finished(bench, predictions):
    for rows in predictions:
        add_predictions(bench, rows)
    run = bench.run
    final = FinalRecord(trials_seen=len(run.trials), costs=search_costs(run.completed))
    run.set_final(with_winner(run, final))
    return run


@pytest.mark.parametrize(("strength", "learnt"), [(0, False), (2, True)])
def test_the_best_of_many_guesses_is_not_called_a_winner(simulated, tmp_path, strength, learnt):
    bench, rng = Workbench(simulated, tmp_path, **PLAIN), np.random.default_rng(0)
    finished(bench, [noisy(bench, rng, strength) for _ in range(12)])
    shown, summary = pcgsearch("front", tmp_path).stdout, as_json("front", tmp_path)
    assert summary["chance"] == pytest.approx(1 / 3) and "Chance is 0.333" in shown
    assert ("Export it" in shown) == ("The winner" in shown) == learnt
    assert ("beats guessing" in shown) == bool(summary["warnings"]) != learnt
    rates = summary["front"][-1]["cv_rates"]
    assert "{} of {}".format(*rates["abnormal_flagged_counts"]) in shown
    assert rates["sensitivity_interval"][0] < rates["sensitivity"]


@pytest.mark.parametrize("copied", [False, True])
def test_two_classes_get_their_rates_and_shared_counts_are_explained(simulated, tmp_path, copied):
    recordings = [r for r in simulated.recordings if r.label != "diastolic"]
    if copied:
        recordings[1] = replace(recordings[1], copy_of=recordings[0].name)
    bench = Workbench(replace(simulated, recordings=tuple(recordings)), tmp_path, **PLAIN)
    finished(bench, [0.1 + 0.8 * np.eye(2)[bench.scorer.labels.label]])
    shown = pcgsearch("front", tmp_path).stdout
    assert all(re.search(rf"{rate} +1.000 \(", shown) for rate in ("sensitivity", "specificity"))
    assert ("share one count" in shown) == copied and " of 'normal', " in shown


@pytest.mark.parametrize("unit", ["patient", "recording"])
def test_a_run_names_who_it_fails_on_and_lists_wrong_labels_first(simulated, tmp_path, unit):
    patients = sorted({recording.patient for recording in simulated.recordings})
    ward = {patient: "<b>east" if n % 2 else "=west" for n, patient in enumerate(patients)}
    recordings = tuple(
        replace(r, columns={"ward": ward[r.patient], "name": "Secret", "take": "ab"[n % 2]})
        for n, r in enumerate(simulated.recordings)
    )
    bench = Workbench(replace(simulated, recordings=recordings, unit=unit), tmp_path, **PLAIN)
    east = np.array([ward[r.patient] == "<b>east" for r in recordings])
    label, normal = bench.scorer.labels.label, bench.scorer.normal
    run = finished(bench, [0.1 + 0.7 * np.eye(3)[np.where(east, normal, label)]])
    summary, page = as_json("front", tmp_path), write_report(run).read_text("utf-8")
    assert list(summary["by"]) == (["ward"] if unit == "patient" else ["ward", "take"])
    worse = summary["by"]["ward"]["<b>east"]
    assert worse["worse"] and worse["abnormal_flagged_counts"][0] == 0
    assert "where ward is <b>east" in summary["warnings"][-1]
    assert "&lt;b&gt;east</th>" in page and "<b>east" not in page
    assert not any(b"Secret" in path.read_bytes() for path in tmp_path.glob("*.*"))

    lines = list(csv.DictReader((tmp_path / "predictions.csv").read_text("utf-8").splitlines()))
    assert len(lines) == len(bench.scorer.labels.units(run.development))
    missed = worse["abnormal_flagged_counts"][1]
    assert [line["correct"] for line in lines] == ["False"] * missed + ["True"] * (
        len(lines) - missed
    )
    assert {line["ward"] for line in lines} == {"<b>east", "'=west"}
    assert all(line["patient"] in name for line in lines for name in line["recordings"].split("; "))
