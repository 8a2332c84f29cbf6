"""The small heartbeat check, which listens to the model's own samples, on a host or in C."""

from functools import lru_cache

import numpy as np

from ..quiet import silenced
from ..signal.band_power import band_power, framing, to_levels
from .network import Interpreter


@lru_cache(maxsize=4)
def is_small_check(content: bytes) -> bool:
    """Or else the large one, which takes samples."""
    with silenced():
        return len(Interpreter(model_content=content).get_input_details()[0]["shape"]) == 3


def small_and_large(
    heartbeat: bytes | None, marking: bytes | None
) -> tuple[bytes | None, bytes | None]:
    """From the check that decides, and the large one that may go with a small one."""
    return (heartbeat, marking) if heartbeat and is_small_check(heartbeat) else (None, heartbeat)


class SmallCheck:
    """Runs a file from about 3 s of `to_levels` to a margin: its logit less the threshold."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self._interpreter = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        source = self._interpreter.get_input_details()[0]
        self._input, self._shape = source["index"], tuple(source["shape"])
        self._output = self._interpreter.get_output_details()[0]["index"]

    def margin(self, window: np.ndarray, rate: int, seam: int = 0) -> float:
        """Above zero if a heart beats in any of a few stretches that cover the window.

        Frames begin anew at `seam`. A last window that reaches back into the one before it thus has
        the frames that a stream has cut already.
        """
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
        self._interpreter.set_tensor(self._input, np.resize(to_levels(power), self._shape))
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output).item()
