"""Moves the Fourier transform to where samples arrive, so that no window of them is kept.

The window's gain and DC offset are known only at its end. The gain scales all power by its square.
The offset reaches only the real parts of the lowest bins, which are therefore kept unsquared.
"""

from dataclasses import replace

import numpy as np

from pcgsearch.firmware.builder import Builder
from pcgsearch.firmware.nodes import (
    Dense,
    Frames,
    KeptFrames,
    Node,
    Spectrum,
    ancestry,
    readers,
    substitute,
)

_LEAK = 1e-6  # of the taper's sum; below it, a bin's response to an offset is rounding error


def with_kept_frames(builder: Builder, output: Node) -> Node | None:
    """The same result from kept frames; None if anything but one spectrum reads the samples."""
    nodes = ancestry(output)
    read_by = readers(nodes)
    found = [node for node in nodes if isinstance(node, Frames)]
    if len(found) != 1 or len(read_by[found[0]]) != 1:
        return None
    frames, spectrum = found[0], read_by[found[0]][0]
    if not isinstance(spectrum, Spectrum) or frames.start or frames.is_padded or not frames.step:
        return None
    if frames.rows != (builder.window_length - frames.width) // frames.step + 1:
        return None
    leaks = spectrum.transform.table().sum(axis=1)
    leaking = np.flatnonzero(np.abs(leaks) > _LEAK * spectrum.transform.taper.sum())
    if (leaking != np.arange(len(leaking))).any() or len(leaking) > spectrum.width:
        return None

    bank, *others = read_by[spectrum]
    old: Node = spectrum
    weights = None
    if not others and isinstance(bank, Dense) and bank.weights.shape[1] == spectrum.width:
        old, weights = bank, bank.weights
    new = _from_kept_frames(builder, frames, spectrum, leaks[leaking], weights)
    return substitute(output, old, new)


def _from_kept_frames(
    builder: Builder,
    frames: Frames,
    spectrum: Spectrum,
    leaks: np.ndarray,
    bank: np.ndarray | None,
) -> Node:
    """The spectrum, or the bank's product with it."""
    bins, (gain, bias) = spectrum.width, frames.inputs
    # The analysis is given a frame's first sample in place of its number.
    # A compiler may drop the addition of -0.0, but not that of 0.0.
    plain = replace(frames, inputs=(builder.constant(1), builder.constant(-0.0)), step=1)
    parts = replace(spectrum, inputs=(plain,), width=bins + len(leaks), split=len(leaks))
    weights = np.eye(bins, dtype=np.float32) if bank is None else bank
    heard = np.flatnonzero(weights[:, : len(leaks)].any(axis=0))
    analysis: Node = parts
    if bank is not None:
        analysis = builder.dense(builder.pick(parts, np.arange(bins)), bank)
        if len(heard):
            analysis = builder.concat(analysis, builder.pick(parts, bins + heard))
    framing = frames.width, frames.step
    kept = KeptFrames((), frames.rows, analysis.width, analysis, *framing, len(heard))

    power = builder.pick(kept, np.arange(len(weights)))
    power = builder.map("mul", power, builder.map("mul", gain, gain))
    for place, bin_ in enumerate(heard):
        real = builder.map("mul", builder.pick(kept, [len(weights) + place]), gain)
        real = builder.map("add", real, builder.map("mul", bias, float(leaks[bin_])))
        share = builder.map("mul", builder.map("square", real), builder.constant(weights[:, bin_]))
        power = builder.map("add", power, share)
    return power
