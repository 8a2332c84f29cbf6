"""The report of a run of findings, and the commands that it gives."""

import csv
import shlex

import pytest
from playwright.sync_api import expect

import pcgsearch as api
from browsing import needs_chromium
from pcgsearch.cli.main import main
from pcgsearch.data.loading import load_dataset
from pcgsearch.report.files import write_report
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from workbench import Workbench, spec

NAMES = ["AS", "AR", "MR, <i>Levine's</i> $3", "MS"]
pytestmark = [pytest.mark.slow, needs_chromium]


@pytest.fixture(scope="module")
def run(valves, tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    header, *rows = csv.reader(valves.read_text().splitlines())
    header[header.index("MR")] = NAMES[2]
    with (folder / "manifest.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *([valves.parent / r[0], *r[1:]] for r in rows)])
    plain = {"encoder": False, "heartbeat_check": False, "folds": 3}
    dataset = load_dataset(folder / "manifest.csv", findings=NAMES, unit="patient")
    bench = Workbench(dataset, folder / "run", sensitivity=0.8, **plain)
    bench.add(spec())
    bench.add(spec(features=("zero_crossings",), statistics=("std",)))
    api.export_bundle(bench.run.folder, folder / "plain")
    return Run(write_report(Run(bench.run.folder)).parent)


def test_each_finding_has_its_scores_and_a_rare_one_is_named(visit, run):
    page, card = visit(run.folder), api.load_model(run.folder.parent / "plain").card
    expect(page.locator("#findings tr:has(td) th")).to_have_text(NAMES)
    for name, row in zip(NAMES[:3], page.locator("#findings tr:has(input)").all(), strict=True):
        parts = (card[part][name] for part in ("cv_findings", "test_findings"))
        shown = ["{:.3f} ({:.2f} to {:.2f})".format(p["score"], *p["interval"]) for p in parts]
        expect(row.locator("td")).to_have_text([*shown, "0.5"])
    expect(page.locator("#findings .rare")).to_contain_text("MSToo rare")
    expect(page.locator(".notice", has_text="Too rare")).to_be_in_viewport()
    expect(page.locator("#test-confusion caption")).to_have_text(NAMES[:3])
    expect(page.locator("#side-by-side")).to_contain_text(NAMES[2])


def test_its_command_moves_just_the_thresholds_that_were_moved(visit, run, tmp_path, monkeypatch):
    page, shown = visit(run.folder), {}
    page.locator("#findings input").first.focus()
    for keys in ("Tab PageDown PageDown", "Shift+Tab Shift+Tab ArrowDown ArrowDown Tab End"):
        for key in keys.split():
            page.keyboard.press(key)
        panel = page.locator(".explorer:visible")
        name = panel.locator("caption").inner_text()
        shown[name] = list(map(int, panel.locator(".confusion td").all_inner_texts()))
    assert list(shown) == [NAMES[0], NAMES[2]]
    monkeypatch.chdir(tmp_path)
    assert not main(shlex.split(page.locator("#trial-command code").inner_text())[1:])

    plain, moved = map(api.load_model, (run.folder.parent / "plain", "bundle"))
    pairs = zip(plain.info.decision.rules, moved.info.decision.rules, strict=True)
    assert [before == after for before, after in pairs] == [False, True, False, True]
    assert moved.card["sensitivity"] == {"AR": 0.8, "MS": 0.8}
    predictions = run.predictions(moved.card["trial"])
    rows = RunScores(run).scorer.classify(predictions, run.development, moved.info.decision)
    for name, counts in shown.items():
        own = rows.where(rows.questions == NAMES.index(name))
        assert own.confusion().ravel().tolist() == counts


def test_one_threshold_holds_for_every_finding(run, tmp_path):
    plain = api.load_model(run.folder.parent / "plain")
    moved = api.load_model(api.export_bundle(run.folder, tmp_path / "all", threshold=0.2))
    odds = [model.info.decision.weights(patient=True) for model in (plain, moved)]
    assert odds[1] == pytest.approx([4 * factor for factor in odds[0]])
    assert "for MS is unknown" in moved.card["notes"][0]
    for wrong, cause in (({"TR": 0.3}, "TR"), ({"AS": 30}, "between 0 and 1")):
        with pytest.raises(api.InputError, match=cause):
            api.export_bundle(run.folder, tmp_path / "wrong", threshold=wrong)
