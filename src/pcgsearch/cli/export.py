"""pcgsearch export"""

import argparse
from pathlib import Path
from shlex import quote

from pcgsearch.cli.values import add_cpu, add_limits, add_plugin

HELP = "write the winner, or another trial, as a bundle that stands alone"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="RUN", type=Path, help="the --out folder of a search")
    add("--out", required=True, type=Path, metavar="BUNDLE", help="the folder to create")
    add("--trial", type=int, metavar="N", help="this trial; one off the front is refitted")
    add("--int8", action="store_true", help="quantise the network, and score the result")
    add("--data", type=Path, help="where the recordings are now, if they are needed and have moved")
    add_plugin(parser)
    c = parser.add_argument_group("C for microcontrollers")
    c.add_argument("--target", choices=("c",), help="add c/ (default: if the search was for it)")
    add_cpu(c, "the emulated core that counts it (default: the search's, or the first)")
    c.add_argument(
        "--c-heartbeat-check",
        action="store_true",
        help="put the heartbeat check into the C code too; the card shows its cost",
    )
    add_limits(parser.add_argument_group("or the best score within limits"))


def run(args: argparse.Namespace) -> None:
    from pcgsearch.cli.display import print_c_code
    from pcgsearch.models.plugins import load_plugins
    from pcgsearch.workflows.export import export
    from pcgsearch.workflows.options import given_limits

    load_plugins(args.plugin)
    card = export(
        args.run,
        args.out,
        trial=args.trial,
        limits=given_limits(
            max_latency=args.max_latency, max_size=args.max_size, max_arena=args.max_arena
        ),
        int8=args.int8,
        data=args.data,
        target=args.target,
        cpu=args.cpu,
        c_heartbeat_check=args.c_heartbeat_check,
    )
    file_size = (args.out / "model.tflite").stat().st_size
    test = "" if card.test_score is None else f", test {card.test_score:.3f}"
    cost = f"{card.timing.us_per_s:.1f} µs per second of audio, {file_size / 1000:.1f} kB"
    if card.c_code:
        cost = f"model.tflite takes {cost}, on {card.timing.hardware}"
    print(f"Trial {card.trial} ({card.family}): CV {card.cv_score:.3f}{test}, {cost}")
    if card.test_refused:
        print(f"The test score leaves out {card.test_refused} that got no label.")
    if check := card.heartbeat_timing:
        check_size = (args.out / "heartbeat.tflite").stat().st_size
        print(f"The heartbeat check adds {check.us_per_s:.1f} µs/s and {check_size / 1000:.1f} kB.")
    if card.c_code:
        print_c_code(card.c_code, args.out / "c")
    print("\n".join(card.notes))
    print(f"Try it: pcgsearch predict {quote(str(args.out))} recording.wav")
