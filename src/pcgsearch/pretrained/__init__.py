"""The shipped encoders, the data that they have heard, and the sounds that teach a network."""

from pathlib import Path

FOLDER = Path(__file__).parent
SMALL_CHECK = "heartbeat_small.tflite"


def heartbeat_model() -> bytes:
    """The .tflite file that `HeartbeatDetector` runs."""
    return (FOLDER / "heartbeat.tflite").read_bytes()


def small_check_model() -> bytes:
    """The .tflite file that `SmallCheck` runs."""
    return (FOLDER / SMALL_CHECK).read_bytes()


# The data's licence asks that this travel with whatever is built on the weights.
CREDIT = (
    "The pretrained encoder and heartbeat check contain information from the CirCor DigiScope "
    "Phonocardiogram Dataset (Oliveira et al., 2022, doi:10.13026/tshs-mw03) and the "
    "PhysioNet/CinC Challenge 2016 (Liu et al., 2016), which PhysioNet makes available under the "
    "Open Data Commons Attribution License."
)
