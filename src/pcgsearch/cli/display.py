"""A run's front, as the commands print it."""

from shlex import quote
from textwrap import fill

from rich.table import Table

from pcgsearch.results.front import Member, front_of
from pcgsearch.results.run import Run
from pcgsearch.results.summary import RunSummary, summarise_run
from pcgsearch.results.wording import (
    METRIC_TITLES,
    describe_metrics,
    describe_new_source,
    describe_winner_rule,
)
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from pcgsearch.spaces.words import describe
from pcgsearch.workflows.terminal import console, table, trial_counts


def print_front(run: Run) -> None:
    front = front_of(run)
    summary = summarise_run(run, front)
    print(f"{trial_counts(run.trials)}. Scores are {METRIC_TITLES[summary.metric]}.")
    print(f"Latency is per second of audio, on one thread of {summary.hardware}.\n")
    if front.winner is None:
        print("The front is empty.")
        return
    console().print(_front_table(run, summary))
    _say(f"* The winner: {describe_winner_rule(run)}.")
    winner = front.winner.trial
    print("\n".join(f"  {line}" for line in describe(winner.spec)))
    if winner.unsegmented_windows:
        print(f"  {winner.unsegmented_windows} of {winner.windows} windows were not segmented")
    if summary.passed_over:
        _say("? Faster, and scored as high, but that may be luck. `export --trial` takes any.")
    _print_checks(run, front.winner)
    if not summary.finished:
        _say("This search has not finished; `search --resume` refits and tests its front.")
    print(f"\nExport it: pcgsearch export {quote(str(run.folder))} --out bundle")


def _front_table(run: Run, summary: RunSummary) -> Table:
    arena = ["arena kB"] * (run.record.options.target == "micro")
    other = "balanced_accuracy" if summary.metric == WITHIN_SOURCE else WITHIN_SOURCE
    titles = {"balanced_accuracy": "pooled", WITHIN_SOURCE: "within sources"}
    second = [f"{titles[other]}\nCV, test"] * any(m.cv_source_scores for m in summary.front)
    headers = ("trial", "family", "CV", "test (95%)", *second, "µs/s", "µs/window", "kB", *arena)
    rows = table(*headers, left=2)
    for member in sorted(summary.front + summary.passed_over, key=lambda m: m.latency_us_per_s):
        test = "-"
        if member.test_interval:
            low, high = member.test_interval
            test = f"{member.test_score:.3f} ({low:.2f}-{high:.2f})"
        won = member.trial == summary.winner
        both = (member.cv_source_scores, member.test_source_scores)
        rows.add_row(
            f"{member.trial}{' *' * won}{' ?' * (member in summary.passed_over)}",
            member.recipe or member.family,
            f"{member.cv_score:.3f}",
            test,
            *[", ".join(f"{s[other]:.3f}" if s else "-" for s in both) for _ in second],
            f"{member.latency_us_per_s:.1f}",
            f"{member.latency_us_per_window:.1f}",
            f"{member.size_bytes / 1000:.1f}",
            *[f"{(member.arena_bytes or 0) / 1000:.1f}" for _ in arena],
            style="bold" if won else None,
        )
    return rows


def _print_checks(run: Run, winner: Member) -> None:
    options, unit = run.record.options, run.record.data.unit
    if test := winner.refit and winner.refit.test:
        told = f"On {test.count} test {unit}s ({test.refused} more got no label)"
        rates = ("sensitivity", "specificity")
        if "abnormal_flagged" in test.metrics or "normal_cleared" in test.metrics:
            rates = ("abnormal_flagged", "normal_cleared")
        found = describe_metrics({n: test.metrics[n] for n in rates if n in test.metrics})
        normal = f", with {options.normal_class!r} as normal" if options.normal_class else ""
        _say(f"{told}{normal}: {found}. {test.caveat or ''}")
    elif winner.refit and len(run.test_part):
        _say("There is no test score: no recording of the test part got a label.")
    if cost := run.final and run.final.heartbeat_cost:
        _say(f"The heartbeat check adds {cost}, on {cost.timing.hardware}.")
    check = run.final and run.final.source_check
    if check and check.trial == winner.trial.number and check.left_out_pooled is not None:
        told = f"On a source that was left out of training: {check.left_out_pooled:.3f}"
        if check.left_out_interval:
            told += " ({:.2f}-{:.2f}). ".format(*check.left_out_interval) + describe_new_source(run)
        if check.left_out_metrics:
            told += f" That gives {describe_metrics(check.left_out_metrics)}."
        _say(told)


def _say(text: str) -> None:
    print("\n" + fill(text, 100))
