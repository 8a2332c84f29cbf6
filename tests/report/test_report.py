"""The report in real Chromium, with labels that hold markup."""

import csv
import io
import json
import shutil
import wsgiref.util

import pytest
from playwright.sync_api import expect, sync_playwright

from awkward import AWKWARD_LABELS, SOURCES
from browsing import launch, needs_chromium
from pcgsearch.data.loading import load_dataset
from pcgsearch.report.files import write_report
from pcgsearch.report.sentences import title_of_estimate
from pcgsearch.results.front import front_of
from pcgsearch.results.records import Trial
from pcgsearch.results.run import Run
from workbench import Workbench, spec

FORMULA = "=HYPERLINK(<i>1</i>)"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url[:5] in ("file:", "data:") or faults.append(request)
    )

    def go(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield go
    assert page.evaluate("window.broken") is None and not faults
    page.close()


@pytest.fixture(scope="module")
def running(simulated, tmp_path_factory):
    bench = Workbench(simulated, tmp_path_factory.mktemp("running"))
    outcome = bench.evaluate(spec("cgp", {"generations": 50}))
    trial = outcome.trial.model_copy(update={"recipe": "paper one"})
    bench.run.add_trial(trial, outcome.predictions, outcome.details)
    bench.run.add_trial(Trial(spec=spec(), reason=FORMULA), None)
    write_report(bench.run)
    return bench.run.folder


@needs_chromium
def test_the_winner_comes_first_and_labels_stay_text(visit, searched):
    page, winner = visit(searched.run), front_of(Run(searched.run)).winner
    expect(page.locator("h1")).to_contain_text(f"trial {winner.trial.number}")
    expect(page.locator("#test-score")).to_have_text(f"{winner.test_score:.3f}")
    estimate = Run(searched.run).final.estimate
    expect(page.locator("#estimate")).to_have_text(f"{estimate.score:.3f}")
    expect(page.locator("#command")).to_contain_text(f"export {searched.run}")
    for label in AWKWARD_LABELS.values():
        expect(page.locator("#detail .confusion")).to_contain_text(label)
    expect(page.locator("#sources")).to_contain_text(SOURCES[0])
    expect(page.locator("#importance .bars")).to_have_count(2)
    assert page.locator("#misclassified img").first.evaluate("image => image.naturalWidth") > 0


@needs_chromium
def test_any_point_shows_its_trial(visit, searched):
    page, run = visit(searched.run), Run(searched.run)
    trials = run.trials
    marks = page.locator("#pareto .point").all()
    assert len(marks) == len(trials)
    for mark in marks:
        trial = trials[int(mark.get_attribute("data-trial"))]
        mark.dispatch_event("click")
        text = page.locator("#detail").inner_text()
        assert f"Trial {trial.number}:" in text and "AUC" in text
        assert ("MRMR scores" in text) == (trial.family not in ("cnn", "ensemble"))
        assert ("Learning curve" in text) == (trial.family not in ("logistic", "ensemble"))
        assert ("It averages trials" in text) == bool(trial.members)
        assert page.locator("#detail img").count() == (trial.family == "cgp")


@needs_chromium
def test_the_table_sorts_both_ways(visit, searched):
    page = visit(searched.run)
    for descending in (False, True):
        page.get_by_role("button", name="µs/s").click()
        column = [float(text) for text in page.locator("#trials td:nth-child(7)").all_inner_texts()]
        assert len(column) == 16 and column == sorted(column, reverse=descending)


@needs_chromium
def test_a_running_search_shows_recipes_and_failures(visit, running):
    page = visit(running)
    expect(page.locator("#unfinished")).to_be_visible()
    expect(page.locator("#pareto")).to_contain_text("paper one")
    expect(page.locator("#trials .failed")).to_contain_text(FORMULA)
    assert page.locator("#detail img").evaluate("image => image.naturalWidth") > 0


@needs_chromium
def test_a_run_without_trials_has_a_report(visit, simulated, tmp_path):
    write_report(Workbench(simulated, tmp_path).run)
    expect(visit(tmp_path).locator("h1")).to_have_text("No model yet")


def test_the_picture_and_the_table_are_written(running):
    assert (running / "front.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(io.StringIO((running / "trials.csv").read_text("utf-8"))))
    assert [row["reason"] for row in rows] == ["", "'" + FORMULA]
    assert float(rows[0]["cv_score"]) == pytest.approx(Run(running).trials[0].cv_score, abs=1e-5)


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
    bench = Workbench(dataset, tmp_path / "run", encoder=False, heartbeat_check=False, **options)
    assert title_of_estimate(bench.run) == f"Expected on new {cases}"
