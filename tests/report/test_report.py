"""The report in real Chromium, with labels that hold markup."""

import csv
import io
import json
import re
import shlex
import shutil
import wsgiref.util
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.stats import beta

import pcgsearch as api
from awkward import AWKWARD_LABELS, SOURCES
from browsing import needs_chromium
from made_up_runs import add_ensemble, add_predictions, noisy
from pcgsearch.cli.main import main
from pcgsearch.data.audit import audit
from pcgsearch.data.loading import load_dataset
from pcgsearch.models.registry import FAMILIES
from pcgsearch.pretrained import first_small_check
from pcgsearch.report.files import write_report
from pcgsearch.report.sentences import refusals_on_front, sorted_cautions, title_of_estimate
from pcgsearch.report.trial_rows import PALETTE
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.notices import Notice
from stored_samples import STORED, unpack
from workbench import Workbench, spec

PLAIN = {"encoder": False, "heartbeat_check": False}
FORMULA = "=HYPERLINK(<i>1</i>)"


@pytest.fixture(scope="module")
def running(simulated, tmp_path_factory):
    bench = Workbench(simulated, tmp_path_factory.mktemp("running"))
    outcome = bench.evaluate(spec("cgp", {"generations": 50}))
    trial = outcome.trial.model_copy(update={"recipe": "paper one"})
    bench.run.add_trial(trial, outcome.predictions, outcome.details)
    bench.run.add_trial(Trial(spec=spec(), reason=FORMULA), None)
    write_report(bench.run)
    return bench.run.folder


@pytest.mark.slow
@needs_chromium
def test_the_winner_comes_first_and_labels_stay_text(visit, searched):
    page, winner = visit(searched.run), front_of(Run(searched.run)).winner
    expect(page.locator("h1")).to_contain_text(f"trial {winner.trial.number}")
    expect(page.locator("#test-score")).to_have_text(f"{winner.test_score:.3f}")
    estimate = Run(searched.run).final.estimate
    expect(page.locator("#estimate")).to_be_hidden()
    page.get_by_text("Other scores").press("Enter")
    expect(page.locator("#estimate")).to_have_text(f"{estimate.score:.3f}", use_inner_text=True)
    left_out = Run(searched.run).final.source_check.left_out_pooled
    expect(page.locator("#new-source")).to_have_text(f"{left_out:.3f}", use_inner_text=True)
    expect(page.locator("#pick code")).to_contain_text(f"export {searched.run}")
    for label in AWKWARD_LABELS.values():
        expect(page.locator("#detail .confusion")).to_contain_text(label)
    expect(page.locator("#sources")).to_contain_text(SOURCES[0])
    expect(page.locator("#importance .bars")).to_have_count(2)
    assert page.locator("#misclassified img").first.evaluate("image => image.naturalWidth") > 0


@pytest.mark.slow
@needs_chromium
def test_costs_are_whole_and_the_check_has_its_share(visit, tmp_path):
    run = Run(unpack("format-3-check-costs", tmp_path) / "run")
    page, cost = visit(write_report(run).parent), front_of(run).winner.cost
    whole = cost.size_bytes + cost.check.size_bytes
    for part in ("#cost", "#pick"):
        expect(page.locator(part)).to_contain_text(f"{whole / 1000:.1f}"[:-1])
    shares = page.locator(".stage", has_text="Heartbeat check").locator("b")
    assert int(shares.last.inner_text()[:-1]) == pytest.approx(
        100 * cost.check.size_bytes / whole, abs=1
    )
    page.get_by_label("Latency limit in").fill("0.1")
    expect(page.locator("#pick")).to_contain_text("No trial meets")


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize(
    ("cost", "words"),
    [
        ("Size", "small heartbeat check"),
        ("Size", "ANY sound"),
        ("Latency", "small heartbeat check"),
    ],
)
def test_a_limit_without_room_for_the_check_lights_what_is_exported(
    visit, tmp_path, monkeypatch, cost, words
):
    run = Run(unpack("format-3-check-costs", tmp_path) / "run")
    shutil.rmtree(tmp_path / "bundle")
    small, front = run.record.small_check_cost, front_of(run).members
    sizes = [member.cost.size_bytes for member in front]
    smallest = min(trial.cost.size_bytes for trial in run.completed)
    room = min(sizes) if words == "small heartbeat check" else smallest - 1
    limits = {
        "Size": (room + len(first_small_check().content)) / 1000,
        "Latency": front[0].cost.timing.us_per_s + small.timing.us_per_s + 0.001,
    }
    page = visit(write_report(run).parent)
    page.get_by_label(f"{cost} limit in").fill(str(limits[cost]))
    expect(page.locator("#pick")).to_contain_text(words)
    page.get_by_label("Threshold", exact=True).fill("30")
    command = page.locator("#trial-command code").inner_text()
    assert command == page.locator("#pick code").inner_text() and " --threshold" in command
    monkeypatch.chdir(tmp_path)
    assert not main(shlex.split(command)[1:])
    card = api.load_model("bundle").card
    assert card["trial"] == int(page.locator("#pareto .lit").get_attribute("data-trial"))
    assert words in card["notes"][0]


