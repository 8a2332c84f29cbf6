import json
import re
import shlex

import numpy as np
import pytest
import soundfile

from pcgsearch.cli.main import main
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_recording
from pcgsearch.runtime.errors import InputError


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


@pytest.fixture
def lay_out(tmp_path):
    """Makes the named recordings, quickly and as noise, and the tables given as name: text."""
    rng = np.random.default_rng(0)

    def write(names, tables=()):
        folder = tmp_path / "my data"
        for name in [*names, *tables]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name in names:
            with (folder / name).open("wb") as file:
                soundfile.write(file, rng.normal(0, 0.1, 800), 2000, format="WAV")
        for name, text in dict(tables).items():
            (folder / name).write_text(text)
        return folder

    return write


@pytest.fixture
def offered(capsys):
    """Loading must stop. Gives its message, and the summary from each command that it prints."""

    def run(location, **options):
        with pytest.raises(InputError) as error:
            load_dataset(location, **options)
        summaries = []
        for command in re.findall(r"^  pcgsearch (.*)", str(error.value), re.M):
            assert main([*shlex.split(command), "--json"]) == 0
            summaries.append(json.loads(capsys.readouterr().out))
        return str(error.value), summaries

    return run
