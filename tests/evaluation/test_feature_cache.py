"""Features do not depend on how they were made or held."""

import numpy as np
import pytest

from pcgsearch.evaluation import extraction, feature_cache
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache, cut
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.statistics import STATISTICS
from workbench import Workbench, spec

GRAPH_FEATURES = tuple(
    name for name, feature in FEATURES.items() if feature.step is None and not feature.standalone
)
CONDITIONED = {"scaling": "peak", "gate": 0.01, "low_hz": 20, "high_hz": 400, "denoise": True}
SPECS = {
    "every feature": spec(features=GRAPH_FEATURES),
    "every statistic": spec(statistics=tuple(STATISTICS), conditioning=CONDITIONED),
    "segmented": spec(segmentation="threshold", transform="fft", augmentation={"copies": 1}),
    "frames": spec("cnn", features=("energy", "mel"), center=True),
    "waveform": spec("wavecnn"),
}


@pytest.fixture(scope="module")
def bench(simulated, tmp_path_factory):
    return Workbench(simulated, tmp_path_factory.mktemp("bench"))


def assert_alike(found, expected):
    spread = expected.reshape(-1, expected.shape[-1]).std(axis=0)
    assert found.shape == expected.shape
    assert (np.abs(found - expected) <= 0.01 * spread + 1e-4 * np.abs(expected) + 1e-7).all()


@pytest.mark.parametrize("wanted", SPECS.values(), ids=SPECS)
def test_litert_gives_the_features_that_tensorflow_does(bench, wanted, monkeypatch):
    monkeypatch.setattr(feature_cache, "CHUNK_SAMPLES", 7 * wanted.front_end.window_samples)
    corpus = bench.corpus(wanted)
    expected = FeatureCache().features_for(wanted, corpus, 0)
    monkeypatch.setattr(extraction, "CONVERT_SAMPLES", 0)
    found = FeatureCache().features_for(wanted, corpus, 0)
    assert_alike(found.features, expected.features)
    assert found.unsegmented == expected.unsegmented


@pytest.mark.parametrize("convert_from", [np.inf, 0], ids=["tensorflow", "litert"])
def test_the_cache_gives_the_same_features_within_its_bound(bench, convert_from, monkeypatch):
    monkeypatch.setattr(extraction, "CONVERT_SAMPLES", convert_from)
    corpus, cache = bench.corpus(spec()), FeatureCache(capacity=30_000)
    for features, statistics in [
        (("mfcc",), ("mean",)),
        (("mel", "mfcc"), ("mean", "std")),
        (("mel",), ("std", "peak", "skew", "delta")),
        (("mel", "spectral"), ("peak",)),
        (("mfcc",), ("mean",)),
    ]:
        wanted = spec(features=features, statistics=statistics)
        fresh = FeatureCache().features_for(wanted, corpus, 0).features
        np.testing.assert_array_equal(cache.features_for(wanted, corpus, 0).features, fresh)
        assert 0 < cache.held_bytes <= 30_000


def test_a_large_corpus_is_held_in_16_bits(bench, monkeypatch):
    exact = bench.corpus(spec())
    monkeypatch.setattr("pcgsearch.evaluation.corpus.EXACT_BYTES", 0)
    compact = Corpus.load(bench.dataset, bench.run.development, spec().front_end.sample_rate)
    assert compact.samples.nbytes == exact.samples.nbytes / 2
    recordings = bench.run.development
    whole = recordings, np.zeros_like(recordings), np.diff(exact.bounds).max()
    expected = cut(exact, *whole)
    errors = np.abs(cut(compact, *whole) - expected).max(axis=1)
    assert (errors <= np.abs(expected).max(axis=1) / 64_000).all()


def test_the_encoder_runs_once_for_all_candidates(bench, monkeypatch):
    cache, computed, real = FeatureCache(), [], Extractor.extract

    def spy(self, windows, blocks, converted=None):
        computed.extend(block.feature for block in blocks)
        return real(self, windows, blocks, converted)

    monkeypatch.setattr(Extractor, "extract", spy)
    alone = cache.features_for(spec(features=("encoder",)), bench.corpus(spec()), 0).features
    beside = spec("svm", features=("encoder", "mfcc"), frame_ms=64, conditioning=CONDITIONED)
    both = cache.features_for(beside, bench.corpus(spec()), 0).features
    assert computed.count("encoder") == 1
    np.testing.assert_array_equal(both[:, : alone.shape[1]], alone)
    assert_alike(both, FeatureCache().features_for(beside, bench.corpus(spec()), 0).features)
