from dataclasses import replace

import numpy as np

from pcgsearch.data import loading
from pcgsearch.runtime.audio import read_audio


def test_kept_audio_is_bounded_and_always_that_of_the_file(simulated_manifest, monkeypatch):
    monkeypatch.setattr(loading, "KEPT_BYTES", 200_000)
    recordings = loading.load_dataset(simulated_manifest).recordings
    assert 0 < sum(one.kept.samples.nbytes for one in recordings if one.kept) <= 200_000
    recordings[0].read()[0][:] = 0
    moved = replace(recordings[0], path=recordings[1].path)
    for one in (*recordings[:5], moved):
        np.testing.assert_equal(one.read(), read_audio(one.path))
