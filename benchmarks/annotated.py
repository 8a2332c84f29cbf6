"""The encoder's annotated recordings, for the benchmarks that score it on its test subjects."""

from pathlib import Path

from common import arguments
from pcgsearch.pretrained.corpus import read_corpus


def annotation_arguments(description):
    parser = arguments(description)
    parser.add_argument("--states", type=Path)
    parser.add_argument("--appendix", type=Path)
    return parser


def annotated_recordings(options):
    folders = options.data / "circor2022", options.data / "physionet2016"
    return read_corpus(*folders, options.states, options.appendix)
