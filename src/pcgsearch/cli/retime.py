"""pcgsearch retime"""

import argparse
from pathlib import Path

from pcgsearch.cli.values import add_cpu, add_device

HELP = "time a finished run's front again, here, on a device, or on an emulated core"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="the --out folder of a search")
    add_device(parser)
    add_cpu(parser, "count the models' C code on this emulated core")


def run(args: argparse.Namespace) -> None:
    from pcgsearch.cli.display import print_comparison, print_front
    from pcgsearch.workflows.retime import retime
    from pcgsearch.workflows.search.progress import show_progress

    with show_progress():
        retimed = retime(args.run, args.device, args.device_python, args.cpu)
    print_comparison(retimed.run, retimed.before, retimed.after)
    if retimed.stored:
        print_front(retimed.run)
    else:
        print("There, no trial is within the limits of the search, so the run is left as it was.")
