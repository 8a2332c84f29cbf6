"""pcgsearch calibrate"""

import argparse
import json
from pathlib import Path
from shlex import quote
from textwrap import fill

from pcgsearch.cli.data_options import add_data_options, data_options
from pcgsearch.cli.values import ByFinding, add_class_map, add_no_fingerprints

HELP = "refit a bundle's thresholds on a few labelled recordings from your own device"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", metavar="BUNDLE", type=Path, help="the --out folder of an export")
    add("--out", required=True, type=Path, metavar="BUNDLE", help="the new bundle to create")
    add(
        "--sensitivity",
        action=ByFinding,
        metavar="F",
        help="flag this share of abnormal cases (default: the bundle's)",
    )
    add(
        "--normal-class",
        metavar="LABEL",
        help="the class without a finding (default: the bundle's)",
    )
    add("--json", action="store_true", help="print JSON")
    add_no_fingerprints(parser)
    add_class_map(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> None:
    from pcgsearch.export.fingerprints import FINGERPRINTS
    from pcgsearch.workflows.calibrate import calibrate
    from pcgsearch.workflows.heard import TRAINED_ON

    notes = calibrate(
        args.bundle,
        Path(args.data),
        args.out,
        data_options(args),
        args.map,
        args.sensitivity,
        args.normal_class,
        args.fingerprints,
    )
    if args.json:
        heard = next((note.files for note in notes if note.code == TRAINED_ON), ())
        count = len(heard) if (args.bundle / FINGERPRINTS).exists() else None
        fields = {"trained_on": count, "trained_on_files": heard, "notes": notes}
        print(json.dumps({"bundle": str(args.out), **fields}, indent=2))
        return
    for note in notes:
        print(fill(note, 100), end="\n\n")
    print(f"Try it: pcgsearch predict {quote(str(args.out))} recording.wav")
