"""pcgsearch report"""

import argparse
from pathlib import Path

HELP = "write RUN/report.html, front.png and the CSV tables, also while the search runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="the --out folder of a search")
    parser.add_argument(
        "--data", type=Path, help="where the recordings are now, for the spectrograms"
    )
    parser.add_argument(
        "--audio",
        action="store_true",
        help="let the page play the misclassified recordings, and so hold patients' audio",
    )


def run(args: argparse.Namespace) -> None:
    from pcgsearch.workflows.report import report

    print(report(args.run, args.data, args.audio))
