"""Values and options that several commands take."""

import argparse
import csv
import re
from itertools import count
from pathlib import Path
from typing import Any

from pcgsearch.export.cpus import CPUS

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_SECONDS = {"h": 3600, "m": 60, "min": 60, "s": 1, "": 1}
_BYTES = {"": 1, "k": 1000, "m": 1000**2, "ki": 1024, "mi": 1024**2}


def duration(text: str) -> float:
    part = rf"{_NUMBER}\s*(h|min|m|s|$)\s*"
    if not re.fullmatch(f"(?:{part})+", text.strip().lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration: write 90s, 10m or 1h30m")
    parts = re.findall(part, text.strip().lower())
    return sum(float(number) * _SECONDS[unit] for number, unit in parts)


def size(text: str) -> int:
    match = re.fullmatch(rf"{_NUMBER}\s*(k|m|ki|mi|)b?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size: write 64000, 64kB or 64KiB")
    return round(float(match[1]) * _BYTES[match[2]])


def unused_folder(stem: str) -> Path:
    names = (Path(f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(name for name in names if not name.exists())


def add_cluster(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--address", metavar="RAY", help="join this Ray cluster, such as auto or head:6379")
    add("--workers", type=int, metavar="N", help="worker processes (default: one for each core)")


def add_limits(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--max-latency",
        type=float,
        metavar="US",
        help="the most computing time, in microseconds per second of audio",
    )
    parser.add_argument(
        "--max-size",
        type=size,
        metavar="BYTES",
        help="the largest file, or the most flash in C, such as 64kB",
    )
    parser.add_argument(
        "--max-arena",
        type=size,
        metavar="BYTES",
        help="the largest TFLite Micro arena, or the most RAM in C",
    )


def add_device(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--device",
        metavar="COMMAND",
        help="time models through this command prefix, such as 'ssh pi@host'",
    )
    parser.add_argument(
        "--device-python", metavar="PATH", help="the device's Python (default: python3)"
    )


def add_cpu(parser: argparse._ActionsContainer, help: str) -> None:
    parser.add_argument("--cpu", choices=tuple(CPUS), help=help)


def add_plugin(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--plugin",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this file, which adds a model family of your own",
    )


def add_no_fingerprints(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--no-fingerprints",
        dest="fingerprints",
        action="store_false",
        help="leave out the fingerprints by which the bundle knows what it was trained on",
    )


def add_class_map(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="LABEL=CLASS",
        help="take the data's LABEL as the model's CLASS, or with LABEL= leave it out; repeatable",
    )


class ByFinding(argparse.Action):
    """One number, or NAME=NUMBER for some findings, in a list or by repeating the option."""

    def __call__(
        self, parser: object, args: argparse.Namespace, text: Any, option: str | None = None
    ) -> None:
        try:
            if "=" not in text:
                return setattr(args, self.dest, float(text))
            pairs = (entry.rpartition("=") for entry in next(csv.reader([text])))
            named = {name.strip(): float(share) for name, _, share in pairs}
        except ValueError:
            wanted = "a number such as 0.9, or for findings a list such as AS=0.9,MR=0.8"
            raise argparse.ArgumentError(self, f"{text!r} is not {wanted}") from None
        earlier = getattr(args, self.dest, None)
        setattr(args, self.dest, (earlier if isinstance(earlier, dict) else {}) | named)
