"""The heartbeat checks, which hear whether a heart is beating, and where its sounds are."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..quiet import silenced
from ..signal.band_power import band_power, framing, to_levels
from ..signal.marks import Beat, HeartSound, beats_between_peaks, find_sounds
from ..signal.windows import cut_window
from .decision import Decision
from .info import ModelInfo
from .network import Interpreter

RATE, HOP = 2000, 40  # of the large check, whose frame i is centred (i + 1) hops into its window
DESCRIBED_PER_BAND = 4
NO_HEART_ROW = (0, 0, 0, 0, 1)
TYPICAL_MODEL = ModelInfo((), 1000, 3000, 3000, Decision.even(0))


class Heard(NamedTuple):
    """What a check made of one window. Only a tiny encoder gives more than the margin."""

    margin: float  # how far the window's best part is above the threshold, in logits
    states: np.ndarray = np.zeros((0, 5))  # of the frames that no earlier window held
    seconds: np.ndarray = np.zeros(0)  # of their centres, from the window's start
    s1: Sequence[np.ndarray] = ()  # at each step of two frames, for each part with a heartbeat
    step_seconds: float = 0.0
    description: np.ndarray | None = None  # of the last such part; see `Familiar`

    def beats(self) -> list[Beat]:
        return [beat for part in self.s1 for beat in beats_between_peaks(part, self.step_seconds)]


def read_outputs(
    parts: Sequence[tuple[int, Sequence[np.ndarray]]], frames: int, new: int, rate: int, end: float
) -> Heard:
    """Joins a tiny encoder's outputs for the parts of a window, each given with its first frame.

    They are the margin, the probability of S1 at each step, a description and each frame's five
    states. The window has `frames` at `rate`, of which the last `new` are marked. They `end` at
    this second.
    """
    frame_seconds = framing(rate).samples / rate
    states, heard = np.full((frames, 5), NO_HEART_ROW, np.float32), []
    description = None
    for first, (margin, s1, described, own) in parts:
        if margin.item() > 0:  # a short clip was repeated, and only its own frames count
            states[first : first + len(own)] = own[: frames - first]
            heard.append(s1.ravel()[: (frames + 1) // 2])
            description = described.ravel()
    best = max(outputs[0].item() for _, outputs in parts)
    seconds = end + (np.arange(-new, 0) + 0.5) * frame_seconds
    return Heard(best, states[frames - new :], seconds, heard, 2 * frame_seconds, description)


class HeartbeatCheck:
    """Tells heartbeats from other sound. It is not safe to share between threads."""

    content = b""  # of its .tflite file, by which it is compared
    own_rate: ClassVar[int | None] = None  # in Hz; with None, it listens to the model's samples
    marks_sounds = True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeartbeatCheck) and other.content == self.content

    def __hash__(self) -> int:
        return hash(self.content)

    def beside(self, model: ModelInfo) -> "HeartbeatCheck":
        """The check that runs with this model."""
        return self


class OwnCheck(HeartbeatCheck):
    """That of a model on a tiny encoder. It has no file: the model's one pass gives its outputs."""

    def read(
        self, outputs: Sequence[np.ndarray], parts: Sequence[np.ndarray], rate: int, seam: int
    ) -> Heard:
        """From `further_outputs`, for the parts of a window that `whole_frames` gave."""
        size = framing(rate).samples
        frames, new = sum(map(len, parts)) // size, len(parts[-1]) // size
        return read_outputs([(0, outputs)], frames, new, rate, (seam + new * size) / rate)


