"""Finds the chain of envelope peaks that best keeps a heart's rhythm.

Autocorrelation proposes a few lengths of cycle and systole. Under each, dynamic programming picks
and labels peaks, rewarding height and punishing intervals of the wrong length. The best chain wins.
"""

from typing import NamedTuple

import numpy as np

FRAME_RATE = 100  # times here are in frames
CYCLE_RANGE = (28, 170)  # 214 down to 35 beats a minute
CYCLES_TRIED = 4
SYSTOLE_FACTORS = np.array([0.8, 0.9, 1.0, 1.1, 1.22])  # times the usual systole for the cycle
LOOK_BACK = 16  # peaks
P = dict(
    base=0.3,
    cap=1.2,
    ss=2.0,
    ds=0.08,
    d0=1.5,
    miss=0.8,
    restart=2.0,
    pitch=0.15,
    prior=1.0,
    a=10.0,
    b=0.24,
    tw=0.3,
    loud=0.0,
    ac=0.0,
    q=0.8,
    cp=0.0,
)


class Sound(NamedTuple):
    start: int
    stop: int
    is_s1: bool


def local_maxima(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def follow_rhythm(envelope, peaks, pitch):
    floor = np.median(envelope)
    keep = envelope[peaks] > floor
    peaks, pitch = peaks[keep], pitch[keep]
    if len(peaks) < 3:
        return []
    height = envelope[peaks] - floor
    height = np.minimum(height / np.quantile(height, P["q"]), P["cap"])
    keep = height > 0.1
    peaks, pitch, height = peaks[keep], pitch[keep], height[keep]
    c = envelope - envelope.mean()
    ac = np.fft.irfft(np.abs(np.fft.rfft(c, 2 * len(c))) ** 2)[: min(CYCLE_RANGE[1], len(c))]
    lags = local_maxima(ac)
    lags = lags[lags >= CYCLE_RANGE[0]]
    if not len(lags):
        return []
    cycles = lags[np.argsort(-ac[lags])[:CYCLES_TRIED]]
    cycle = cycles.repeat(len(SYSTOLE_FACTORS))
    factor = np.tile(SYSTOLE_FACTORS, len(cycles))
    systole = np.minimum(P["a"] + P["b"] * cycle, 30 + 0.04 * cycle) * factor
    w = height**2
    pitch = pitch - np.average(pitch, weights=w)
    pitch = np.clip(pitch / (np.sqrt(np.average(pitch**2, weights=w)) + 0.1), -1.5, 1.5)
    lean = (P["pitch"] * pitch - P["loud"] * (height - np.average(height, weights=w))) * height
    reward = (height - P["base"])[:, None] + np.outer(lean, [-1, 1])
    n, H, L = len(peaks), len(cycle), LOOK_BACK
    ds = P["d0"] + P["ds"] * (cycle - systole)
    mean = np.array([[cycle, systole], [cycle - systole, cycle]])
    sd = np.array([[ds, np.full(H, P["ss"])], [ds, ds]])
    g = np.arange(256)[:, None, None, None]
    table = np.minimum(
        P["tw"] * 0.5 * ((g - mean) / sd) ** 2 + P["miss"] * np.eye(2)[..., None], P["restart"]
    )
    table[:13] = np.inf
    padded = np.concatenate([np.full(L, -1000), peaks])
    gaps = np.minimum(peaks[:, None] - padded[np.arange(n)[:, None] + np.arange(L)], 255)
    score = np.zeros((n + L, 2, H))
    for i in range(n):
        score[i + L] = (score[i : i + L, :, None] - table[gaps[i]]).max(axis=(0, 1)).clip(
            0
        ) + reward[i, :, None]
    total = score.max(axis=(0, 1)) + len(envelope) / 100 * (
        P["ac"] * ac[cycle] / ac[0] - P["prior"] * np.log(factor) ** 2 + P["cp"] * np.log(cycle)
    )
    h = total.argmax()
    s, t = score[..., h], table[..., h]
    i, k = divmod(int(s[L:].argmax()), 2)
    chain = []
    while True:
        chain.append((int(peaks[i]), k == 0))
        o = s[i : i + L] - t[gaps[i], :, k]
        j, k2 = divmod(int(o.argmax()), 2)
        if o[j, k2] <= 0:
            break
        gap = gaps[i, j]
        if k2 == k and t[gap, k, k] < P["restart"]:
            chain.append(
                (
                    round(peaks[i] - gap + systole[h]) if k == 0 else round(peaks[i] - systole[h]),
                    k != 0,
                )
            )
        i, k = i + j - L, k2
    return chain[::-1]
