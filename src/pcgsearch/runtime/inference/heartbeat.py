"""Hears whether a heart is beating, and where its sounds are, with the pretrained encoder."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..signal.marks import FRAME_RATE, HeartSound, find_sounds, heart_rate
from ..signal.windows import cut_window
from .network import Interpreter

__all__ = ["RATE", "HeartSound", "HeartbeatDetector", "heart_rate"]

RATE = 2000
HOP = RATE // FRAME_RATE
NO_HEART_ROW = (0, 0, 0, 0, 1)


class HeartbeatDetector:
    """Runs heartbeat.tflite on samples at RATE. Not safe to share between threads.

    The file gives a row for each frame of a window: the probabilities of S1, systole, S2, diastole
    and no heart, then the window's margin, which is its heartbeat logit less the threshold.
    """

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._interpreter = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        source = self._interpreter.get_input_details()[0]
        self._input, self._window = source["index"], int(source["shape"][-1])
        self._output = self._interpreter.get_output_details()[0]["index"]
        self._verdicts: dict[bytes, bool] | None = None

    def hears(self, samples: np.ndarray) -> bool:
        """Whether a heart beats anywhere in a stretch of any length."""
        if self._verdicts is None:
            return self.margin(samples) > 0
        if (key := samples.tobytes()) not in self._verdicts:
            self._verdicts[key] = self.margin(samples) > 0
        return self._verdicts[key]

    @contextmanager
    def remembering(self, verdicts: dict[bytes, bool]) -> Iterator[None]:
        """`hears` keeps its answers in `verdicts`, which detectors of one content may share."""
        self._verdicts = verdicts
        try:
            yield
        finally:
            self._verdicts = None

    def margin(self, samples: np.ndarray) -> float:
        """How far the stretch's best window is above the threshold, in logits."""
        if not len(samples):
            return -np.inf
        starts = self._starts(len(samples), self._window)
        return max(float(self._run(samples, start)[0, -1]) for start in starts)

    def sounds(self, samples: np.ndarray) -> list[HeartSound]:
        """S1 and S2 of a whole recording, in order. A stretch without a heartbeat has none."""
        count = len(samples) // HOP
        if not count:
            return []
        frames = self._window // HOP
        # A window knows least about its edges.
        taper = np.hanning(frames + 2)[1:-1, None] + 0.01
        states, weights = np.zeros((count + frames, 5)), np.zeros((count + frames, 1))
        for start in self._starts(count * HOP, self._window // 2):
            rows = self._run(samples, start)
            span = slice(start // HOP, start // HOP + frames)
            states[span] += taper * (rows[:, :-1] if rows[0, -1] > 0 else np.array(NO_HEART_ROW))
            weights[span] += taper
        return find_sounds(states[:count] / weights[:count])

    def _starts(self, length: int, most_apart: int) -> list[int]:
        """Evenly spaced windows that cover everything."""
        last = max(length - self._window, 0)
        return (np.linspace(0, last // HOP, -(-last // most_apart) + 1).astype(int) * HOP).tolist()

    def _run(self, samples: np.ndarray, start: int) -> np.ndarray:
        window = cut_window(samples, start, self._window).astype(float)
        if not np.isfinite(window).all() or not np.ptp(window):
            return np.tile([*NO_HEART_ROW, -np.inf], (self._window // HOP, 1))
        window -= window.mean()
        scaled = (window / np.abs(window).max()).astype(np.float32)
        self._interpreter.set_tensor(self._input, scaled[None])
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output)
