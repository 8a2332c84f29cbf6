"""Parses the command line and turns errors into messages and exit codes."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from pcgsearch import __version__
from pcgsearch.cluster.session import require_search_platform
from pcgsearch.process import fewer_collections
from pcgsearch.runtime.errors import InputError, PcgError
from pcgsearch.runtime.interrupts import handling
from pcgsearch.runtime.quiet import own_process

# Each is a module of this package with HELP, add_arguments(parser) and run(args).
COMMANDS = (
    "demo", "inspect", "search", "front", "report", "export", "predict", "evaluate",
    "compare", "calibrate", "retime", "reproduce", "space", "screen",
)  # fmt: skip
_SEARCHING = ("demo", "search", "reproduce")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pcgsearch",
        description="Search heart-sound classifiers for accuracy and latency, and export them "
        "to TFLite. An engineering tool, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"pcgsearch {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"pcgsearch.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.set_defaults(handler=module.run, searches=name in _SEARCHING)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    own_process()
    args = build_parser().parse_args(argv)
    stopped_by: int = signal.SIGINT

    def stop_as_on_ctrl_c(number: int, _frame: object) -> None:
        nonlocal stopped_by  # not carried by the exception, which Ray replaces with its own
        stopped_by = number
        raise KeyboardInterrupt

    try:
        with handling(signal.SIGTERM, stop_as_on_ctrl_c), ExitStack() as stack:
            if args.searches:
                require_search_platform()
                stack.enter_context(fewer_collections())
            return args.handler(args) or 0
    except BrokenPipeError:
        # The reader has left, as `head` does; keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (PcgError, OSError) as error:
        print(f"pcgsearch: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("pcgsearch: interrupted", file=sys.stderr)
        return 128 + stopped_by