@pytest.mark.slow
@needs_chromium
def test_a_trials_own_command_meets_the_limits_or_says_that_it_does_not(visit, tmp_path):
    run = Run(unpack("format-3-check-costs", tmp_path) / "run")
    page, members = visit(write_report(run).parent), front_of(run).members
    limit = max(member.cost.size_bytes for member in members) + len(first_small_check().content)
    page.get_by_label("Size limit in").fill(str(limit / 1000))
    lit = int(page.locator("#pareto .lit").get_attribute("data-trial"))
    other = next(member.trial.number for member in members if member.trial.number != lit)
    page.locator(f"#pareto .cloud [data-trial='{other}']").dispatch_event("click")
    command = page.locator("#trial-command code").inner_text()
    expect(page.locator("#trial-command")).to_contain_text("ANY sound")
    assert not main([*shlex.split(command)[1:], "--out", str(tmp_path / "other")])
    assert sum(path.stat().st_size for path in tmp_path.glob("other/*.tflite")) <= limit
    page.get_by_label("Size limit in").fill("0.1")
    expect(page.locator("#trial-command")).to_contain_text("over your limits")


@pytest.mark.slow
@needs_chromium
def test_the_threshold_shows_each_sources_rates_and_every_interval(visit, searched):
    page, run = visit(searched.run), Run(searched.run)
    scores = RunScores(run)
    rows, normal = scores.as_exported(run.final.winner), scores.scorer.normal
    for name, recordings in run.sources.items():
        own = rows.where(np.isin(rows.recordings, recordings) & (rows.labels == normal))
        cleared = int((own.predicted == normal).sum())
        row = page.locator(".by-source tr", has=page.get_by_text(name, exact=True))
        text = row.locator("td").last.inner_text()
        assert f"({cleared} of {len(own.labels)};" in text
        patients = len(set(own.groups))  # each has two recordings
        hits = cleared / 2
        low = beta.ppf(0.025, hits, patients - hits + 1)
        assert float(re.search(r"; ([\d.]+) to", text)[1]) == pytest.approx(100 * low, abs=0.6)
    page.get_by_label("Threshold", exact=True).fill("100")
    assert float(re.search(r": ([\d.]+) to", page.locator(".ppv-interval").inner_text())[1]) < 90
    expect(page.locator("#curve circle")).to_have_count(3)


@pytest.mark.slow
@needs_chromium
def test_a_warning_shows_its_whole_point(visit, running, tmp_path):
    run = Run(shutil.copytree(running, tmp_path / "run"))
    point = "The source predicts the label: " + "and so on, " * 20 + "to 0.73."
    notes = (Notice("long", f"{point} Then comes advice.", "grave"),)
    run.set_record(run.record.model_copy(update={"notes": notes}))
    page = visit(write_report(run).parent)
    for width in (1366, 375):
        page.set_viewport_size({"width": width, "height": 680})
        shown = page.get_by_text(point, exact=True)
        assert shown.evaluate(
            "e => e.scrollWidth <= e.clientWidth && e.scrollHeight <= e.clientHeight"
        )
    assert "advice" not in page.locator("header").inner_text()


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("upper", [0.01, 1.0])
def test_a_fall_on_new_sources_stays_in_sight(visit, searched, tmp_path, upper):
    run = Run(shutil.copytree(searched.run, tmp_path / "run"))
    check = run.final.source_check.model_copy(update={"left_out_interval": (0.0, upper)})
    run.set_final(run.final.model_copy(update={"source_check": check}))
    expect(visit(write_report(run).parent).locator("#falls")).to_be_visible(visible=upper < 1)


