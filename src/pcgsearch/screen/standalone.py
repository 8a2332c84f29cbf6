"""The command line of a bundle's run.py."""

import argparse
import os
import sys
from pathlib import Path
from typing import NoReturn

from ..runtime import predict_command
from ..runtime.errors import InputError, PcgError
from ..runtime.quiet import own_process
from . import command


def main(script: str) -> NoReturn:
    """Runs a command on the bundle that holds `script`."""
    own_process()
    args = _parser(Path(script).resolve().parent).parse_args()
    try:
        sys.exit(args.handler(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (PcgError, OSError) as error:
        print(f"run.py: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


def _parser(folder: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Run this heart-sound classifier. A screening aid, not a diagnosis."
    )
    parser.set_defaults(bundle=str(folder))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {}
    for name, text, handler in (
        ("selftest", "check that this machine gives the expected output", _selftest),
        ("predict", predict_command.HELP, predict_command.run),
        ("time", "measure latency on this machine", _time),
        ("screen", "serve the screening page", _screen),
    ):
        parsers[name] = commands.add_parser(name, help=text, description=text)
        parsers[name].set_defaults(handler=handler)
    predict_command.add_arguments(parsers["predict"])
    parsers["screen"].add_argument(
        "others", nargs="*", metavar="BUNDLE", help="more bundles, for a second opinion"
    )
    command.add_arguments(parsers["screen"])
    return parser


def _selftest(args: argparse.Namespace) -> None:
    from ..runtime.inference.selftest import run_selftest

    print(f"self-test passed (largest difference {run_selftest(Path(args.bundle)):.1e})")


def _time(args: argparse.Namespace) -> None:
    from ..runtime.bundle import load_model
    from ..runtime.inference.heartbeat import CheckFile
    from ..runtime.inference.timing import time_check, time_model

    model = load_model(args.bundle)
    timing = time_model(model.lite, seconds=2.0)
    print(
        f"{timing.us_per_s:,.1f} us per second of audio, {timing.us_per_window:,.1f} us per "
        f"window, on one thread of {timing.hardware}"
    )
    if isinstance(model.heartbeat, CheckFile):
        check = time_check(model.heartbeat, model.info, seconds=1.0)
        print(
            f"the heartbeat check adds {check.us_per_s:,.1f} us per second of audio, "
            f"{check.us_per_window:,.1f} us per window"
        )


def _screen(args: argparse.Namespace) -> None:
    command.serve([args.bundle, *args.others], args)
