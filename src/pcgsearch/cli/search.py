"""pcgsearch search"""

import argparse
import time
from pathlib import Path
from typing import Any

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import (
    ByFinding,
    add_cluster,
    add_cpu,
    add_device,
    add_limits,
    add_plugin,
    duration,
)

HELP = "search pipelines for the best trade between score and latency"
METRICS = (
    "balanced_accuracy", "within_source_balanced_accuracy", "accuracy", "macro_f1", "mcc", "auc",
    "challenge",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="RUN", help="the run folder to create")
    add(
        "--budget", type=duration, help="time for the whole command (default without --trials: 10m)"
    )
    add("--trials", type=int, metavar="N", help="stop when the run has this many trials")
    add("--seed", type=int, metavar="N", help="the seed of splits, proposals and fits (default: 0)")
    add("--resume", action="store_true", help="go on with, or extend, the run in --out")
    add(
        "--from",
        dest="from_run",
        type=Path,
        metavar="RUN",
        help="update this earlier run to changed data: keep its test patients and options, and "
        "try its best pipelines first",
    )

    space = parser.add_argument_group("what to search")
    add = space.add_argument
    add(
        "--families",
        metavar="A,B",
        help="try only these classifiers, such as cgp,svm,cnn; `pcgsearch space` lists all",
    )
    add(
        "--config",
        type=Path,
        metavar="FILE.toml",
        help="the settings to search; `pcgsearch space` prints the defaults",
    )
    add(
        "--target",
        choices=("litert", "micro", "c", "python"),
        help="what will run the model (default: litert)",
    )
    add_cpu(space, "with --target c, the emulated core (default: cortex-m4)")
    add(
        "--input-rate",
        type=int,
        metavar="HZ",
        help="with --target c, the microphone's sample rate: costs then include its decimator",
    )
    add(
        "--strategy",
        choices=("evolve", "tpe", "random"),
        help="how candidates are proposed (default: evolve)",
    )
    off: dict[str, Any] = {"action": "store_const", "const": False}
    add("--no-encoder", dest="encoder", help="leave out the pretrained encoder", **off)
    add("--no-ensemble", dest="ensemble", help="do not average the best trials", **off)
    add("--no-heartbeat-check", dest="heartbeat_check", help="label any sound, heart or not", **off)
    add_plugin(space)
    add_limits(space)

    add = parser.add_argument_group("scoring").add_argument
    add(
        "--metric",
        choices=(*METRICS, "f1"),
        metavar="NAME",
        help=f"{', '.join(METRICS)} (default: balanced accuracy, within sources if the source "
        "predicts the label; challenge for CirCor murmurs)",
    )
    add(
        "--winner",
        choices=("best", "fastest"),
        help="the best rating (default), or the fastest model within a standard error of it",
    )
    add("--folds", type=int, metavar="N", help="cross-validation folds (default: 5)")
    add(
        "--test-fraction",
        type=float,
        metavar="F",
        help="the share that is set aside as the test part (default: 0.2)",
    )
    add("--split", choices=("group", "source"), help="what each fold leaves out (default: group)")
    add(
        "--sensitivity",
        action=ByFinding,
        metavar="F",
        help="set thresholds to flag this share of abnormal cases; for findings, also "
        "AS=0.95,MR=0.9",
    )
    add(
        "--normal-class", metavar="LABEL", help="the class without a finding (default: by its name)"
    )
    add(
        "--robust",
        action="store_const",
        const=True,
        help="for other stethoscopes: train with simulated ones, and also score under distortions",
    )

    machines = parser.add_argument_group("machines")
    add = machines.add_argument
    add_cluster(machines)
    add("--trial-timeout", type=duration, metavar="TIME", help="the longest that a trial may take")
    add_device(machines)
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    started = time.monotonic()
    from pcgsearch.cli.display import print_front
    from pcgsearch.models.plugins import load_plugins
    from pcgsearch.results.records import Options
    from pcgsearch.workflows.search.entry import Machines, search
    from pcgsearch.workflows.search.options import given_options
    from pcgsearch.workflows.search.progress import show_progress

    load_plugins(args.plugin)
    fields = {name: getattr(args, name) for name in Options.model_fields if name != "config"}
    with show_progress() as on_update:
        finished = search(
            Path(args.data),
            args.out,
            given_options(fields, args.families, args.config),
            data_options=data_options(args),
            machines=Machines(args.address, args.workers, args.device, args.device_python),
            resume=args.resume,
            from_run=args.from_run,
            on_update=on_update,
            started=started,
        )
    print_front(finished)
    print(f"Report: {args.out / 'report.html'}")
