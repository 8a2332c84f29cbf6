"""pcgsearch predict BUNDLE FILE..."""

import argparse

from pcgsearch.runtime import predict_command

HELP = predict_command.HELP
run = predict_command.run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", metavar="BUNDLE", help="a folder written by export")
    predict_command.add_arguments(parser)
