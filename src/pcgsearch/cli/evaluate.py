"""pcgsearch evaluate"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import add_class_map
from pcgsearch.runtime.predict_command import add_check_option

HELP = "score a bundle on labelled recordings"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE", type=Path, help="the --out folder of an export")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--by",
        metavar="COLUMN",
        action="append",
        default=[],
        help="also give the rates for each value or band of this column, or of `source` or "
        "`label`; repeat it for several",
    )
    parser.add_argument(
        "--predictions",
        metavar="FILE",
        type=Path,
        help="write each case's prediction to this CSV file, with the likely wrong labels first",
    )
    add_check_option(parser)
    add_class_map(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    from pcgsearch.export.fingerprints import read_fingerprints
    from pcgsearch.report.sentences import (
        METRIC_TITLES,
        describe_counts,
        describe_left_out,
        figure_texts,
    )
    from pcgsearch.report.terminal import console, findings_table, subgroups_table, table
    from pcgsearch.runtime.bundle import load_model
    from pcgsearch.workflows.evaluate import evaluate

    model = load_model(args.bundle, heartbeat_check=args.heartbeat_check)
    found = evaluate(
        model,
        Path(args.data),
        data_options(args),
        args.map,
        by=args.by,
        table=args.predictions,
        fingerprints=read_fingerprints(args.bundle),
    )
    dataset, scores, metric = found.dataset, found.scores, found.scorer.metric.name
    if args.json:
        fields = asdict(found.summary())
        if not scores.findings:
            del fields["findings"]
        rates = fields.pop("rates")
        print(json.dumps(fields | rates, indent=2))
        return
    low, high = scores.interval
    print(
        f"{METRIC_TITLES[metric]} {scores.score:.3f} (95%: {low:.3f} to {high:.3f}) "
        f"on {scores.count} {dataset.unit}s; chance is {scores.chance:.3f}"
    )
    if unheard := found.unheard:
        low, high = unheard.interval
        print(
            f"Without the patients that it has heard: {unheard.score:.3f} (95%: {low:.3f} to "
            f"{high:.3f}) on {unheard.count} {dataset.unit}s. {unheard.caveat or ''}".rstrip()
        )
    elif found.trained_on:
        print("It has heard all of these patients, so this is no test of it.")
    if scores.refused:
        print(describe_left_out(scores))
    figures = table("", "value (cases; 95%)", left=2)
    for title, text in figure_texts(scores).items():
        figures.add_row(title, text)
    print()
    console().print(figures)
    if counts := describe_counts(found.scorer.labels):
        print(counts)
    print()
    if scores.findings:
        console().print(findings_table({"score (95%)": scores.findings}))
    else:
        confusion = table("truth \\ predicted", *model.classes, left=1)
        for label, row in zip(model.classes, scores.confusion, strict=True):
            confusion.add_row(label, *map(str, row))
        console().print(confusion)
    for title, by_value in found.subgroups.items():
        print()
        console().print(subgroups_table(title, by_value, dataset.unit))
    for warning in found.warnings:
        print(f"\nwarning: {warning}")
    if found.trained_on is None:
        print("\nIf the model was trained on any of these patients, this score is too high.")
