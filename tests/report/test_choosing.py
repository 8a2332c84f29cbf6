"""The report's controls in real Chromium, on a search for C of 5,000 made-up trials."""

import re
import shlex
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from browsing import needs_chromium
from made_up_runs import add_ensemble, add_predictions, cost_of, noisy
from pcgsearch.cli.main import build_parser
from pcgsearch.export.shipment import CTarget
from pcgsearch.report.files import write_report
from pcgsearch.results.choices import choice_among, search_costs, with_winner
from pcgsearch.results.records import Cost, FinalRecord, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.thresholds import at_threshold
from pcgsearch.workflows.export.choice import choose
from pcgsearch.workflows.export.request import Recordings, Request
from pcgsearch.workflows.search.options import given_limits
from workbench import Workbench, spec

pytestmark = [pytest.mark.slow, needs_chromium]
CORE = "emulated cortex-m4"
SKILLS = np.linspace(0, 3, 40)


def made_up_search(dataset, folder, count, on_core):
    """Dearer trials tend to be better. Many tie, and the front is timed again at the end."""
    bench, rng = (
        Workbench(dataset, folder, encoder=False, heartbeat_check=False),
        np.random.default_rng(0),
    )
    run, scorer, hardware = bench.run, bench.scorer, CORE if on_core else "test"
    options = run.record.options.model_copy(
        update={"target": "c", "cpu": "cortex-m4"} if on_core else {}
    )
    run.set_record(run.record.model_copy(update={"hardware": hardware, "options": options}))
    pool = [noisy(bench, rng, skill) for skill in SKILLS]
    scored = [scorer.metric.score(scorer.cross_classify(rows, run.folds)) for rows in pool]

    def cost(scale):
        latency, size, ram = scale * np.exp(rng.normal(0, 0.6, 3)) * (900, 9000, 2000)
        core = {"arena_bytes": int(ram), "instructions_per_s": 64 * latency} if on_core else {}
        return Cost(timing=Timing(latency, latency, hardware), size_bytes=int(size), **core)

    specs, trials = [spec(family) for family in ("logistic", "ann", "svm", "forest", "cgp")], []
    (folder / "predictions").mkdir()
    for number in range(count):
        level = rng.uniform()
        skill = int(len(SKILLS) * level**0.5 * rng.uniform(0.3, 1))
        np.save(folder / f"predictions/{number}.npy", pool[skill])
        trials.append(
            Trial(
                number=number,
                spec=specs[rng.integers(len(specs))],
                status="completed",
                cv_score=scored[skill],
                estimate=scored[skill] - rng.uniform(0, 0.04),
                cost=cost(100**level),
                finished_at=number,
            )
        )
    run.replace_trials(trials)
    front = choice_among(RunScores(run), search_costs(trials)).front
    costs = {m.numbers[0]: cost(m.latency / 900) for m in front} if not on_core else None
    costs = costs or search_costs([trials[m.numbers[0]] for m in front])
    run.set_final(with_winner(run, FinalRecord(trials_seen=count, costs=costs)))
    write_report(run)
    return run


@pytest.fixture(scope="module")
def on_core(simulated, tmp_path_factory):
    return made_up_search(simulated, tmp_path_factory.mktemp("on_core"), 5000, True)


@pytest.fixture(scope="module")
def on_host(simulated, tmp_path_factory):
    return made_up_search(simulated, tmp_path_factory.mktemp("on host"), 60, False)


class Refitting(Exception):
    pass


@pytest.fixture
def exported_by(monkeypatch):
    """The trial that a command goes on to refit, or None."""

    def refit(_candidates, trial, *_):
        raise Refitting(trial.number)

    def trial_of(run, command):
        args = build_parser().parse_args(shlex.split(command)[1:])
        limits = given_limits(**{n: v for n, v in vars(args).items() if n.startswith("max_")})
        c = CTarget("cortex-m4", "pcg") if run.record.options.cpu else None
        assert args.run == run.folder
        with pytest.raises((Refitting, InputError), match=r"^\d+$|no trial meets") as ended:
            choose(Request(run, Recordings(run), [None], args.trial, limits, c=c))
        return ended.value.args[0] if ended.type is Refitting else None

    monkeypatch.setattr("pcgsearch.workflows.export.candidates.Candidates.fit", refit)
    return trial_of


