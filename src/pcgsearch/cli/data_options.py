"""The DATA argument and its options, shared by the commands that read a data set."""

import argparse
from dataclasses import fields
from typing import Any

from pcgsearch.data.options import ReadOptions, data_keywords, flag


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        help="a folder per class, a manifest (CSV, xlsx, ODS, JSON or Parquet with the columns "
        "path and label) or a folder with one, or PhysioNet 2016, CirCor or PASCAL as published",
    )
    group = parser.add_argument_group("reading the data")
    for option in fields(ReadOptions):
        group.add_argument(flag(option.name), default=None, **option.metadata["flag"])


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords for load_dataset."""
    return data_keywords(vars(args))