class CheckFile(HeartbeatCheck, ABC):
    """A check in a .tflite file of its own, with the code that feeds it."""

    file_name: ClassVar[str]  # in a bundle
    checksum_key: ClassVar[str]  # in a bundle's model.json

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._interpreter = _open(content)
        source = self._interpreter.get_input_details()[0]
        self._input, self._shape = source["index"], tuple(map(int, source["shape"]))
        self._outputs = [output["index"] for output in self._interpreter.get_output_details()]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.content,)

    def windows_beside(self, model: ModelInfo) -> ModelInfo:
        """The rate, length and hop of its windows beside this model. They have no classes."""
        rate = self.own_rate or model.sample_rate
        window = round(model.window_samples * rate / model.sample_rate)
        hop = round(model.hop_samples * rate / model.sample_rate)
        return ModelInfo((), rate, window, hop, TYPICAL_MODEL.decision)

    @abstractmethod
    def hear(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> Heard:
        """Listens to a window of any length, at the `rate` of `windows_beside`.

        A recording's last window reaches back into the one before it, and `seam` is the sample at
        which that one ended.
        """

    def margin(self, window: np.ndarray, rate: int = RATE) -> float:
        return self.hear(window, rate).margin

    def _invoke(self, inputs: np.ndarray) -> list[np.ndarray]:
        self._interpreter.set_tensor(self._input, inputs)
        self._interpreter.invoke()
        return [self._interpreter.get_tensor(index) for index in self._outputs]


class LargeCheck(CheckFile):
    """The largest encoder, which takes samples at RATE. It marks sounds in a pass of their own.

    The file gives a row for each frame of a window: the probabilities of S1, systole, S2, diastole
    and no heart, then the window's margin, which is its heartbeat logit less the threshold.
    """

    file_name = "heartbeat.tflite"
    checksum_key = "heartbeat_sha256"
    own_rate = RATE

    @property
    def _window(self) -> int:
        return self._shape[-1]

    def hear(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> Heard:
        if not len(window):
            return Heard(-np.inf)
        starts = self._starts(len(window), self._window)
        return Heard(max(float(self._run(window, start)[0, -1]) for start in starts))

    def sounds(self, samples: np.ndarray) -> list[HeartSound]:
        """S1 and S2 of a whole recording at RATE, in order."""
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
        return find_sounds(states[:count] / weights[:count], np.arange(1, count + 1) * HOP / RATE)

    def _starts(self, length: int, most_apart: int) -> list[int]:
        """Evenly spaced windows that cover everything."""
        last = max(length - self._window, 0)
        return (np.linspace(0, last // HOP, -(-last // most_apart) + 1).astype(int) * HOP).tolist()

    def _run(self, samples: np.ndarray, start: int) -> np.ndarray:
        window = cut_window(samples, start, self._window).astype(float)
        if not np.isfinite(window).all() or not np.ptp(window):
            return np.tile([*NO_HEART_ROW, -np.inf], (self._window // HOP, 1))
        window -= window.mean()
        return self._invoke((window / np.abs(window).max()).astype(np.float32)[None])[0]


class SmallCheck(CheckFile):
    """A network on about 3 s of `to_levels`, which is cheap enough for C.

    It is a tiny encoder or, in a run or bundle of format 3, a network that gives only the margin.
    """

    file_name = "heartbeat_small.tflite"
    checksum_key = "small_check_sha256"

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self.marks_sounds = len(self._outputs) > 1
        self.described = DESCRIBED_PER_BAND * self._shape[-1] if self.marks_sounds else 0

    def beside(self, model: ModelInfo) -> HeartbeatCheck:
        return OwnCheck() if model.own_check and self.marks_sounds else self

    def hear(self, window: np.ndarray, rate: int = RATE, seam: int = 0) -> Heard:
        # Frames begin anew at the seam, so that they are those that a stream has cut already.
        size, (_, rows, bands) = framing(rate).samples, self._shape
        power = band_power(window[seam:], rate, self.marks_sounds)
        new = len(power)
        if seam:
            before = window[(seam - len(window)) % size : seam]
            power = np.concatenate([band_power(before, rate, self.marks_sounds), power])
        if not len(power):
            return Heard(-np.inf)
        levels, last = to_levels(power[:, :bands]), max(len(power) - rows, 0)
        steps = -(-last // rows)
        firsts = (last * step // max(steps, 1) for step in range(steps + 1))
        parts = [(first, self._invoke(np.resize(levels[first:], self._shape))) for first in firsts]
        if not self.marks_sounds:
            return Heard(max(margin.item() for _, (margin,) in parts))
        return read_outputs(parts, len(power), new, rate, (seam + new * size) / rate)


# Of the checks in a bundle, the first in this order decides which windows count.
KINDS: tuple[type[CheckFile], ...] = (SmallCheck, LargeCheck)


def read_check(content: bytes) -> CheckFile:
    """Opens a check whose kind is not recorded, as in a run, by the input that it takes."""
    takes_frames = len(_open(content).get_input_details()[0]["shape"]) == 3
    return SmallCheck(content) if takes_frames else LargeCheck(content)


def _open(content: bytes) -> Interpreter:
    with silenced():
        interpreter = Interpreter(model_content=content, num_threads=1)
        interpreter.allocate_tensors()
    return interpreter
