"""The folder web/ of a bundle: its C code as WebAssembly, and the module that a page imports."""

import json
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pcgsearch.export.card import Card
from pcgsearch.export.shipment import Shipment
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.kernels import template
from pcgsearch.firmware.parity import (
    check_parity,
    check_refusals,
    comparable_windows,
    decimator_difference,
    synthetic_windows,
)
from pcgsearch.firmware.wasm import WasmModel, compile_wasm, with_section
from pcgsearch.runtime.audio import MIN_SECONDS
from pcgsearch.runtime.inference.band import MissingBand, missing_band
from pcgsearch.runtime.inference.exported import (
    ExportedModel,
    unchecked_findings,
    unchecked_warning,
)
from pcgsearch.runtime.inference.faults import FAULTS, warning_for
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.signal.silence import EDGE_SECONDS, GAP_SECONDS, SILENT_RANGE

WEB_FOLDER = "web"
WEB_NOTE = "web"
WINDOWS = 100
_SAME_FOR_ALL = ("pcg.mjs", "pcg.d.mts", "index.html")


class Verified(NamedTuple):
    wasm: bytes
    difference: float  # the largest from the bundle's probabilities


class WebBuild:
    """Making one refuses a model that cannot become C. Compiling waits until it is chosen."""

    def __init__(self, shipment: Shipment, windows: np.ndarray | None) -> None:
        """`windows` are real ones, if there are any."""
        self._shipment, self._windows = shipment, windows
        self._source = generate(shipment.content, shipment.info, shipment.check, exact=True)

    @cached_property
    def verified(self) -> Verified:
        """Runs the very module that ships, and raises if it differs from LiteRT."""
        model, wasm = self._shipment.model, compile_wasm(self._source)
        compiled = WasmModel(wasm, len(model.classes))
        real = () if self._windows is None else comparable_windows(model.lite, self._windows)
        made = real if len(real) else comparable_windows(model.lite, synthetic_windows(model.info))
        windows = np.asarray(made[:WINDOWS])
        if model.info.input_rate:
            return Verified(wasm, decimator_difference(model, compiled, windows))
        answers = np.stack([compiled.classify(window).probabilities for window in windows])
        if model.heartbeat:
            check_refusals(model, compiled, windows)
            if (heard := np.isfinite(answers[:, 0])).any():
                windows, answers = windows[heard], answers[heard]
        return Verified(wasm, check_parity(model.lite, windows, answers, "in WebAssembly"))

    def note(self) -> Notice:
        wasm, difference = self.verified
        text = (
            f"{WEB_FOLDER}/pcg.mjs runs this model in browsers and Node, from "
            f"{len(wasm) / 1000:.0f} kB of WebAssembly. On single windows, that differs from the "
            f".tflite file by at most {difference:.2g} in probability. {WEB_FOLDER}/index.html is "
            "an example."
        )
        return Notice(WEB_NOTE, text, "note")

    def files(self, card: Card) -> dict[str, str | bytes]:
        """By path in the bundle. What the model is lies in pcg.wasm alone, so that a browser's
        cache cannot pair one model's weights with another's classes."""
        model = ExportedModel(self._shipment.model.lite, card.to_json(), self._shipment.check)
        wasm = with_section(self.verified.wasm, "pcgsearch", json.dumps(_facts(model)).encode())
        texts = {f"{WEB_FOLDER}/{name}": template(f"web/{name}") for name in _SAME_FOR_ALL}
        return {**texts, f"{WEB_FOLDER}/pcg.wasm": wasm}


def _facts(model: ExportedModel) -> dict[str, Any]:
    """What pcg.mjs needs beside the C code to answer as `predict` does."""
    info = model.info

    def lowest_rate(will_do: Callable[[MissingBand | None], bool]) -> int:
        return bisect_left(
            range(info.sample_rate),
            True,
            key=lambda rate: will_do(missing_band(rate, rate / 2, info, model.card)),
        )

    return {
        "classes": info.classes,
        "has_findings": info.decision.has_findings,
        "unchecked": [(name, unchecked_warning(name)) for name in unchecked_findings(model)],
        "knows_patients": model.knows_patients,
        "faults": [(code, warning_for(code)) for code in FAULTS],
        "holds_ends": bool(info.input_rate) or info.frame_hop > 1,  # as `Audible` does
        "sample_rate": info.sample_rate,
        "input_rate": info.input_rate or info.sample_rate,
        "lowest_rate": lowest_rate(lambda missing: not (missing and missing.most)),
        "full_rate": lowest_rate(lambda missing: not missing),
        "fewest_seconds": MIN_SECONDS,
        "edge_seconds": EDGE_SECONDS,
        "gap_seconds": GAP_SECONDS,
        "silent_range": SILENT_RANGE,
    }
