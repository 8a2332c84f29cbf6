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
    from pcgsearch.results.report import write_report
    from pcgsearch.search.retime import retime
    from pcgsearch.search.timer import open_timer

    with open_timer(args.device, args.device_python) as timer:
        retimed = retime(args.run, timer)
    write_report(retimed)
    print_front(retimed)
