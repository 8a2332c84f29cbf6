import itertools
import tracemalloc

import numpy as np
import pytest

from pcgsearch.runtime.audio import files, track
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.inference.stream import follow
from tiny_bundles import check_network, make_bundle, sound, wav_bytes, write_wav


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return load_model(make_bundle(tmp_path_factory.mktemp("bundle"), heartbeat=check_network(1.0)))


@pytest.mark.parametrize(("rate", "seconds"), [(2000, 1.3), (16000, 6.7), (44100, 4.0)])
def test_a_stream_ends_with_the_answer_for_its_file(model, rate, seconds):
    samples = sound("murmur", seconds, rate) * np.linspace(0.2, 1, round(seconds * rate), dtype="f")
    *_, (_, last) = follow(model, np.array_split(samples, 37), rate, span=10)
    expected = model.predict_samples(samples, rate)
    assert last.windows == expected.windows
    assert last.probabilities == pytest.approx(expected.probabilities, abs=1e-3)


def test_an_offset_alone_is_no_signal(model):
    answers = follow(model, [np.full(1600, 0.2, np.float32)] * 40, 16000, span=10)
    assert [prediction.label for _, prediction in answers] == [None] * 3


@pytest.mark.parametrize("gains", [[1], [0.001, 1], [1, -0.6], [0, 0], [40]])
def test_a_file_read_in_blocks_gets_the_same_answer(model, tmp_path, monkeypatch, gains):
    samples = np.concatenate([sound("murmur", 3, 8000), sound("normal", 4.7, 8000)])
    path = tmp_path / "a.wav"
    path.write_bytes(wav_bytes(samples[:, None] * gains + 0.1, 8000, "FLOAT"))
    expected = model.predict(path)
    monkeypatch.setattr(files, "LONG_SAMPLES", 0)
    monkeypatch.setattr(track, "BLOCK_SAMPLES", 9000)
    found = model.predict(path)
    assert (found.label, found.windows) == (expected.label, expected.windows)
    assert found.probabilities == pytest.approx(expected.probabilities, abs=1e-6)


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_memory_does_not_grow_with_a_stream(model):
    second = sound("normal", 1, 8000)

    def listen(seconds):
        for _ in follow(model, itertools.repeat(second, seconds), 8000, span=10):
            pass

    assert peak_memory(lambda: listen(200)) < peak_memory(lambda: listen(20)) + 100_000


@pytest.mark.slow
def test_memory_does_not_grow_with_a_file(model, tmp_path):
    minute = sound("normal", 60, 48000)
    long, longer = (write_wav(tmp_path / f"{n}.wav", np.tile(minute, n), 48000) for n in (2, 6))
    assert peak_memory(lambda: model.predict(longer)) < 1.1 * peak_memory(
        lambda: model.predict(long)
    )
