"""A run's front, as the commands print it."""

from shlex import quote

from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.results.summary import summarise_run
from pcgsearch.results.wording import METRIC_TITLES
from pcgsearch.spaces.words import describe
from pcgsearch.workflows.terminal import console, table, trial_counts


def print_front(run: Run) -> None:
    summary, front = summarise_run(run), front_of(run)
    arena = ["arena kB"] * (run.record.options.target == "micro")
    rows = table("trial", "family", "CV", "test (95%)", "µs/s", "µs/window", "kB", *arena, left=2)
    for member in summary.front:
        test = "-"
        if member.test_interval:
            low, high = member.test_interval
            test = f"{member.test_score:.3f} ({low:.2f}-{high:.2f})"
        won = member.trial == summary.winner
        rows.add_row(
            f"{member.trial}{' *' * won}",
            member.recipe or member.family,
            f"{member.cv_score:.3f}",
            test,
            f"{member.latency_us_per_s:.1f}",
            f"{member.latency_us_per_window:.1f}",
            f"{member.size_bytes / 1000:.1f}",
            *[f"{(member.arena_bytes or 0) / 1000:.1f}" for _ in arena],
            style="bold" if won else None,
        )
    print(f"{trial_counts(run.trials)}. Scores are {METRIC_TITLES[summary.metric]}.")
    print(f"Latency is per second of audio, on one thread of {summary.hardware}.\n")
    if front.winner is None:
        print("The front is empty.")
        return
    console().print(rows)
    winner = front.winner.trial
    print("\n* The winner: the fastest within one standard error of the best CV score.")
    print("\n".join(f"  {line}" for line in describe(winner.spec)))
    if winner.unsegmented_windows:
        print(f"  {winner.unsegmented_windows} of {winner.windows} windows were not segmented")
    check = run.final and run.final.source_check
    if check and check.trial == winner.number and check.left_out_pooled is not None:
        print(f"\nOn sources that it was not trained on, it scores {check.left_out_pooled:.3f}.")
    if not summary.finished:
        print("\nThis search has not finished; `search --resume` refits and tests its front.")
    print(f"\nExport it: pcgsearch export {quote(str(run.folder))} --out bundle")
