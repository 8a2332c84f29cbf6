"""`screen`, for both pcgsearch and a bundle's run.py. Heavy imports wait until it runs."""

import argparse
import contextlib
from collections.abc import Sequence

from ..runtime.predict_command import add_check_option

HELP = "serve a local screening page for one or more bundles"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=int,
        default=8765,
        metavar="N",
        help="the port to listen on (default: 8765); 0 picks a free one",
    )
    add_check_option(parser)


def serve(bundles: Sequence[str], args: argparse.Namespace) -> None:
    from .server import ScreenServer

    server = ScreenServer(bundles, args.port, heartbeat_check=args.heartbeat_check)
    with server, contextlib.suppress(KeyboardInterrupt):
        print(f"Open {server.url} in a browser on this machine. Ctrl-C stops it.", flush=True)
        server.serve_forever()
