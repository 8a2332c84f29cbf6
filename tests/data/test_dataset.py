import tracemalloc
from dataclasses import replace

import numpy as np
import soundfile

from pcgsearch.data import loading, scan
from pcgsearch.data.simulate import simulate_recording
from pcgsearch.runtime.audio import files, read_audio, track


def test_kept_audio_is_bounded_and_always_that_of_the_file(simulated_manifest, monkeypatch):
    monkeypatch.setattr(loading, "KEPT_BYTES", 200_000)
    recordings = loading.load_dataset(simulated_manifest).recordings
    assert 0 < sum(one.kept.samples.nbytes for one in recordings if one.kept) <= 200_000
    recordings[0].read()[0][:] = 0
    moved = replace(recordings[0], path=recordings[1].path)
    for one in (*recordings[:5], moved):
        np.testing.assert_equal(one.read(), read_audio(one.path))


def test_a_long_file_is_scanned_and_loaded_in_blocks(tmp_path, monkeypatch):
    wave = simulate_recording(np.random.default_rng(0), "normal", seconds=30, sample_rate=32000)
    (tmp_path / "x").mkdir()
    soundfile.write(tmp_path / "x/a.wav", np.tile(np.c_[wave, wave], (4, 1)), 32000)
    (whole,) = loading.load_dataset(tmp_path, for_training=False).recordings
    for module in (files, scan):
        monkeypatch.setattr(module, "LONG_SAMPLES", 1000)
    monkeypatch.setattr(track, "BLOCK_SAMPLES", 64_000)
    tracemalloc.start()
    try:
        (recording,) = loading.load_dataset(tmp_path, for_training=False).recordings
        sound = recording.load_sound(1000)
        assert tracemalloc.get_traced_memory()[1] < 4 * wave.nbytes / 2
    finally:
        tracemalloc.stop()
    assert recording == whole
    np.testing.assert_allclose(sound, whole.load_sound(1000), atol=1e-5)
    np.testing.assert_allclose(sound[120:-120], whole.load(1000)[120:-120], atol=1e-5)
