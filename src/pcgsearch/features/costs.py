"""What a vector's columns cost to compute: instructions a window in C on a Cortex-M4.

These are estimates, to steer a model toward cheap columns. A front's costs are measured instead.
`benchmarks/cgp_device.py --features` compares them with an emulated core.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pcgsearch.features.analysis import band_frequencies
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd

# (instructions, columns) is paid once if any of the columns is read, and (instructions, columns,
# columns) if both lists have one that is.
CostTerm = tuple[float, list[int]] | tuple[float, list[int], list[int]]

PER_SAMPLE, LOGARITHM = 36.0, 29.0
PER_POINT = 37.0  # of a frame's power spectrum, and one more for each stage of the FFT
# For each frame and channel.
STATISTIC_COSTS = {"mean": 6, "std": 17, "delta": 20, "slow_delta": 19, "skew": 25, "peak": 16}
# For a window. The two largest are guesses, far above the rest. A tiny encoder's pass is
# the heartbeat check too, so only its summary counts.
WHOLE_FEATURE_COSTS = {
    "encoder": 3e7,
    "encoder_small": 4.2e6,
    "encoder_tiny_1000": 2e4,
    "encoder_tiny_500": 1.5e4,
    "hilbert_huang": 3e7,
}


class FrameCost(NamedTuple):
    shared: float  # once any channel is read
    channel: float = 0.0  # for each that is
    spectrum: bool = True  # whether it also needs the power spectrum


def frame_costs(settings: FrontEnd) -> dict[str, FrameCost]:
    bins, samples, mels = len(band_frequencies(settings)), settings.frame_samples, settings.n_mels
    band = LOGARITHM + 8 * bins / mels
    return {
        "mel": FrameCost(0, band),
        "mfcc": FrameCost(mels * band, 3 * mels),
        "spectrogram": FrameCost(0, LOGARITHM),
        "spectral": FrameCost(9 * bins, 14 * bins),
        "contrast": FrameCost(0, LOGARITHM + 2 * bins),
        "chroma": FrameCost(35 * bins),
        "tonnetz": FrameCost(45 * bins),
        "thd": FrameCost(21 * bins),
        "rms": FrameCost(10 * samples, spectrum=False),
        "energy": FrameCost(10 * samples, spectrum=False),
        "power": FrameCost(10 * samples + LOGARITHM, spectrum=False),
        "zero_crossings": FrameCost(20 * samples, spectrum=False),
        "skewness": FrameCost(27 * samples, spectrum=False),
        "kurtosis": FrameCost(22 * samples, spectrum=False),
        "dwt": FrameCost(360 * settings.frame_hop, spectrum=False),
    }


def column_costs(extractor: Extractor, columns: Sequence[int]) -> list[CostTerm]:
    """Terms that name the extractor's `columns` by their place in that list."""
    settings, frames = extractor.settings, extractor.settings.n_frames
    by_frame, points = frame_costs(settings), settings.fft_samples
    readers: dict[Hashable, list[int]] = defaultdict(list)
    prices: dict[Hashable, float] = {}
    for place, column in enumerate(columns):
        block, channel = extractor.columns[column]
        name = block.feature
        needs: dict[Hashable, float] = {"samples": PER_SAMPLE * settings.window_samples}
        if FEATURES[name].per_frame:
            cost = by_frame[name]
            needs |= {name: frames * cost.shared, (name, channel): frames * cost.channel, block: 0}
            if cost.spectrum:
                needs["spectrum"] = frames * points * (PER_POINT + math.log2(points))
        else:
            needs[name] = WHOLE_FEATURE_COSTS[name]
        prices |= needs
        for part in needs:
            readers[part].append(place)
    terms: list[CostTerm] = [(price, readers[part]) for part, price in prices.items() if price]
    # A statistic is taken of every channel that its feature computes, read there or not.
    for block, channel in extractor.columns:
        if block.statistic and block in readers and (block.feature, channel) in readers:
            price = frames * STATISTIC_COSTS[block.statistic]
            terms.append((price, readers[block], readers[block.feature, channel]))
    return terms
