"""The DATA argument and its options, shared by the commands that read a data set."""

import argparse
from typing import Any

# The keywords of load_dataset, with their argparse settings.
_OPTIONS: dict[str, dict[str, Any]] = {
    "path_column": {
        "metavar": "NAME",
        "action": "append",
        "help": "the manifest's column of audio files; repeat it if a row has several",
    },
    "label_column": {
        "metavar": "NAME",
        "help": "the manifest's column of labels; for CirCor, Murmur (default) or Outcome",
    },
    "findings": {
        "metavar": "NAMES",
        "help": "for several findings at once: yes-or-no columns, as in AS,AR,MR,MS, or one column "
        "whose cells list findings",
    },
    "patient_column": {"metavar": "NAME", "help": "the manifest's column of patient ids"},
    "source_column": {"metavar": "NAME", "help": "the manifest's column of hospitals or devices"},
    "split_column": {
        "metavar": "NAME",
        "help": "the manifest's column that says train or test; that split is then kept",
    },
    "encoding": {"metavar": "NAME", "help": "the manifest's code page, such as cp1252"},
    "sheet": {"metavar": "NAME", "help": "the sheet of an xlsx or ODS manifest"},
    "folder_levels": {
        "metavar": "LEVELS",
        "help": "take the labels from the folders, and say what each level names: class, "
        "source/class, split/class, class/patient, skip/class",
    },
    "label_pattern": {
        "metavar": "REGEX",
        "help": "take the labels from file names: '^([^_]+)_' finds normal in normal_07.wav",
    },
    "label_files": {
        "metavar": "ENDING",
        "help": "take each label from a file named after the recording, such as .txt or .TextGrid",
    },
    "patient_pattern": {
        "metavar": "REGEX",
        "help": "take patient ids from file names: '^([^_]+)_' finds p07 in p07_apex.wav",
    },
    "test_split": {
        "metavar": "NAME",
        "help": "keep your own test part: a value of the split column or a folder's name, such "
        "as test",
    },
    "channel": {
        "metavar": "N",
        "help": "the channel with the heart sounds, counted from 1, or a WFDB signal's name "
        "(default: all are mixed; of a WFDB record, PCG)",
    },
    "rate": {
        "metavar": "HZ",
        "type": int,
        "help": "the rate of samples that are saved as text without their times",
    },
    "unit": {
        "choices": ("recording", "patient"),
        "help": "what a label belongs to, and so what scores count (default: recording; for "
        "CirCor, patient)",
    },
    "skip_bad": {
        "action": "store_true",
        "help": "go on without missing, unreadable, silent and unlabelled files",
    },
}


def add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        help="a folder per class, a manifest (CSV, xlsx, ODS, JSON or Parquet with the columns "
        "path and label) or a folder with one, or PhysioNet 2016, CirCor or PASCAL as published",
    )
    group = parser.add_argument_group("reading the data")
    for name, settings in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), default=None, **settings)


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keywords for load_dataset."""
    return {name: value for name in _OPTIONS if (value := getattr(args, name, None)) is not None}