def lit(page):
    return int(page.locator("#pareto .lit").get_attribute("data-trial"))


def chosen(page):
    return int(re.search(r"\d+", page.locator("#detail h2").inner_text())[0])


@pytest.mark.parametrize("searched_for", ["on_core", "on_host"])
def test_the_lit_model_is_the_one_that_its_command_exports(
    visit, exported_by, request, searched_for
):
    run, rng, seen = request.getfixturevalue(searched_for), np.random.default_rng(0), set()
    page = visit(run.folder)
    sliders, axes = page.locator("#limits [type=range]").all(), page.locator("#axes input").all()
    assert len(sliders) == len(axes) == (3 if searched_for == "on_core" else 2)
    for turn in range(12):
        assert (
            lit(page) == chosen(page) == exported_by(run, page.locator("#pick code").inner_text())
        )
        expect(page.locator("#detail .explorer")).to_be_visible()
        seen.add(lit(page))
        sliders[turn % len(sliders)].fill(str(rng.integers(50, 200 - 10 * turn)))
        axes[rng.integers(len(axes))].dispatch_event("click")
    assert len(seen) > 4


def test_a_limit_holds_to_the_byte(visit, exported_by, on_host):
    page = visit(on_host.folder)
    field, sizes = page.get_by_label("Size limit in kB"), {}
    for trial in on_host.trials:
        sizes[trial.number] = on_host.final.costs.get(trial.number, trial.cost).size_bytes
    winner = lit(page)
    for spare in (0, -1):
        field.fill(str((sizes[winner] + spare) / 1000))
        assert lit(page) == exported_by(on_host, page.locator("#pick code").inner_text())
        assert (lit(page) == winner) == (spare == 0)
    expect(page.locator("#pick")).to_contain_text(f"Trial {winner} is only just over")
    field.fill(str((min(sizes.values()) - 1) / 1000))
    expect(page.locator("#pick")).to_contain_text("No trial meets")
    expect(page.locator("#pareto .lit")).to_have_count(0)
    field.fill("")
    assert lit(page) == winner and "--max" not in page.locator("#pick code").inner_text()


def test_a_limit_is_dragged_in_the_plot_and_its_command_copied(visit, exported_by, on_host):
    page = visit(on_host.folder)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    winner = lit(page)
    page.locator("#pareto .grip").drag_to(
        page.locator("#pareto svg"), target_position={"x": 250, "y": 300}
    )
    page.locator("#pick").get_by_text("Copy").click()
    expect(page.locator("#pick button")).to_have_text("Copied")
    command = page.evaluate("navigator.clipboard.readText()")
    assert "--max-latency" in command and winner != lit(page) == exported_by(on_host, command)


def test_the_keyboard_alone_reaches_and_works_every_control(visit, on_host):
    page = visit(on_host.folder)

    def tab_to(selector, *keys):
        for _ in range(8):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return [page.keyboard.press(key) for key in keys]
        raise AssertionError(f"{selector} is out of reach")

    steps = [int(m.get_attribute("data-trial")) for m in page.locator(".steps .point").all()]
    tab_to("#pareto svg", "Home", "ArrowRight", "ArrowRight", "ArrowLeft")
    assert chosen(page) == steps[1]
    expect(page.locator("#pick")).to_contain_text(f"You selected trial {steps[1]}")
    tab_to("#axes input", "ArrowRight")
    expect(page.locator("#pareto")).to_contain_text("kB on disk")
    tab_to("[aria-label='Size limit']", *["PageDown"] * 4, "ArrowLeft")
    expect(page.locator("#pick code")).to_contain_text("--max-size")
    tab_to("[aria-label=Threshold]", "ArrowLeft")
    expect(page.locator("#trial-command")).to_contain_text("kB --threshold 0.49")
    before = page.locator("#side-by-side").inner_text()
    tab_to("#second", "End")
    assert page.locator("#side-by-side").inner_text() != before
    tab_to("#trials th button", "Enter")
    page.locator("#trials th button").last.focus()
    tab_to("#trials td button", "Enter")
    assert chosen(page) == 0
    expect(page.locator("#detail h2")).to_be_focused()


