"""pcgsearch search"""

import argparse
import time
from pathlib import Path

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import add_cluster, add_device, add_limits, duration, size

HELP = "search pipelines for the best trade between score and latency"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="RUN", help="the run folder to create")
    add(
        "--budget", type=duration, help="time for the whole command (default without --trials: 10m)"
    )
    add("--trials", type=int, metavar="N", help="stop when the run has this many trials")
    add("--seed", type=int, metavar="N", help="for splits, proposals and fits (default: 0)")
    add("--resume", action="store_true", help="go on with, or extend, the run in --out")

    space = parser.add_argument_group("what to search")
    add = space.add_argument
    add("--families", metavar="A,B", help="such as cgp,svm,cnn; `pcgsearch space` lists all")
    add("--config", type=Path, metavar="FILE.toml", help="shapes the space; see `pcgsearch space`")
    add("--target", choices=("litert", "micro", "python"), help="what runs it (default: litert)")
    add("--strategy", choices=("evolve", "tpe", "random"), help="default: evolve")
    add_limits(space)
    add("--max-arena", type=size, metavar="BYTES", help="of TFLite Micro's working memory")

    add = parser.add_argument_group("scoring").add_argument
    add(
        "--metric",
        choices=("balanced_accuracy", "accuracy", "f1", "mcc", "auc", "challenge"),
        help="default: balanced_accuracy, or challenge for CirCor murmurs",
    )
    add("--folds", type=int, metavar="N", help="default: 5")
    add("--test-fraction", type=float, metavar="F", help="locked away for the test (default: 0.2)")
    add("--split", choices=("group", "source"), help="what each fold leaves out (default: group)")
    add("--sensitivity", type=float, metavar="F", help="set thresholds to flag at least this share")
    add("--normal-class", metavar="LABEL", help="the class without a finding (default: guessed)")

    machines = parser.add_argument_group("machines")
    add = machines.add_argument
    add_cluster(machines)
    add("--trial-timeout", type=duration, metavar="TIME", help="the longest that a trial may take")
    add_device(machines)
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    started = time.monotonic()
    from pcgsearch.cli.display import print_front, show_progress
    from pcgsearch.data.loading import load_dataset
    from pcgsearch.results.records import Options
    from pcgsearch.results.run import Run, require_vacant
    from pcgsearch.search.driver import Machines, search
    from pcgsearch.search.setup import given_options

    fields = {name: getattr(args, name) for name in Options.model_fields if name != "config"}
    options = given_options(fields, args.families, args.config)
    reading = data_options(args)
    if args.resume and (args.out / "run.json").exists():
        reading = Run(args.out).record.data.options | reading
    else:
        require_vacant(args.out)
    machines = Machines(args.address, args.workers, args.device, args.device_python)
    with show_progress() as progress:
        progress.phase("Reading the recordings")
        dataset = load_dataset(args.data, **reading)
        for warning in dataset.warnings:
            progress.warn(warning)
        finished = search(
            dataset,
            args.out,
            options,
            machines=machines,
            resume=args.resume,
            progress=progress,
            started=started,
        )
    print_front(finished)
    print(f"Report: {args.out / 'report.html'}")
