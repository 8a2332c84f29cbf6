"""pcgsearch report"""

import argparse
from pathlib import Path

HELP = "write RUN/report.html, front.png and trials.csv, also while the search runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="the --out folder of a search")
    parser.add_argument(
        "--data", type=Path, help="where the recordings are now, for the spectrograms"
    )


def run(args: argparse.Namespace) -> None:
    from pcgsearch.results.recordings import recordings_of
    from pcgsearch.results.report import write_report
    from pcgsearch.results.run import Run
    from pcgsearch.search.study import write_study

    opened = Run(args.run)
    dataset = recordings_of(opened, args.data, "the report") if args.data else None
    write_study(opened)
    print(write_report(opened, dataset))
