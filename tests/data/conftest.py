import numpy as np
import pytest
import soundfile

from pcgsearch.data.simulate import simulate_recording


@pytest.fixture
def record(tmp_path):
    """Writes a different simulated recording to each name under tmp_path."""
    rng = np.random.default_rng(0)

    def write(*names, rate=2000):
        for name in names:
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            samples = simulate_recording(rng, "systolic", seconds=2, sample_rate=rate)
            with path.open("wb") as file:
                soundfile.write(file, samples, rate, format="WAV")

    return write
