"""Assembles features into a model's input. Training and the exported file both use this."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from pcgsearch.features.analysis import Analysis, step_span
from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd, InputKind, Interval
from pcgsearch.features.statistics import STATISTICS, Series
from pcgsearch.runtime.signal.steps import STEPS, model_inputs

WAVEFORM = "waveform"
MAX_CONCAT_INPUTS = 10  # TFLite Micro's limit


class Block(NamedTuple):
    """The unit that is computed and cached: all channels of one feature, summed up one way."""

    feature: str
    statistic: str | None = None
    interval: str | None = None


class Extractor:
    """Turns windows into a vector (columns), frames (time, columns) or a waveform (time, 1)."""

    def __init__(self, settings: FrontEnd, kind: InputKind) -> None:
        self.settings = settings
        self.kind = kind
        segmented = kind == "vector" and settings.segmentation != "none"
        self.segmenter = f"segment_{settings.segmentation}" if segmented else None

    @cached_property
    def blocks(self) -> list[Block]:
        if self.kind == "waveform":
            return [Block(WAVEFORM)]
        intervals = self.settings.intervals if self.segmenter else (None,)
        blocks = []
        for name in self.settings.features:
            if self.kind == "vector" and FEATURES[name].per_frame:
                blocks += [Block(name, s, i) for i in intervals for s in self.settings.statistics]
            else:
                blocks.append(Block(name))
        return blocks

    @cached_property
    def columns(self) -> list[tuple[Block, int]]:
        return [(b, index) for b in self.blocks for index in range(len(self._channels(b.feature)))]

    @cached_property
    def names(self) -> list[str]:
        return [
            " ".join(filter(None, [self._channels(block.feature)[index], *block[1:]]))
            for block, index in self.columns
        ]

    @property
    def values_per_window(self) -> int:
        length = {"vector": 1, "frames": self.settings.n_frames}
        return len(self.columns) * length.get(self.kind, self.settings.window_samples)

    def columns_of(self, blocks: Sequence[Block]) -> list[int]:
        return [index for index, (block, _) in enumerate(self.columns) if block in blocks]

    def steps(self, columns: Sequence[int] | None = None) -> tuple[str, ...]:
        """The Python steps that these columns need."""
        return self._steps([block for block, _ in self._pick(columns)])

    def input_width(self, columns: Sequence[int] | None = None) -> int:
        length = self.settings.window_samples
        return length + sum(STEPS[step].width(length) for step in self.steps(columns))

    def graph(self, inputs: Tensor, columns: Sequence[int] | None = None) -> Tensor:
        """Computes these columns and no others, from a waveform followed by their `steps`."""
        wanted = self._pick(columns)
        channels: dict[str, set[int]] = defaultdict(set)
        for block, index in wanted:
            channels[block.feature].add(index)
        kept = {feature: sorted(indices) for feature, indices in channels.items()}
        blocks = list(dict.fromkeys(block for block, _ in wanted))
        analysis = Analysis(inputs, self.settings, self._steps(blocks))
        joined = _concat(self._compute(analysis, blocks, kept))
        computed = [(block, index) for block in blocks for index in kept[block.feature]]
        if computed == wanted:
            return joined
        position = {column: place for place, column in enumerate(computed)}
        return tf.gather(joined, [position[column] for column in wanted], axis=-1)

    def block_graph(self, inputs: Tensor, blocks: Sequence[Block]) -> list[Tensor]:
        return self._compute(Analysis(inputs, self.settings, self._steps(blocks)), blocks, {})

    def extract(
        self,
        windows: np.ndarray,
        blocks: Sequence[Block],
        converted: Callable[[np.ndarray], list[np.ndarray]] | None = None,
    ) -> tuple[list[np.ndarray], int]:
        """The values of whole blocks, and how many windows could not be segmented.

        `converted` stands in for `block_graph`.
        """
        steps = self._steps(blocks)
        inputs = model_inputs(windows, self.settings.sample_rate, steps)
        if converted:
            values = converted(inputs)
        else:
            values = [tensor.numpy() for tensor in self.block_graph(tf.constant(inputs), blocks)]
        if self.segmenter not in steps:
            return values, 0
        states = inputs[:, step_span(self.segmenter, steps, self.settings.window_samples)]
        return values, int((states.max(axis=1) == 0).sum())

    def transform(self, windows: np.ndarray) -> np.ndarray:
        return np.concatenate(self.extract(windows, self.blocks)[0], axis=-1)

    def _channels(self, feature: str) -> list[str]:
        return [WAVEFORM] if feature == WAVEFORM else FEATURES[feature].channels(self.settings)

    def _pick(self, columns: Sequence[int] | None) -> list[tuple[Block, int]]:
        return self.columns if columns is None else [self.columns[index] for index in columns]

    def _steps(self, blocks: Sequence[Block]) -> tuple[str, ...]:
        steps = {FEATURES[b.feature].step for b in blocks if b.feature != WAVEFORM}
        steps |= {self.segmenter for block in blocks if block.interval}
        return tuple(sorted(step for step in steps if step))

    def _compute(
        self, analysis: Analysis, blocks: Sequence[Block], channels: dict[str, list[int]]
    ) -> list[Tensor]:
        if self.kind == "waveform":
            return [tf.expand_dims(analysis.waveform, -1)]
        values = {
            name: self._feature(analysis, name, channels.get(name))
            for name in dict.fromkeys(block.feature for block in blocks)
        }
        masks = {
            interval: self._mask(analysis, interval)
            for interval in dict.fromkeys(block.interval for block in blocks)
        }
        series = {
            (name, interval): Series(values[name], masks[interval], self.settings)
            for name, _, interval in blocks
        }
        return [self._summarise(series[b.feature, b.interval], b) for b in blocks]

    def _summarise(self, series: Series, block: Block) -> Tensor:
        if block.statistic:
            return tf.reshape(STATISTICS[block.statistic](series), [-1, series.values.shape[-1]])
        if self.kind == "vector":
            return series.values
        if not FEATURES[block.feature].per_frame:
            return tf.tile(series.values[:, None], [1, self.settings.n_frames, 1])
        return series.centered if self.settings.center else series.values

    def _feature(self, analysis: Analysis, name: str, channels: list[int] | None) -> Tensor:
        feature = FEATURES[name]
        if channels is None or len(channels) == len(self._channels(name)):
            return feature.compute(analysis)
        if feature.compute_some:
            return feature.compute_some(analysis, channels)
        return tf.gather(feature.compute(analysis), channels, axis=-1)

    def _mask(self, analysis: Analysis, interval: str | None) -> Tensor | None:
        if interval is None or self.segmenter is None:
            return analysis.gate_mask
        settings = self.settings
        centres = settings.frame_samples // 2 + settings.frame_hop * np.arange(settings.n_frames)
        states = tf.gather(analysis.step_output(self.segmenter), centres.astype(np.int32), axis=1)
        state = get_args(Interval).index(interval) + 1
        mask = tf.cast(tf.equal(states, float(state)), tf.float32)[..., None]
        if analysis.gate_mask is not None:
            mask *= analysis.gate_mask
        # Where the interval was not found, the whole window stands in for it.
        return mask + (1 - tf.reduce_max(mask, axis=1, keepdims=True))


def _concat(tensors: list[Tensor]) -> Tensor:
    while len(tensors) > 1:
        tensors = [tf.concat(tensors[:MAX_CONCAT_INPUTS], -1), *tensors[MAX_CONCAT_INPUTS:]]
    return tensors[0]
