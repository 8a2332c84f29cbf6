"""The shipped encoders, the data that they have heard, and the sounds that teach a network."""

from pathlib import Path

from pcgsearch.runtime.inference.heartbeat import LargeCheck, SmallCheck

FOLDER = Path(__file__).parent


def large_check() -> LargeCheck:
    return LargeCheck((FOLDER / LargeCheck.file_name).read_bytes())


def first_small_check() -> SmallCheck:
    """The one that runs of formats 2 and 3 are exported with, where the large one does not fit."""
    return SmallCheck((FOLDER / SmallCheck.file_name).read_bytes())


def tiny_check(rate: int) -> SmallCheck:
    """The tiny encoder for 500 or 1000 Hz, as a check that can stand beside any model."""
    return SmallCheck((FOLDER / f"encoder_tiny_{rate}.tflite").read_bytes())


# The data's licence asks that this travel with whatever is built on the weights.
CREDIT = (
    "The pretrained encoder and heartbeat check contain information from the CirCor DigiScope "
    "Phonocardiogram Dataset (Oliveira et al., 2022, doi:10.13026/tshs-mw03) and the "
    "PhysioNet/CinC Challenge 2016 (Liu et al., 2016), which PhysioNet makes available under the "
    "Open Data Commons Attribution License."
)
