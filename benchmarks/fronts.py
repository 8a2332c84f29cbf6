"""The search's front against hand-built models, random search and an earlier release.

python benchmarks/fronts.py DATA --out DIR [--release CHECKOUT]    # results in DIR are reused

Each of three outer folds is the test part once, so everyone is tested, and differences are paired.
"""

import os
import shutil
import subprocess
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.metrics import roc_auc_score

from common import SETS, arguments, print_table, spread, without_set
from outer_fold import FOLDS
from pcgsearch.export.cpus import CPUS, DEFAULT_CPU
from pcgsearch.results.front import Member, finalists, front_of
from pcgsearch.results.records import Limits
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.selection.pareto import Standing
from pcgsearch.workflows.export.entry import export
from rivals import RIVALS

TITLES = dict(zip(SETS, ("Yaseen", "PhysioNet 2016", "CirCor", "PASCAL B"), strict=True))
SEARCH, RANDOM, RELEASE = "pcgsearch", "random search", "release 0.2.0"
TINY = Limits(max_size=10_000, max_arena=4000, max_latency=0.15e6 / CPUS[DEFAULT_CPU].clock_mhz)


def outer_runs(name, kind, options):
    environments = {
        RANDOM: without_set(None, options.out),
        RELEASE: os.environ | {"PYTHONPATH": f"{options.release}/src"},
    }
    strategy = {RANDOM: "random", "rivals": "rivals"}.get(kind, "evolve")
    for fold in range(FOLDS):
        out = options.out / f"{name}-{kind.split()[0]}-{fold}"
        if not (out / "report.html").exists():
            shutil.rmtree(out, ignore_errors=True)
            words = (options.data / name, out, fold, strategy, options.budget)
            subprocess.run(
                [sys.executable, Path(__file__).with_name("outer_fold.py"), *map(str, words)],
                env=environments.get(kind) or without_set(name, options.out),
                check=True,
            )
        yield Run(out)


class Tested:
    """A model from each outer fold's run, on that fold."""

    def __init__(self, scorer, runs, members):
        self.metric, self.costs = scorer.metric, [member.cost for member in members]
        self.parts = [
            scorer.classify(
                run.test_predictions(m.trial.number), run.test_part, m.refit.info.decision
            )
            for run, m in zip(runs, members, strict=True)
        ]
        self.rows = LabelledPredictions.joined(self.parts)
        self.score = self.metric.score(self.rows)
        self.instructions = np.mean([cost.instructions_per_s for cost in self.costs])

    def lead_over(self, other):
        assert np.array_equal(self.rows.recordings, other.rows.recordings)
        ours, theirs = (resampled_scores(self.metric, one.rows) for one in (self, other))
        low, high = np.quantile(ours - theirs, [0.025, 0.975])
        return f"{self.score - other.score:+.3f} ({low:+.3f} to {high:+.3f})"

    def auc(self, label):
        return np.mean(
            [roc_auc_score(p.labels == label, p.probabilities[:, label]) for p in self.parts]
        )

    def describe_cost(self):
        flash, ram = np.mean([(cost.size_bytes, cost.arena_bytes) for cost in self.costs], axis=0)
        return f"{self.instructions / 1e6:.3f} M, {flash / 1000:.1f} kB, {ram / 1000:.1f} kB"


class Comparison:
    def __init__(self, name, runs):
        self.title, self.runs, self.scorer = TITLES[name], runs, scorer_of(runs[SEARCH][0])
        self.fronts = {kind: list(map(front_of, runs[kind])) for kind in runs if kind != "rivals"}
        fitted = [{m.trial.recipe: m for m in finalists(run)} for run in runs["rivals"]]
        self.rivals = {r: self.tested("rivals", [each[r] for each in fitted]) for r in RIVALS}

    def tested(self, kind, members):
        return Tested(self.scorer, self.runs[kind], members)

    def winner(self, kind):
        return self.tested(kind, [front.winner for front in self.fronts[kind]])

    def within(self, kind, instructions):
        """Each front's best member that costs no more; None if a front has none."""
        fronts = (front.members for front in self.fronts[kind])
        cheap = [[m for m in ms if m.cost.instructions_per_s <= instructions] for ms in fronts]
        return self.tested(kind, [members[-1] for members in cheap]) if all(cheap) else None

    def exported_within(self, limits):
        members = []
        for run in self.runs[SEARCH]:
            with TemporaryDirectory() as bundle:
                refit = run.refit(export(run.folder, Path(bundle), limits=limits).trial)
            members.append(Member(run.trials[refit.trial], refit.cost, refit))
        return self.tested(SEARCH, members)