@pytest.mark.slow
@needs_chromium
def test_the_check_does_not_squeeze_the_classifiers_together(visit, searched):
    page, trials = visit(searched.run), Run(searched.run).completed
    page.get_by_label("Size", exact=True).check()
    sizes, places = [], []
    for dot in page.locator("#pareto .steps circle").all():
        trial = int(dot.get_attribute("data-trial"))
        refit = Run(searched.run).refit(trial)
        sizes.append((refit or next(t for t in trials if t.number == trial)).cost.size_bytes)
        places.append(float(dot.get_attribute("cx")))
    assert len(sizes) > 2 and np.corrcoef(np.log(sizes), places)[0, 1] == pytest.approx(1)


@pytest.mark.slow
@needs_chromium
def test_any_point_shows_its_trial(visit, searched):
    page, run = visit(searched.run), Run(searched.run)
    trials = run.trials
    page.locator("#evidence summary").click()
    marks = page.locator("#pareto .cloud .point").all()
    assert len(run.completed) <= len(marks) <= len(trials)
    for mark in marks:
        trial = trials[int(mark.get_attribute("data-trial"))]
        mark.dispatch_event("click")
        text = page.locator("#detail").inner_text()
        assert f"Trial {trial.number}," in text and "AUC" in text
        assert ("MRMR scores" in text) == (trial.family not in ("cnn", "ensemble"))
        assert ("Learning curve (" in text) == (trial.family not in ("logistic", "ensemble"))
        assert ("It averages trials" in text) == bool(trial.members)
        assert page.locator("#detail img").count() == (trial.family == "cgp")
        shares = [int(t.strip("<%")) for t in page.locator("#detail .share b").all_inner_texts()]
        if run.refit(trial.number):  # of latency and of size, each rounded
            assert abs(sum(shares) - 200) <= len(shares)
        assert page.locator("#detail .members > *").count() == max(len(trial.members), 1)


@pytest.mark.slow
@needs_chromium
def test_the_table_sorts_both_ways(visit, searched):
    page = visit(searched.run)
    for descending in (False, True):
        page.get_by_role("button", name="µs/s").click()
        column = [float(text) for text in page.locator("#trials td:nth-child(7)").all_inner_texts()]
        assert len(column) == 16 and column == sorted(column, reverse=descending)


@pytest.mark.slow
@needs_chromium
def test_a_running_search_shows_recipes_and_failures(visit, running):
    page = visit(running)
    expect(page.locator("#unfinished")).to_be_visible()
    expect(page.locator("#pareto")).to_contain_text("paper one")
    expect(page.locator("#trials .failed")).to_contain_text(FORMULA)
    page.locator("#evidence summary").click()
    assert page.locator("#detail img").evaluate("image => image.naturalWidth") > 0


@pytest.mark.slow
@needs_chromium
def test_a_run_without_trials_has_a_report(visit, simulated, tmp_path):
    write_report(Workbench(simulated, tmp_path).run)
    expect(visit(tmp_path).locator("h1")).to_have_text("No model yet")


@pytest.mark.slow
@needs_chromium
def test_recordings_play_with_their_sounds_marked_only_if_asked_for(visit, running, tmp_path):
    assert "data:audio" not in (running / "report.html").read_text("utf-8")
    folder = shutil.copytree(running, tmp_path / "run")
    assert not main(["report", str(folder), "--audio"])
    page = visit(folder)
    expect(page.locator("#holds-audio")).to_be_in_viewport()
    first = page.locator("#misclassified figure").first
    kinds = first.locator(".sound span").all_inner_texts()
    assert len(kinds) >= 6 and all(one != other for one, other in pairwise(kinds))
    first.locator("audio").press("Space")
    expect(first.locator(".playhead")).to_have_attribute("style", re.compile(r"left: [1-9]"))
    assert first.locator("audio").evaluate("audio => audio.duration") == pytest.approx(4, abs=0.01)


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("archive", STORED)
def test_a_stored_run_exports_the_model_that_its_page_lights(visit, archive, tmp_path, monkeypatch):
    unpack(archive, tmp_path)
    run = Run(tmp_path / "run")
    page, cheapest = visit(write_report(run).parent), front_of(run).members[0]
    page.get_by_label("Latency limit in").fill(f"{cheapest.latency + 0.001:.3f}")
    lit = int(page.locator("#pareto .lit").get_attribute("data-trial"))
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("bundle")
    assert not main(shlex.split(page.locator("#pick code").inner_text())[1:])
    assert api.load_model("bundle").card["trial"] == lit == cheapest.trial.number


