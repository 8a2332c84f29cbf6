import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import CLASSES, simulate_recording
from pcgsearch.pretrained import overlap
from pcgsearch.pretrained.overlap import RATE, Signatures, Trace, heard_in_training, sign
from pcgsearch.runtime.audio import load_audio, resample

pytestmark = pytest.mark.slow

DATA = Path(os.environ.get("PCGSEARCH_DATA", "/nonexistent"))
TIME = np.arange(10 * RATE) / RATE


def hearts(seed, count):
    rng = np.random.default_rng(seed)
    return [
        simulate_recording(rng, CLASSES[n % 3], seconds=10, sample_rate=RATE) for n in range(count)
    ]


def write_disguised(folder, recordings):
    """Each under a new name and in another way. Gives the names."""
    disguises = {
        "inverted.wav": (lambda x: -0.05 * x, RATE),
        "slow.wav": (lambda x: x, 1000),
        "fast.flac": (lambda x: x, 44100),
        "lossy.mp3": (lambda x: x, 8000),
        "lossy.ogg": (lambda x: x, 8000),
        "cropped.wav": (lambda x: x[8003 : 8003 + 4 * 8000], 8000),
    }
    folder.mkdir(parents=True)
    for (name, (change, rate)), samples in zip(disguises.items(), recordings, strict=True):
        samples = resample(0.7 * samples / np.abs(samples).max(), RATE, rate)
        soundfile.write(folder / name, change(samples), rate)
    return sorted(f"{folder.name}/{name}" for name in disguises)


def test_disguised_copies_are_named_and_strangers_are_not(tmp_path, monkeypatch):
    known = hearts(0, 30)
    sign(map(Trace.of, known)).save(tmp_path / "signatures.npz")
    monkeypatch.setattr(overlap, "_shipped", lambda: Signatures.load(tmp_path / "signatures.npz"))
    names = write_disguised(tmp_path / "data" / "a", known[10:16])
    write_disguised(tmp_path / "data" / "b", hearts(1, 6))
    dataset = load_dataset(tmp_path / "data", folder_levels="class")
    assert sorted(heard_in_training(dataset)) == names


@pytest.mark.parametrize(
    "shared",
    [9 * np.sin(2 * np.pi * 50 * TIME), 9 * np.sin(2 * np.pi * 60 * TIME), 1e6 * (TIME == 4)],
)
def test_the_same_hum_or_click_does_not_make_a_copy(shared):
    signatures = sign(Trace.of(samples + shared) for samples in hearts(0, 10))
    assert not any(signatures.match(Trace.of(samples + shared)) for samples in hearts(1, 10))


@pytest.mark.parametrize("samples", [np.zeros(5), np.zeros(RATE * 3), np.ones(RATE * 3)])
def test_too_little_sound_matches_nothing(samples):
    assert not sign(map(Trace.of, hearts(0, 2))).match(Trace.of(samples))


def test_simulated_data_is_new_to_the_encoder(simulated):
    assert heard_in_training(simulated) == []


@pytest.mark.skipif(not (DATA / "pascal").exists(), reason="needs PCGSEARCH_DATA")
def test_real_training_recordings_are_found_among_others(tmp_path):
    names = []
    for folder in ("circor2022", "physionet2016/training-a"):
        paths = sorted((DATA / folder).rglob("*.wav"))[::7][:6]
        names += write_disguised(tmp_path / folder[:4], [load_audio(path, RATE) for path in paths])
    (tmp_path / "new").mkdir()
    for folder in ("yaseen", "pascal"):
        for path in sorted((DATA / folder).rglob("*.wav"))[::20]:
            shutil.copy(path, tmp_path / "new")
    assert sorted(heard_in_training(load_dataset(tmp_path))) == names
