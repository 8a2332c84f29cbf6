"""Features of every window of a corpus, with vectors cached across candidates."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.extraction import extract_blocks
from pcgsearch.evaluation.familiar import Usual
from pcgsearch.features.augmentation import augment, with_faults
from pcgsearch.features.frontend import Block
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.stethoscopes import fixed_distortions
from pcgsearch.models.clock import require_time
from pcgsearch.runtime.signal.windows import cut_window, usable_starts
from pcgsearch.spaces.spec import PipelineSpec

ORIGINAL = 0  # augmented copies count up from here; they are trained on, and never scored
FAULTY = -2  # with a microphone's fault in each window; trained on, and never scored
DISTORTED = -1  # scored with --robust, and never trained on
CACHE_BYTES = 100_000_000
FEATURE_BYTES = 200_000_000  # beyond this, each recording gives fewer windows
CHUNK_SAMPLES = 1_000_000  # smaller batches drown in per-op overhead; larger ones gain nothing


@dataclass(frozen=True)
class WindowFeatures:
    """The features of windows and where they come from, with a row for each window."""

    features: np.ndarray
    recordings: np.ndarray
    starts: np.ndarray
    copy: np.ndarray  # ORIGINAL, FAULTY, DISTORTED, or the number of an augmented copy
    unsegmented: int


def shared_analysis(spec: PipelineSpec) -> tuple[FrontEnd, str]:
    """A key that is equal for specs whose blocks of the same name hold the same values."""
    settings = spec.front_end.model_copy(update={"features": (), "statistics": (), "intervals": ()})
    return settings, spec.model_family.reads


def _settings_read(spec: PipelineSpec, block: Block) -> Hashable:
    """The settings that a block's values depend on. The encoder reads the plain waveform, so all
    candidates share its costly output."""
    feature = FEATURES.get(block.feature)
    return None if feature and feature.standalone else shared_analysis(spec)


def cut(corpus: Corpus, recordings: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    windows = np.empty((len(starts), length), np.float32)
    for row, (index, start) in enumerate(zip(recordings, starts, strict=True)):
        windows[row] = cut_window(corpus.stored(index), start, length)
    if corpus.steps is not None:
        windows *= corpus.steps[recordings, None]
    return windows


def spread_windows(corpus: Corpus, length: int, count: int) -> np.ndarray:
    """Up to `count` windows, from all over the corpus."""
    recordings, starts = _windows(corpus, length, count)
    rows = np.unique(np.linspace(0, len(starts) - 1, count).astype(int))
    return cut(corpus, recordings[rows], starts[rows], length)


@dataclass(frozen=True)
class _Copy:
    """Windows of a corpus, as they are or under one alteration."""

    spec: PipelineSpec
    corpus: Corpus
    recordings: np.ndarray
    starts: np.ndarray
    number: int  # ORIGINAL, FAULTY, DISTORTED, or that of an augmented copy
    seed: int

    @cached_property
    def key(self) -> Hashable:
        """Equal for copies that hold the same audio."""
        augmentation = self.spec.augmentation if self.number > ORIGINAL else None
        seed = self.seed if self.number not in (ORIGINAL, DISTORTED) else None
        windows = hash(self.starts.tobytes()), self.spec.front_end.window_samples
        return self.corpus.key, windows, self.number, augmentation, seed

    def chunks(self) -> Iterator[np.ndarray]:
        length, rate = self.spec.front_end.window_samples, self.corpus.sample_rate
        rng = np.random.default_rng([self.seed, abs(self.number)])
        step = max(CHUNK_SAMPLES // length, 1)
        for first in range(0, len(self.starts), step):
            require_time(0)
            rows = slice(first, first + step)
            windows = cut(self.corpus, self.recordings[rows], self.starts[rows], length)
            if self.number == DISTORTED:
                windows = fixed_distortions(windows, rate, self.recordings[rows])
            elif self.number == FAULTY:
                windows = with_faults(windows, rng, rate)
            elif self.number != ORIGINAL:
                windows = augment(windows, self.spec.augmentation, rng, rate)
            yield windows


class FeatureCache:
    def __init__(self, capacity: int = CACHE_BYTES) -> None:
        self._capacity = capacity
        self._blocks: OrderedDict[Hashable, tuple[np.ndarray, int]] = OrderedDict()
        self.held_bytes = 0
        self.usual: dict[Hashable, Usual] = {}  # by corpus and window; each is a few kB

    def features_for(
        self, spec: PipelineSpec, corpus: Corpus, seed: int, distorted: bool = False
    ) -> WindowFeatures:
        """The features of every copy of each window. `distorted` adds the copy for --robust."""
        copies = list(range(spec.augmentation.copies + 1))
        if spec.augmentation.faults:
            copies.append(FAULTY)
        if distorted:
            copies.append(DISTORTED)
        most = FEATURE_BYTES // (4 * spec.extractor.values_per_window * len(copies))
        recordings, starts = _windows(corpus, spec.front_end.window_samples, most)
        parts = [self._features(_Copy(spec, corpus, recordings, starts, n, seed)) for n in copies]
        return WindowFeatures(
            features=_join([features for features, _ in parts], axis=0),
            recordings=np.tile(recordings, len(copies)),
            starts=np.tile(starts, len(copies)),
            copy=np.repeat(copies, len(starts)),
            unsegmented=parts[0][1],
        )

    def _features(self, copy: _Copy) -> tuple[np.ndarray, int]:
        """The features of each window, and how many windows could not be segmented."""
        spec, extractor = copy.spec, copy.spec.extractor
        keys = {block: (copy.key, _settings_read(spec, block), block) for block in extractor.blocks}
        found: dict[Block, tuple[np.ndarray, int]] = {
            block: self._take(keys[block])
            for block in extractor.blocks
            if keys[block] in self._blocks
        }
        if missing := [block for block in extractor.blocks if block not in found]:
            count, length = len(copy.starts), spec.front_end.window_samples
            arrays, unsegmented = extract_blocks(extractor, missing, copy.chunks(), count, length)
            found |= {b: (array, unsegmented) for b, array in zip(missing, arrays, strict=True)}
        # Frames are a hundred times the size, and quick to make beside training a network on them.
        if extractor.kind == "vector":
            for block, entry in found.items():
                self._keep(keys[block], entry)
        features = _join([found[block][0] for block in extractor.blocks], axis=-1)
        return features, max(count for _, count in found.values())

    def remembered(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        entry = self._take(key) if key in self._blocks else (compute(), 0)
        self._keep(key, entry)
        return entry[0]

    def _take(self, key: Hashable) -> tuple[np.ndarray, int]:
        entry = self._blocks.pop(key)
        self.held_bytes -= entry[0].nbytes
        return entry

    def _keep(self, key: Hashable, entry: tuple[np.ndarray, int]) -> None:
        self._blocks[key] = entry
        self.held_bytes += entry[0].nbytes
        while self.held_bytes > self._capacity:
            self._take(next(iter(self._blocks)))


def _join(arrays: list[np.ndarray], axis: int) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=axis)


def _windows(corpus: Corpus, length: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The recording and first sample of each window; thinning leaves each recording one."""
    usable = {
        index: usable_starts(corpus.stored(index), corpus.sample_rate, length, length)
        for index in np.flatnonzero(np.diff(corpus.bounds)).tolist()
    }
    present = [index for index in usable if usable[index]]
    starts = [np.array(usable[index]) for index in present]
    share = min(most / sum(map(len, starts)), 1.0)
    if share < 1:
        counts = [max(int(len(all_starts) * share), 1) for all_starts in starts]
        starts = [
            every[((np.arange(count) + 0.5) * len(every) / count).astype(int)]
            for every, count in zip(starts, counts, strict=True)
        ]
    return np.repeat(present, list(map(len, starts))), np.concatenate(starts)