def test_the_threshold_shows_what_its_export_would_do_out_of_fold(visit, exported_by, on_host):
    page, scores = visit(on_host.folder), RunScores(on_host)
    page.get_by_label("Latency limit", exact=True).fill("60")
    page.get_by_label("At a prevalence of").fill("2")
    for step in ("20", "75"):
        page.get_by_label("Threshold", exact=True).fill(step)
        command = page.locator("#trial-command code").inner_text()
        args, trial = (
            build_parser().parse_args(shlex.split(command)[1:]),
            exported_by(on_host, command),
        )
        normal = scores.scorer.normal
        (rule,) = scores.decision(trial).rules
        decision = Decision((at_threshold(rule, normal, args.threshold),))
        rows = scores.scorer.classify(on_host.predictions(trial), on_host.development, decision)
        found, alarms = (
            (rows.predicted != normal)[(rows.labels != normal) == ill].mean() for ill in (1, 0)
        )
        expected = {
            "sensitivity": found,
            "specificity": 1 - alarms,
            "ppv": 2 * found / (2 * found + 98 * alarms),
            "npv": 98 * (1 - alarms) / (98 * (1 - alarms) + 2 * (1 - found)),
        }
        shown = {n: float(page.locator(f".rates .{n}").inner_text()[:-1]) / 100 for n in expected}
        assert shown == pytest.approx(expected, abs=0.001)
        cells = page.locator("#detail .confusion td").all_inner_texts()
        assert list(map(int, cells)) == rows.confusion().ravel().tolist()
    page.get_by_label("At a prevalence of").fill("150")
    expect(page.locator(".rates .ppv")).to_have_text("-")


def test_a_moved_threshold_outlasts_limits_and_clicks_and_is_in_both_commands(visit, on_host):
    page = visit(on_host.folder)
    page.get_by_label("Threshold", exact=True).fill("32")
    page.locator(f"#pareto .steps [data-trial='{lit(page)}']").click()
    page.get_by_label("Latency limit in").fill("5000")
    assert lit(page) != on_host.final.winner
    expect(page.get_by_label("Threshold", exact=True)).to_have_value("32")
    for command in ("#pick code", "#trial-command code"):
        expect(page.locator(command)).to_contain_text("--max-latency 5000 --threshold 0.3")
    page.get_by_text("back to the search's").click()
    assert "--threshold" not in page.locator("#pick code").inner_text()


def test_after_back_the_fields_agree_with_the_results(visit, on_host):
    page = visit(on_host.folder)
    page.get_by_label("Size limit in").press_sequentially("18")
    page.get_by_label("Threshold", exact=True).press("ArrowLeft")
    page.goto((on_host.folder / "front.png").as_uri())
    page.go_back()
    command = page.locator("#pick code").inner_text()
    assert (page.get_by_label("Size limit in").input_value() == "18") == ("18kB" in command)
    is_moved = page.get_by_label("Threshold", exact=True).input_value() != "52"
    assert is_moved == ("--threshold" in command)


def test_changing_a_compared_model_leaves_the_comparison_in_place(visit, on_host):
    page = visit(on_host.folder)
    page.add_style_tag(content="* { overflow-anchor: none }")
    page.locator("#first").evaluate("e => scrollBy(0, e.getBoundingClientRect().top - 600)")
    page.get_by_label("Size limit in").evaluate(
        "e => (e.value = 18, e.dispatchEvent(new Event('input')))"
    )
    place = page.locator("#first").bounding_box()["y"]
    for select, index in (("#first", 5), ("#second", 9), ("#first", 0)):
        page.locator(select).select_option(index=index)
        assert page.locator("#first").bounding_box()["y"] == pytest.approx(place, abs=1)


