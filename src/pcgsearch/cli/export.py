"""pcgsearch export"""

import argparse
from pathlib import Path
from shlex import quote

from pcgsearch.cli.values import ByFinding, add_cpu, add_limits, add_no_fingerprints, add_plugin

HELP = "write the winner, or another trial, as a bundle that stands alone"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="RUN", type=Path, help="the --out folder of a search")
    add("--out", required=True, type=Path, metavar="BUNDLE", help="the folder to create")
    add(
        "--trial",
        type=int,
        metavar="N",
        help="export this trial, in place of the best within limits; it is refitted if need be",
    )
    add(
        "--threshold",
        action=ByFinding,
        metavar="P",
        help="flag a case as abnormal above this probability (default: 0.5); with several "
        "findings, also a list such as AS=0.3,MR=0.6",
    )
    add("--int8", action="store_true", help="quantise the network, and score the result")
    add(
        "--all-data",
        action="store_true",
        help="refit it on every recording, the test part included, which leaves that file untested",
    )
    add("--data", type=Path, help="where the recordings are now, if they are needed and have moved")
    add(
        "--no-heartbeat-check",
        dest="heartbeat_check",
        action="store_false",
        help="label any sound, and give no heart rate",
    )
    add_no_fingerprints(parser)
    add("--web", action="store_true", help="add the model for browsers and Node, in web/")
    add_plugin(parser)
    c = parser.add_argument_group("C for microcontrollers")
    c.add_argument(
        "--target", choices=("c",), help="add C code in c/ (default: if the search was for it)"
    )
    add_cpu(c, "the emulated core that counts it (default: the search's, or cortex-m4)")
    c.add_argument(
        "--input-rate",
        type=int,
        metavar="HZ",
        help="add a decimator from the microphone's sample rate (default: the search's)",
    )
    c.add_argument(
        "--c-name", metavar="NAME", help="the prefix of the C files and functions (default: pcg)"
    )
    c.add_argument(
        "--c-heartbeat-check",
        action="store_true",
        help="put the large heartbeat check into the C code, in place of the tiny one",
    )
    add_limits(parser.add_argument_group("limits to choose within"))


def run(args: argparse.Namespace) -> None:
    from pcgsearch.cli.display import print_export
    from pcgsearch.models.plugins import load_plugins
    from pcgsearch.workflows.export.entry import export
    from pcgsearch.workflows.search.options import given_limits

    load_plugins(args.plugin)
    card = export(
        args.run,
        args.out,
        trial=args.trial,
        limits=given_limits(
            max_latency=args.max_latency, max_size=args.max_size, max_arena=args.max_arena
        ),
        int8=args.int8,
        all_data=args.all_data,
        threshold=args.threshold,
        data=args.data,
        target=args.target,
        cpu=args.cpu,
        c_name=args.c_name,
        c_heartbeat_check=args.c_heartbeat_check,
        heartbeat_check=args.heartbeat_check,
        input_rate=args.input_rate,
        fingerprints=args.fingerprints,
        web=args.web,
    )
    print_export(card, args.out)
    print("\n".join(card.notes))
    print(f"Try it: pcgsearch predict {quote(str(args.out))} recording.wav")
