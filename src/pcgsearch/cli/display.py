"""A run's front and a model's costs, as the commands print them."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import fill

from rich.padding import Padding
from rich.table import Table

from pcgsearch.data.wording import name_some
from pcgsearch.export.c_facts import EMULATED, CFacts, Footprint
from pcgsearch.export.card import ALL_DATA, Card, describe_refusals
from pcgsearch.export.cpus import find_cpu
from pcgsearch.report.sentences import (
    METRIC_TITLES,
    describe_correction,
    describe_counts,
    describe_curve,
    describe_ensemble,
    describe_left_out,
    describe_metrics,
    describe_new_source,
    describe_patients_needed,
    describe_winner_rule,
    export_command,
    marked_number,
    notice_if_unfinished,
    refusals_on_front,
    source_check_of,
    title_of_estimate,
    with_interval,
)
from pcgsearch.report.terminal import console, findings_table, table, trial_counts
from pcgsearch.report.units import (
    WITH_CHECK,
    cost_cells,
    cost_titles,
    describe_hardware,
    describe_latency,
)
from pcgsearch.results.evidence import NOTHING_LEARNT, WIDTHS, evidence_for
from pcgsearch.results.front import Front, Member, front_of
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.summary import FrontMember, RunSummary, summarise_run
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from pcgsearch.scoring.rates import main_rates
from pcgsearch.spaces.words import describe


def print_front(run: Run) -> None:
    front = front_of(run)
    summary = summarise_run(run, front)
    print(f"{trial_counts(run.trials)}. Scores are {METRIC_TITLES[summary.metric]}.")
    if summary.chance is not None:
        print(f"Chance is {summary.chance:.3f}. Intervals are 95%.")
    print(fill(describe_hardware(summary.hardware), 100) + "\n")
    if front.winner is None:
        print("The front is empty.")
        return
    console().print(_front_table(run, front, summary))
    if run.counted_check:
        print(WITH_CHECK)
    for line in refusals_on_front(m for m in summary.front if m.trial != summary.winner):
        print(fill(line, 100))
    winner = front.winner.trial
    evidence = evidence_for(RunScores(run), winner)
    title = "The best of these, perhaps by luck" if evidence.learnt_nothing else "The winner"
    _say(f"* {title}: {describe_winner_rule(run)}.")
    _print_pipeline(run, winner)
    if winner.unsegmented_windows:
        print(f"  {winner.unsegmented_windows} of {winner.windows} windows were not segmented")
    if ensemble := describe_ensemble(winner):
        _say(ensemble)
    if summary.passed_over:
        _say(
            "? Faster, and cross-validated as high, but the best of many trials owes some of its "
            "score to luck. `export --trial` takes any."
        )
    if estimate := run.final and run.final.estimate:
        low, high = estimate.interval
        _say(
            f"{title_of_estimate(run)}, {describe_correction(run)}: "
            f"{estimate.score:.3f} ({low:.2f}-{high:.2f})."
        )
    _print_checks(run, front.winner)
    _say(
        describe_curve(run, winner, evidence.curve) if evidence.curve else None,
        describe_patients_needed(WIDTHS[0], evidence.patients_needed[WIDTHS[0]]),
    )
    if not front.final:
        _say("This search has not finished; `search --resume` refits and tests its front.")
    elif unfinished := notice_if_unfinished(run):
        _say(unfinished)
    for warning in evidence.warnings:
        _say(f"warning: {warning}")
    if not evidence.learnt_nothing:
        print(f"\nExport it: {export_command(run, front.hardware)}")


def print_comparison(run: Run, before: Mapping[int, Cost], after: Mapping[int, Cost]) -> None:
    """The order of the same models on two machines. Nothing if they are the same machine."""
    shared = [number for number in after if number in before]
    machines = [costs[shared[0]].timing.hardware for costs in (before, after) if shared]
    if len(set(machines)) < 2:
        return
    orders = [
        sorted(shared, key=lambda n: costs[n].shipped.timing.us_per_s) for costs in (before, after)
    ]
    print(fill(f"The refitted models, before on {machines[0]}, and now on {machines[1]}:", 100))
    rows = table("trial", "family", "CV", "before", "place", "now", "place", left=2)
    for number in orders[1]:
        trial = run.trials[number]
        rows.add_row(
            str(number),
            trial.recipe or trial.family,
            f"{trial.cv_score:.3f}",
            *[
                cell
                for costs, order in zip((before, after), orders, strict=True)
                for cell in (describe_latency(costs[number]), str(order.index(number) + 1))
            ],
        )
    console().print("", rows, "")


def print_export(card: Card, bundle: Path) -> None:
    def kilobytes(*names: str) -> str:
        return f"{sum((bundle / name).stat().st_size for name in names) / 1000:.1f} kB"

    test = "" if card.test_score is None else f", test {card.test_score:.3f}"
    cost = f"{card.timing.us_per_s:.1f} µs per second of audio, {kilobytes('model.tflite')}"
    scores = f"Trial {card.trial} ({card.family}): CV {card.cv_score:.3f}{test}"
    print(scores if card.c_code else f"{scores}, {cost}")
    if card.test_refused:
        print(describe_refusals(card.refused_by_class, card.sensitivity_all_cases))
    for warning in card.warnings:
        if warning.code == NOTHING_LEARNT:
            print(fill(f"warning: {warning}", 100))
    if card.all_data:
        print(fill(ALL_DATA, 100))
    if card.c_code:  # first, since it is what will run
        print_c_code(card.c_code, bundle / "c")
        print(f"In LiteRT, on {card.timing.hardware}, model.tflite takes {cost}.")
    if (check := card.heartbeat_timing) and check.us_per_s:
        added = f"{check.us_per_s:.1f} µs/s and {kilobytes(card.check_file)}"
        micros = card.timing.us_per_s + check.us_per_s
        added += f", which makes {micros:.1f} µs/s and {kilobytes('model.tflite', card.check_file)}"
        print(f"{'There, the' if card.c_code else 'The'} heartbeat check adds {added}.")


def print_c_code(facts: CFacts, folder: Path) -> None:
    cpu = find_cpu(facts.cpu)

    def in_words(cost: Footprint) -> str:
        return (
            f"{cost.instructions_per_s:,.0f} instructions per second of audio "
            f"({cpu.share(cost.instructions_per_s)} of {cpu.clock_mhz} MHz), "
            f"{cost.flash_bytes / 1000:.1f} kB of flash, {cost.ram_bytes / 1000:.1f} kB of RAM"
        )

    _say(f"C code in {folder}, on an emulated {cpu.name}: {in_words(facts.shipped)}. {EMULATED}")
    if facts.longest:
        _say(facts.describe_longest())
    scored = ""
    if facts.test_score is not None:
        scored = f" Its own test score is {facts.test_score:.3f}."
    if facts.test_refused:
        scored += " " + describe_refusals(facts.refused_by_class, facts.sensitivity_all_cases)
    _say(facts.describe_parity() + scored)
    check = facts.describe_check()
    if facts.shipped is not facts.without_check:
        check += f" The classifier alone takes {in_words(facts.without_check)}."
    _say(f"{check} {facts.describe_decimator()}")
    print()


def _front_table(run: Run, front: Front, summary: RunSummary) -> Table:
    arena = run.record.options.target == "micro"
    costs = {member.trial.number: member.cost for member in front.members + front.passed_over}
    members = sorted(summary.front + summary.passed_over, key=lambda m: m.latency_us_per_s)
    scores = [_score_cells(run, summary, member) for member in members]
    rows = table("trial", "family", *scores[0], *cost_titles(front.hardware, arena), left=2)
    for member, cells in zip(members, scores, strict=True):
        rows.add_row(
            marked_number(summary, member),
            member.recipe or member.family,
            *cells.values(),
            *cost_cells(costs[member.trial], arena),
            style="bold" if member.trial == summary.winner else None,
        )
    return rows


def _score_cells(run: Run, summary: RunSummary, member: FrontMember) -> dict[str, str]:
    """A member's scores, by the title of their column."""
    cells = {}
    if run.record.method.ranked_by == "rating":
        cells["rating"] = f"{member.rating:.3f}"
    cells["CV"] = f"{member.cv_score:.3f}"
    cells["test (95%)"] = with_interval(member.test_score, member.test_interval)
    if any(other.cv_source_scores for other in summary.front):
        title, metric = "within sources", WITHIN_SOURCE
        if summary.metric == WITHIN_SOURCE:
            title, metric = "pooled", "balanced_accuracy"
        both = (member.cv_source_scores, member.test_source_scores)
        cells[f"{title}\nCV, test"] = ", ".join(f"{s[metric]:.3f}" if s else "-" for s in both)
    return cells


