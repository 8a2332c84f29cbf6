"""pcgsearch screen BUNDLE..."""

import argparse

from pcgsearch.screen import command

HELP = command.HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundles", nargs="+", metavar="BUNDLE", help="folders written by export")
    command.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    command.serve(args.bundles, args)