def test_stopped_trials_do_not_set_the_axes(visit, on_host, tmp_path):
    def places(folder):
        steps = visit(folder).locator("#pareto .steps circle")
        return steps.evaluate_all(
            "dots => dots.map((dot) => [dot.cx, dot.cy].map((at) => at.baseVal.value))"
        )

    run = Run(shutil.copytree(on_host.folder, tmp_path / "run"))
    final, first = run.final, run.trials[0]
    for number in range(20):
        hopeless = {"status": "stopped", "cv_score": None, "estimate": number / 100}
        run.add_trial(first.model_copy(update=hopeless | {"cost": cost_of(1e9)}), None)
    run.set_final(final.model_copy(update={"trials_seen": len(run.trials)}))
    assert places(write_report(run).parent) == places(on_host.folder)


def test_a_difference_within_noise_looks_like_one(visit, on_host):
    page, scores = visit(on_host.folder), RunScores(on_host)
    best, *others = sorted(on_host.trials, key=lambda trial: -trial.cv_score)
    close = next(trial for trial in others if trial.cv_score < best.cv_score)
    page.locator("#first").select_option(str(best.number))
    for other, verdict in ((close, "within noise"), (others[-1], f"Trial {best.number} is better")):
        page.locator("#second").select_option(str(other.number))
        text = page.locator("#difference").inner_text().replace("\N{MINUS SIGN}", "-")
        a, b = (
            resampled_scores(scores.scorer.metric, scores.out_of_fold(t.number))
            for t in (best, other)
        )
        lead, reach = best.cv_score - other.cv_score, 1.96 * (a - b).std()
        shown = [float(number) for number in re.findall(r"[+-]\d\.\d+", text)]
        assert shown == pytest.approx([lead, lead - reach, lead + reach], abs=0.15 * reach)
        assert verdict in text


def test_an_ensemble_is_compared_as_it_ships(visit, simulated, tmp_path):
    bench = Workbench(simulated, tmp_path, encoder=False, heartbeat_check=False)
    bench.run.set_record(bench.run.record.model_copy(update={"hardware": "test"}))
    rng = np.random.default_rng(0)
    for _ in range(8):
        add_predictions(bench, noisy(bench, rng, 1.0))
    ensemble = add_ensemble(bench)
    mean = np.mean([bench.run.predictions(number) for number in ensemble.members], axis=0)
    score = bench.scorer.metric.score(bench.scorer.cross_classify(mean, bench.run.folds))
    assert abs(score - ensemble.cv_score) > 0.005
    page = visit(write_report(bench.run).parent)
    page.locator("#first").select_option(str(ensemble.number))
    page.locator("#second").select_option("0")
    lead = score - bench.run.trials[0].cv_score
    expect(page.locator("#difference")).to_contain_text(f"is {lead:+.3f}")


def test_the_front_is_on_the_first_screen_and_nothing_is_clipped(visit, on_core):
    page = visit(on_core.folder)
    for width, height in ((1366, 680), (375, 667)):
        page.set_viewport_size({"width": width, "height": height})
        plot = page.locator("#pareto")
        expect(plot.locator("svg")).to_have_attribute(
            "width", str(round(plot.bounding_box()["width"]))
        )
        for part in ("#cost", "#pareto svg", "#pareto .up", *["#pick code"] * (width > 1000)):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        clipped = """texts => texts.filter((text) => {
            const [a, b] = [text, text.ownerSVGElement].map((one) => one.getBoundingClientRect());
            return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1;
        }).map((text) => text.textContent)"""
        assert not page.locator("svg text").evaluate_all(clipped)
    expect(page.locator("#trials tbody tr")).to_have_count(100)
    page.get_by_text("Show more").click()
    expect(page.locator("#trials tbody tr")).to_have_count(400)
