"""pcgsearch retime"""

import argparse
from pathlib import Path

from pcgsearch.cli.values import add_device

HELP = "time a finished run's front again, here or on a device"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="the --out folder of a search")
    add_device(parser)


def run(args: argparse.Namespace) -> None:
    from pcgsearch.cli.display import print_front
    from pcgsearch.workflows.retime import retime

    print_front(retime(args.run, args.device, args.device_python))
