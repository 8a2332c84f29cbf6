"""The search's front against hand-built models, random search and an earlier release.

python benchmarks/fronts.py DATA --out DIR --encoders DIR --release CHECKOUT

Results in --out are reused. --encoders holds the folders circor2022 and physionet2016, each with
tiny encoders that were trained without that set.

Each of three outer folds is the test part once, so everyone is tested, and differences are paired.
"""

import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import pcgsearch
from common import SETS, arguments, print_table, spread
from outer_fold import FOLDS
from pcgsearch.features.encoder_network import SIZES, TINY
from pcgsearch.features.registry import FEATURES
from pcgsearch.results.front import finalists, front_of
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.scoring.intervals import resampled_scores
from pcgsearch.scoring.predictions import LabelledPredictions
from pcgsearch.selection.pareto import DEPTH, Standing
from rivals import RIVALS

TITLES = dict(zip(SETS, ("Yaseen", "PhysioNet 2016", "CirCor", "PASCAL B"), strict=True))
SEARCH, QUICK, RANDOM, RELEASE = "five minutes", "one minute", "random search", "release 0.3.0"
# The strategy and its seconds.
KINDS = {
    SEARCH: ("evolve", 300),
    QUICK: ("evolve", 60),
    RELEASE: ("evolve", 300),
    RANDOM: ("random", 300),
    "rivals": ("rivals", 0),
}
OLD_CHECK = 120_000  # instructions a second, which a rival is charged for release 0.3.0's check
LEVELS = np.geomspace(0.15e6, 15e6, 81)  # of instructions a second, over which the area is taken


@cache
def with_unheard_encoders(encoders, out):
    """A copy of the package that has only these encoders, and a config that asks for no other."""
    copy, large = out / f"without-{encoders.name}", SIZES.keys() - TINY
    shutil.copytree(Path(pcgsearch.__file__).parent, copy / "pcgsearch", dirs_exist_ok=True)
    shutil.copytree(encoders, copy / "pcgsearch" / "pretrained", dirs_exist_ok=True)
    for name in large:
        (copy / "pcgsearch" / "pretrained" / f"{name}.npz").unlink()
    features = json.dumps([name for name in FEATURES if name not in large])
    config = f"features = {features}\n[finetune]\nencoder = {json.dumps(TINY)}\n"
    (copy / "config.toml").write_text(config)
    return copy, copy / "config.toml"


def outer_runs(name, kind, options):
    for fold in range(FOLDS):
        out = options.out / f"{name}-{kind.split()[0]}-{fold}"
        if not (out / "report.html").exists():
            shutil.rmtree(out, ignore_errors=True)
            words, source = [options.data / name, out, fold, *KINDS[kind]], None
            if kind == RELEASE:
                source = options.release / "src"
            elif kind != "rivals" and (options.encoders / name).exists():
                source, config = with_unheard_encoders(options.encoders / name, options.out)
                words.append(config)
            subprocess.run(
                [sys.executable, Path(__file__).with_name("outer_fold.py"), *map(str, words)],
                env=os.environ | ({"PYTHONPATH": str(source)} if source else {}),
                check=True,
            )
        yield Run(out)


def instructions(member):
    return member.cost.shipped.instructions_per_s


def lead(ours, theirs):
    """Each is a score and then its resamples."""
    low, high = np.quantile((ours - theirs)[1:], [0.025, 0.975])
    return f"{ours[0] - theirs[0]:+.3f} ({low:+.3f} to {high:+.3f})"


class Tested:
    """A model from each outer fold's run, on the `scored` recordings of that fold."""

    def __init__(self, scorer, scored, runs, members):
        self.costs = [member.cost.shipped for member in members]
        parts = [
            scorer.classify(run.test_predictions(m.trial.number), part, m.refit.info.decision)
            for run, m, part in zip(runs, members, scored, strict=True)
        ]
        rows = LabelledPredictions.joined(parts)
        self.score = scorer.metric.score(rows)
        self.scores = np.r_[self.score, resampled_scores(scorer.metric, rows)]
        self.instructions = np.mean(list(map(instructions, members)))

    def describe_cost(self):
        flash, ram = np.mean([(cost.size_bytes, cost.arena_bytes) for cost in self.costs], axis=0)
        return f"{self.instructions / 1e6:.3f} M, {flash / 1000:.1f} kB, {ram / 1000:.1f} kB"


class Comparison:
    def __init__(self, name, runs):
        self.title, self.runs, self.scorer = TITLES[name], runs, scorer_of(runs[SEARCH][0])
        self.fronts = {kind: list(map(front_of, runs[kind])) for kind in runs if kind != "rivals"}
        self.scored = [self._answered_by_all(fold) for fold in zip(*runs.values(), strict=True)]
        fitted = [{m.trial.recipe: m for m in finalists(run)} for run in runs["rivals"]]
        self.rivals = {r: self.tested("rivals", [each[r] for each in fitted]) for r in RIVALS}

    @staticmethod
    def _answered_by_all(runs):
        """Checks differ in what they refuse, and pairs need the same recordings."""
        answers = [run.test_predictions(number) for run in runs for number in run.final.costs]
        return np.flatnonzero(np.isfinite(answers).all(axis=(0, 2)))

    def tested(self, kind, members):
        return Tested(self.scorer, self.scored, self.runs[kind], members)

    def winner(self, kind):
        return self.tested(kind, [front.winner for front in self.fronts[kind]])

    def within(self, kind, limit):
        """Each front's best member that costs no more; None if a front has none."""
        fronts = (front.members for front in self.fronts[kind])
        cheap = [[m for m in members if instructions(m) <= limit] for members in fronts]
        return self.tested(kind, [members[-1] for members in cheap]) if all(cheap) else None

    def area(self, kind):
        """The mean score over LEVELS, and its resamples. A model that is far behind the best
        rival, and none at all, count the same."""
        floor = np.max([rival.scores for rival in self.rivals.values()], axis=0) - DEPTH
        found = (self.within(kind, level) for level in LEVELS)
        return np.mean([np.maximum(one.scores, floor) if one else floor for one in found], axis=0)


