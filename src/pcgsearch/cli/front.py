"""pcgsearch front"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

HELP = "show a run's Pareto front and its winner"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="the --out folder of a search")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    from pcgsearch.cli.display import print_front
    from pcgsearch.results.run import Run
    from pcgsearch.results.summary import open_run

    if args.json:
        print(json.dumps(asdict(open_run(args.run)), indent=2, default=str))
    else:
        print_front(Run(args.run))
