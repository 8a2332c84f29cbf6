"""The shipped encoders, the data that they have heard, and the sounds that teach a network."""

from pathlib import Path

from pcgsearch.runtime.inference.heartbeat import LargeCheck, SmallCheck

FOLDER = Path(__file__).parent


def large_check() -> LargeCheck:
    return LargeCheck((FOLDER / LargeCheck.file_name).read_bytes())


def small_check() -> SmallCheck:
    return SmallCheck((FOLDER / SmallCheck.file_name).read_bytes())


# The data's licence asks that this travel with whatever is built on the weights.
CREDIT = (
    "The pretrained encoder and heartbeat check contain information from the CirCor DigiScope "
    "Phonocardiogram Dataset (Oliveira et al., 2022, doi:10.13026/tshs-mw03) and the "
    "PhysioNet/CinC Challenge 2016 (Liu et al., 2016), which PhysioNet makes available under the "
    "Open Data Commons Attribution License."
)