def print_areas(comparisons):
    areas = {one.title: {kind: one.area(kind) for kind in one.fronts} for one in comparisons}
    rows = []
    for one in comparisons:
        for kind, area in areas[one.title].items():
            winner, trials = one.winner(kind), np.mean([len(r.trials) for r in one.runs[kind]])
            figures = f"{trials:.0f}", f"{area[0]:.3f}", f"{winner.score:.3f}"
            rows.append([one.title, kind, *figures, winner.describe_cost()])
    print_table(["set", "search", "trials", "area", "winner", "its costs"], rows)
    rows = []
    for ours, theirs in ((QUICK, RELEASE), (SEARCH, RELEASE), (SEARCH, QUICK), (SEARCH, RANDOM)):
        pairs = {t: (a[ours], a[theirs]) for t, a in areas.items() if theirs in a}
        if pairs:
            cells = (lead(*pairs[title]) if title in pairs else "" for title in areas)
            mean = lead(*np.mean(list(pairs.values()), axis=0))
            rows.append([f"{ours} over {theirs}", *cells, mean])
    print_table(["lead in area", *areas, "mean"], rows)


def print_rivals(comparisons):
    rows = []
    for one, name in product(comparisons, RIVALS):
        rival, fronts = one.rivals[name], one.fronts[SEARCH]
        ours = one.within(SEARCH, max(cost.instructions_per_s for cost in rival.costs) + OLD_CHECK)
        cheapest = max(instructions(front.members[0]) for front in fronts)
        at_cost = lead(ours.scores, rival.scores) if ours else f"none under {cheapest / 1e6:.3f} M"
        leads = lead(one.winner(SEARCH).scores, rival.scores), at_cost
        rows.append([one.title, name, rival.describe_cost(), f"{rival.score:.3f}", *leads])
    print_table(["set", "rival", "costs", "score", "winner's lead", "front's, at that cost"], rows)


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
    for one, kind in product(comparisons, (SEARCH, QUICK)):
        runs = one.runs[kind]
        spent = np.array(
            [(i.start_up, i.searching, i.finishing) for r in runs for i in r.invocations]
        )
        expected = np.mean([run.final.estimate.score for run in runs])
        refused = 1 - sum(map(len, one.scored)) / len(runs[0].inventory)
        seconds = (spread(values, 0) for values in (spent.sum(axis=1), *spent.T))
        rows.append([one.title, kind, *seconds, f"{expected:.3f}", f"{refused:.1%}"])
    head = ["set", "search", "seconds", "starting", "searching", "finishing", "expected score"]
    print_table([*head, "refused by any check"], rows)


def plot(comparisons, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    figure, keys = Figure(figsize=(9, 6), dpi=110, layout="constrained"), {}
    for axes, one in zip(figure.subplots(2, 2).flat, comparisons, strict=False):
        for kind, fronts in one.fronts.items():
            levels = sorted(instructions(m) for front in fronts for m in front.members)
            steps = [(n / 1e6, t.score) for n in levels if (t := one.within(kind, n))]
            steps.append((steps[-1][0] * 1.5, steps[-1][1]))
            width = 2.2 if kind == SEARCH else 1
            (keys[kind],) = axes.step(*zip(*steps, strict=True), where="post", linewidth=width)
        for (name, rival), marker in zip(one.rivals.items(), "sD^", strict=True):
            cost = (rival.instructions + OLD_CHECK) / 1e6
            (keys[name],) = axes.plot(cost, rival.score, marker, color="black")
        lowest = min(rival.score for rival in one.rivals.values())
        axes.set(title=one.title, xscale="log", ylim=(max(lowest - 0.08, axes.get_ylim()[0]), None))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.spines[["top", "right"]].set_visible(False)
    unit = "million instructions per second of audio, on an emulated Cortex-M4"
    figure.supxlabel(f"{unit}, with the heartbeat check", size=10)
    figure.supylabel("score on unseen patients", size=10)
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path)


def main():
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--sets", nargs="+", default=SETS, choices=SETS)
    add("--random", nargs="*", default=["circor2022", "yaseen"], help="the sets to search so")
    add("--release", type=Path, required=True, help="a checkout of release 0.3.0")
    add("--encoders", type=Path, required=True)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    runs = defaultdict(dict)
    for kind, name in product(KINDS, options.sets):
        if kind != RANDOM or name in options.random:
            runs[name][kind] = list(outer_runs(name, kind, options))
    comparisons = [Comparison(name, found) for name, found in runs.items()]
    for show in (print_areas, print_rivals, print_families, print_time):
        show(comparisons)
    plot(comparisons, options.out / "fronts.png")


if __name__ == "__main__":
    main()
