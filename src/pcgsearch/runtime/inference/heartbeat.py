"""The heartbeat checks, which hear whether a heart is beating. Some also find its sounds."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..quiet import silenced
from ..signal.band_power import band_power, framing, to_levels
from ..signal.marks import FRAME_RATE, HeartSound, find_sounds, heart_rate
from ..signal.windows import cut_window
from .decision import Decision
from .info import ModelInfo
from .network import Interpreter

__all__ = [
    "KINDS",
    "RATE",
    "TYPICAL_MODEL",
    "HeartSound",
    "HeartbeatCheck",
    "LargeCheck",
    "SmallCheck",
    "heart_rate",
    "read_check",
]

RATE = 2000  # Hz, at which sounds are marked
HOP = RATE // FRAME_RATE
NO_HEART_ROW = (0, 0, 0, 0, 1)
TYPICAL_MODEL = ModelInfo((), 1000, 3000, 3000, Decision.even(0))


class HeartbeatCheck(ABC):
    """A .tflite file that tells heartbeats from other sound, with the code that feeds it.

    It is compared and pickled as its content. It is not safe to share between threads.
    """

    file_name: ClassVar[str]  # in a bundle
    checksum_key: ClassVar[str]  # in a bundle's model.json
    own_rate: ClassVar[int | None]  # in Hz; with None, it listens to the model's samples
    marks_sounds: ClassVar[bool] = False

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._interpreter = _open(content)
        source = self._interpreter.get_input_details()[0]
        self._input, self._shape = source["index"], tuple(map(int, source["shape"]))
        self._output = self._interpreter.get_output_details()[0]["index"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeartbeatCheck) and other.content == self.content

    def __hash__(self) -> int:
        return hash(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content,)

    def windows_beside(self, model: ModelInfo) -> ModelInfo:
        """The rate, length and hop of its windows beside this model. They have no classes."""
        rate = self.own_rate or model.sample_rate
        window = round(model.window_samples * rate / model.sample_rate)
        hop = round(model.hop_samples * rate / model.sample_rate)
        return ModelInfo((), rate, window, hop, TYPICAL_MODEL.decision)

    @abstractmethod
    def margin(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> float:
        """How far the best part of a window of any length is above the threshold, in logits.

        `rate` is that of `windows_beside`. A recording's last window reaches back into the one
        before it, and `seam` is the sample at which that one ended.
        """

    def sounds(self, samples: np.ndarray) -> list[HeartSound]:
        """S1 and S2 of a whole recording at RATE, in order, if this check `marks_sounds`."""
        return []

    def _invoke(self, inputs: np.ndarray) -> np.ndarray:
        self._interpreter.set_tensor(self._input, inputs)
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output)


class LargeCheck(HeartbeatCheck):
    """The pretrained encoder, which takes samples at RATE.

    The file gives a row for each frame of a window: the probabilities of S1, systole, S2, diastole
    and no heart, then the window's margin, which is its heartbeat logit less the threshold.
    """

    file_name = "heartbeat.tflite"
    checksum_key = "heartbeat_sha256"
    own_rate = RATE
    marks_sounds = True

    @property
    def _window(self) -> int:
        return self._shape[-1]

    def margin(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> float:
        if not len(window):
            return -np.inf
        starts = self._starts(len(window), self._window)
        return max(float(self._run(window, start)[0, -1]) for start in starts)

    def sounds(self, samples: np.ndarray) -> list[HeartSound]:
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
        return self._invoke((window / np.abs(window).max()).astype(np.float32)[None])


class SmallCheck(HeartbeatCheck):
    """A network from about 3 s of `to_levels` to a margin. It is cheap enough for C."""

    file_name = "heartbeat_small.tflite"
    checksum_key = "small_check_sha256"
    own_rate = None

    def margin(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> float:
        # Frames begin anew at the seam, so that they are those that a stream has cut already.
        power = band_power(window[seam:], rate)
        if seam:
            first = (seam - len(window)) % framing(rate).samples
            power = np.concatenate([band_power(window[first:seam], rate), power])
        if not len(power):
            return -np.inf
        last = max(len(power) - self._shape[1], 0)
        steps = -(-last // self._shape[1])
        return max(self._run(power[last * step // max(steps, 1) :]) for step in range(steps + 1))

    def _run(self, power: np.ndarray) -> float:
        return self._invoke(np.resize(to_levels(power), self._shape)).item()


# Of the checks in a bundle, the first in this order decides which windows count.
KINDS: tuple[type[HeartbeatCheck], ...] = (SmallCheck, LargeCheck)


def read_check(content: bytes) -> HeartbeatCheck:
    """Opens a check whose kind is not recorded, as in a run, by the input that it takes."""
    takes_frames = len(_open(content).get_input_details()[0]["shape"]) == 3
    return SmallCheck(content) if takes_frames else LargeCheck(content)


def _open(content: bytes) -> Interpreter:
    with silenced():
        interpreter = Interpreter(model_content=content, num_threads=1)
        interpreter.allocate_tensors()
    return interpreter