def test_warnings_that_undermine_the_score_are_told_from_the_rest(simulated, tmp_path):
    few = [
        replace(r, patient=None, source=r.label, clipped=0.5, group=r.label + str(n % 3))
        for n, r in enumerate(simulated.recordings)
    ]
    warnings = audit(replace(simulated, recordings=tuple(few)))
    run = Workbench(replace(simulated, warnings=tuple(warnings)), tmp_path, **PLAIN).run
    grave, rest = sorted_cautions(run)
    assert [text.split()[0] for text in grave] == ["The", "No", "Fewer"]
    assert [text.split()[0] for text in rest if text in warnings] == ["Clipping"]


def test_the_terminal_shows_an_ensemble_as_a_row_for_each_member(simulated, tmp_path, capsys):
    bench, rng = Workbench(simulated, tmp_path, **PLAIN), np.random.default_rng(0)
    for _ in range(8):
        add_predictions(bench, noisy(bench, rng, 1.2))
    members = add_ensemble(bench).members
    assert not main(["front", str(tmp_path)])
    shown = capsys.readouterr().out
    assert tuple(map(int, re.findall(r"^ +(\d+) +Logistic regression", shown, re.M))) == members
    assert max(map(len, shown.partition("Export it")[0].splitlines())) <= 100


def test_trials_that_refuse_the_same_cases_share_a_line():
    members = [
        SimpleNamespace(
            trial=trial, test_refused=n, refused_by_class={"MS": n}, sensitivity_all_cases=rate
        )
        for trial, n, rate in ((4, 2, 0.5), (7, 0, 0.9), (9, 1, None), (3, 2, 0.75))
    ]
    assert refusals_on_front(members) == [
        "Trials 4, 3: The score leaves out 2 cases that got no label (MS: 2). With any abnormal "
        "ones as missed, the sensitivity is 0.500, 0.750.",
        "Trial 9: The score leaves out 1 case that got no label (MS: 1).",
    ]


def test_every_family_and_the_ensemble_have_a_colour_of_their_own():
    assert len(set(PALETTE)) > len(FAMILIES)


def test_the_picture_and_the_table_are_written(running):
    assert (running / "front.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(io.StringIO((running / "trials.csv").read_text("utf-8"))))
    assert [row["reason"] for row in rows] == ["", "'" + FORMULA]
    assert float(rows[0]["cv_score"]) == pytest.approx(Run(running).trials[0].cv_score, abs=1e-5)


@pytest.mark.slow
def test_optuna_dashboard_opens_the_study(searched, tmp_path):
    import optuna_dashboard
    from optuna.storages import JournalStorage
    from optuna.storages.journal import JournalFileBackend

    log = shutil.copy(searched.run / "study.log", tmp_path)
    request = {"PATH_INFO": "/api/studies/0"}
    wsgiref.util.setup_testing_defaults(request)
    dashboard = optuna_dashboard.wsgi(JournalStorage(JournalFileBackend(log)))
    study = json.loads(b"".join(dashboard(request, lambda *_: None)))
    assert len(study["trials"]) == 16 and study["best_trials"]


@pytest.mark.parametrize(
    ("columns", "options", "cases"),
    [
        (3, {}, "patients"),
        (3, {"split": "random"}, "recordings"),
        (2, {}, "recordings"),
    ],
)
def test_new_patients_are_promised_only_by_folds_of_patients(
    simulated, tmp_path, columns, options, cases
):
    rows = [("path", "label", "patient")]
    rows += [(r.path, r.label, r.patient) for r in simulated.recordings]
    with (tmp_path / "manifest.csv").open("w", newline="") as file:
        csv.writer(file).writerows(row[:columns] for row in rows)
    dataset = load_dataset(tmp_path / "manifest.csv")
    bench = Workbench(dataset, tmp_path / "run", **PLAIN, **options)
    assert title_of_estimate(bench.run) == f"Expected on new {cases}"
