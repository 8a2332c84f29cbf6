"""The simulator's hard patients."""

import numpy as np
import soundfile

from pcgsearch.data.simulate import simulate_dataset


def recordings(folder, **options):
    audio = simulate_dataset(folder, patients=30, seconds=3.0, **options).parent / "audio"
    return np.array([soundfile.read(path)[0] for path in sorted(audio.iterdir())])


def test_hard_patients_are_noisier_and_repeatable(tmp_path):
    clear = recordings(tmp_path / "clear")
    hard, again = (recordings(tmp_path / name, hard=True) for name in ("hard", "again"))
    assert np.array_equal(hard, again) and np.abs(hard).max() < 1

    def between_beats(sounds):
        return np.mean(np.quantile(np.abs(sounds), 0.25, axis=1) / np.abs(sounds).max(axis=1))

    assert between_beats(hard) > 1.2 * between_beats(clear)