def print_scores(comparisons):
    rows = []
    for one in comparisons:
        winner = one.winner(SEARCH)
        rows.append(
            [one.title, "the winner", winner.describe_cost(), f"{winner.score:.3f}", "", ""]
        )
        others = one.rivals | {kind: one.winner(kind) for kind in one.fronts if kind != SEARCH}
        for name, rival in others.items():
            ours = one.within(SEARCH, max(cost.instructions_per_s for cost in rival.costs))
            leads = winner.lead_over(rival), ours.lead_over(rival) if ours else "none so cheap"
            rows.append(["", name, rival.describe_cost(), f"{rival.score:.3f}", *leads])
    costs = "instructions/s, flash, RAM"
    print_table(
        ["set", "model", costs, "score", "winner's lead", "front's lead at that cost"], rows
    )


def print_small_models(comparisons):
    for one in comparisons:
        built = one.rivals["hand-built"]
        if one.title == "CirCor" and (half := one.within(SEARCH, built.instructions / 2)):
            present = one.scorer.labels.classes.index("Present")
            aucs = f"{half.auc(present):.3f}, against {built.auc(present):.3f}"
            print(f"\nCirCor at half the hand-built's instructions: an AUC for Present of {aucs}")
        if one.title == "Yaseen":
            tiny = one.exported_within(TINY)
            print(f"\nYaseen at {tiny.describe_cost()}: {tiny.score:.3f}, {tiny.lead_over(built)}")


def print_families(comparisons):
    """By the smoothed cross-validated score, since few families reach the test part."""
    found = defaultdict(lambda: defaultdict(list))
    for one in comparisons:
        for run in one.runs[SEARCH]:
            standing, leads = Standing(run.singles), defaultdict(list)
            standing.floor = 0
            for trial in (t for t in run.trials if t.cost and t.estimate and not t.members):
                useful = trial.latency >= Standing(run.singles).latency_at(0)
                leads[trial.family] += [min(standing.lead(trial), 0)] * useful
            for family, own in leads.items():
                found[family][one.title] += [max(own)] if own else []
    rows = [
        [f"`{family}`", *(f"{np.mean(s[c.title]):.3f}" if s[c.title] else "-" for c in comparisons)]
        for family, s in sorted(found.items())
    ]
    print_table(["nearest to the front", *(one.title for one in comparisons)], rows)


def print_time(comparisons):
    rows = []
    for one in comparisons:
        runs = one.runs[SEARCH]
        spent = np.array(
            [(i.start_up + i.searching, i.finishing) for r in runs for i in r.invocations]
        )
        expected = np.mean([run.final.estimate.score for run in runs])
        figures = [len(run.trials) for run in runs], spent.sum(axis=1), spent[:, 1]
        rows.append([one.title, *(spread(values, 0) for values in figures), f"{expected:.3f}"])
    print_table(["set", "trials", "seconds", "of which finishing", "expected score"], rows)


def plot(comparisons, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    figure, keys = Figure(figsize=(9, 6), dpi=110, layout="constrained"), {}
    for axes, one in zip(figure.subplots(2, 2).flat, comparisons, strict=False):
        for kind, fronts in one.fronts.items():
            levels = sorted(m.cost.instructions_per_s for front in fronts for m in front.members)
            steps = [(n / 1e6, t.score) for n in levels if (t := one.within(kind, n))]
            steps.append((steps[-1][0] * 1.5, steps[-1][1]))
            width = 2.2 if kind == SEARCH else 1
            (keys[kind],) = axes.step(*zip(*steps, strict=True), where="post", linewidth=width)
        for (name, rival), marker in zip(one.rivals.items(), "sD^", strict=True):
            (keys[name],) = axes.plot(rival.instructions / 1e6, rival.score, marker, color="black")
        lowest = min(rival.score for rival in one.rivals.values())
        axes.set(title=one.title, xscale="log", ylim=(max(lowest - 0.08, axes.get_ylim()[0]), None))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("million instructions per second of audio, on an emulated Cortex-M4", size=10)
    figure.supylabel("score on unseen patients", size=10)
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path)


def main():
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--sets", nargs="+", default=SETS, choices=SETS)
    add("--other-searches", nargs="*", default=["circor2022", "yaseen"], help="on these sets")
    add("--release", type=Path, help="a checkout of release 0.2.0")
    add("--budget", type=float, default=300, help="seconds")
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    runs, others = defaultdict(dict), [RANDOM, *[RELEASE] * bool(options.release)]
    for kind, name in product([SEARCH, "rivals", *others], options.sets):
        if kind not in others or name in options.other_searches:
            runs[name][kind] = list(outer_runs(name, kind, options))
    comparisons = [Comparison(name, found) for name, found in runs.items()]
    for show in (print_scores, print_small_models, print_families, print_time):
        show(comparisons)
    plot(comparisons, options.out / "fronts.png")


if __name__ == "__main__":
    main()
