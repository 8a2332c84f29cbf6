"""Searches on five people a class, scored on everyone else, and what other rules would choose.

python benchmarks/few_patients.py DATA --out DIR    # results already in DIR are reused

The draws 5 to 9 set the size of the default's head start, so they are not used here.
"""

import csv
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from common import arguments, mfcc_statistics, print_table, searched, spread
from encoder import development_half
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.candidate import Candidate
from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.evaluation.problem import Problem
from pcgsearch.maintenance.portfolio.tasks import draw_people
from pcgsearch.results.choices import contest_of, entries_of, search_costs
from pcgsearch.results.front import front_of
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.scores import RunScores
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.scoring.labels import Labels
from pcgsearch.scoring.metrics import Metric
from pcgsearch.scoring.scorer import Scorer
from pcgsearch.selection.rule import choose
from pcgsearch.workflows.search.measuring import stored_model
from rivals import fit_svm

SETS = {"yaseen": "Yaseen", "pascal": "PASCAL B"}
SEARCHES = {
    "search": (),
    "20 kB": ("--target", "c", "--max-size", 20_000),
    "16 kB": ("--target", "c", "--max-size", 16_000),
}


def search_on(dataset, training, out, *options):
    manifest, recordings = out.with_suffix(".csv"), dataset.recordings
    with manifest.open("w", newline="", encoding="utf-8") as file:
        rows = [(recordings[i].path, recordings[i].label, recordings[i].group) for i in training]
        csv.writer(file).writerows([("path", "label", "patient"), *rows])
    return searched(manifest, out, "--test-fraction", 0, *options)[0]


def refitted(run, number):
    """A trial's model, fitted to all of the run's recordings, with no heartbeat check."""
    dataset, spec = recordings_of(run, None, "a refit"), run.trials[number].spec
    clips = Clips.make(dataset, run.development, run.record.options.seed) if spec.teachers else None
    corpus = Corpus.load(dataset, run.development, spec.front_end.sample_rate)
    candidate = Candidate(spec, replace(Problem.of(run), clips=clips), corpus, FeatureCache())
    return ExportedModel(candidate.converted(candidate.fit(run.development))[0], {}, None)


def answers(run, number, make_model, dataset, scored):
    record = run.folder.with_suffix(f".{make_model.__name__}-{number}.npy")
    if not record.exists():
        np.save(record, predict_recordings(dataset, scored, [make_model(run, number)])[0])
    return np.load(record)


def by_each_rule(run, dataset, scored):
    """The name, predictions and decision of the exported winner, and of each rule's choice."""
    winner = front_of(run).winner
    predictions = answers(run, winner.trial.number, stored_model, dataset, scored)
    yield "exported", predictions, winner.refit.info.decision
    scores = RunScores(run)
    entries, contest = entries_of(scores, search_costs(run.singles), True), contest_of(scores)
    untaught = [entry for entry in entries if not run.trials[entry.number].spec.teachers]
    choices = {
        "the rule": choose(entries, contest),
        "no head start": choose(entries, replace(contest, favourite=None)),
        "no teachers": choose(untaught, contest),
    }
    for name, choice in choices.items():
        numbers = choice.winner.numbers
        each = [answers(run, number, refitted, dataset, scored) for number in numbers]
        yield name, np.mean(each, axis=0), scores.decision_for_mean(numbers)


def measure(name, options):
    dataset, results = load_dataset(options.data / name), defaultdict(list)
    labels = Labels.from_inventory(inventory(dataset), dataset.classes, "recording")
    scorer, features = Scorer(labels, Metric("balanced_accuracy")), mfcc_statistics(dataset)
    seen_in_design = development_half(dataset)
    untouched = np.flatnonzero([r.group not in seen_in_design for r in dataset.recordings])
    for seed, kind in product(options.draws, ["SVM", *options.searches]):
        training, scored = draw_people(labels, options.people, seed)
        if kind == "SVM":
            predictions = fit_svm(features[training], labels.label[training])(features)
            found = [("", predictions, Decision.even(len(labels.classes)))]
        else:
            out = options.out / f"{name}-{options.people}-{seed}-{kind.split()[0]}"
            flags = ("--budget", options.budget, "--seed", seed, *SEARCHES[kind])
            found = by_each_rule(search_on(dataset, training, out, *flags), dataset, scored)
        for rule, predictions, decision in found:
            everyone, half = (
                scorer.classify(predictions, rows, decision)
                for rows in (scored, np.intersect1d(scored, untouched))
            )
            refused = 1 - len(everyone.labels) / len(scored)
            figures = scorer.metric.score(everyone), scorer.metric.score(half), refused
            results[kind, rule].append(figures)
            print(name, seed, kind, rule, np.round(figures, 3), flush=True)
    for model, rows in results.items():
        everyone, half, refused = np.transpose(rows)
        yield SETS[name], *model, spread(everyone), f"{half.mean():.3f}", f"{refused.mean():.1%}"


def main():
    parser = arguments(__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--sets", nargs="+", default=list(SETS), choices=SETS)
    add("--people", type=int, default=5, help="of each class")
    add("--draws", nargs="+", type=int, default=[10, 11, 12, 13, 14], help="their seeds")
    add("--searches", nargs="*", default=list(SEARCHES), choices=SEARCHES)
    add("--budget", type=float, default=75, help="seconds")
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    rows = [row for name in options.sets for row in measure(name, options)]
    print_table(["set", "search", "model", "everyone else", "untouched half", "refused"], rows)


if __name__ == "__main__":
    main()
