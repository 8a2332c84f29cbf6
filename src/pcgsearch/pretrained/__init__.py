"""The shipped encoder: its weights, their provenance, and the code that trains them."""

from pathlib import Path

FOLDER = Path(__file__).parent


def heartbeat_model() -> bytes:
    """The .tflite file that `HeartbeatDetector` runs."""
    return (FOLDER / "heartbeat.tflite").read_bytes()