def _print_pipeline(run: Run, trial: Trial) -> None:
    """An ensemble gets a row for each member, whose settings are in the report."""
    lines = describe(trial.spec)
    print("\n".join(f"  {line}" for line in lines[: 2 if trial.members else None]))
    if not trial.members:
        return
    rows = table("trial", "model", "reads", "CV", "classifier", left=3)
    for member in (run.trials[number] for number in trial.members):
        spec = member.spec
        reads = ("waveform",) if spec.model_family.reads == "waveform" else spec.front_end.features
        rows.add_row(
            str(member.number),
            spec.model_family.title,
            name_some(name.replace("_", " ") for name in reads),
            f"{member.cv_score:.3f}",
            describe_latency(member.cost.classifier) if member.cost else "-",
        )
    console().print(Padding(rows, (1, 0, 0, 2), expand=False))


def _print_checks(run: Run, winner: Member) -> None:
    options, unit, scores = run.record.options, run.record.data.unit, RunScores(run)
    test = scores.tested(winner.refit) if winner.refit else None
    if findings := scores.by_finding(winner.trial.number):
        parts = {"CV (95%)": findings} | ({"test (95%)": test.findings} if test else {})
        where = "on the test part" if test else "out of fold"
        _say(f"Scores are means over the findings. The winner's for each, with its rates {where}:")
        console().print(findings_table(parts))
    else:
        rates = {"cross-validated": scores.rates(winner.trial.number)}
        rates |= {"test": test.rates} if test else {}
        title = f"with {options.normal_class!r} as normal" if options.normal_class else ""
        rows = table(title, *rates, left=3)
        names = main_rates(len(run.record.data.classes), scores.scorer.normal)
        for name in (*names, "sensitivity_all_cases") if test and test.refused else names:
            cells = (str(one.get(name, "-")) for one in rates.values())
            rows.add_row(METRIC_TITLES.get(name, name), *cells)
        print()
        console().print(rows)
    if counts := describe_counts(scores.scorer.labels):
        print(counts)
    if winner.refit and test:
        refusals = describe_left_out(scores.refusals(winner.refit))
        _say(f"The test score is of {test.count} {unit}s.", refusals, test.caveat)
    elif winner.refit and len(run.test_part):
        _say("There is no test score: no recording of the test part got a label.")
    if cost := run.final and run.final.heartbeat_cost:
        _say(f"The heartbeat check adds {cost}, on {cost.timing.hardware}.")
    check, stand_in = source_check_of(run, winner.trial)
    if check and check.left_out_pooled is not None:
        told = f"On a source that was left out of training: {check.left_out_pooled:.3f}"
        if check.left_out_interval:
            told += " ({:.2f}-{:.2f}). ".format(*check.left_out_interval) + describe_new_source(run)
        if check.left_out_metrics:
            told += f" That gives {describe_metrics(check.left_out_metrics)}."
        _say(f"{told.removesuffix('.')}.", describe_left_out(check), stand_in)


def _say(*sentences: str | None) -> None:
    """Prints those that are not empty as a paragraph."""
    text = " ".join(filter(None, sentences))
    print("\n" + fill(text, 100, break_on_hyphens=False))
