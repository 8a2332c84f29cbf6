"""The target "c" of an export: which core, what a trial costs there, and what the card says."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.card import Card
from pcgsearch.firmware.decimator import check_input_rate
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.naming import DEFAULT_NAME, check_name, renamed
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.cortex import DEFAULT_CPU, hardware_name, measure
from pcgsearch.latency.timer import core_cost
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Limits, Refit
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.workflows.export.c_build import build_c, require_compilers, with_test_score
from pcgsearch.workflows.export.int8 import loss_notes, rescored, training_windows

ACCEPTABLE_GAP = 0.01  # between the test scores of the C code and the file
DECIMATOR_TOLERANCE = 0.03  # in probability


class CExport:
    """Making one checks the compilers and the options, so that a fault stops before any work."""

    def __init__(
        self,
        run: Run,
        cpu: str | None,
        int8: bool,
        check: HeartbeatCheck | None,
        data: Path | None,
        name: str | None,
        input_rate: int | None,
    ) -> None:
        self.name = DEFAULT_NAME if name is None else name
        check_name(self.name)
        if input_rate is not None:
            check_input_rate(input_rate)
        self.run, self.check, self._data, self._input_rate = run, check, data, input_rate
        self._asked_for_int8 = int8
        self.int8 = int8 and run.record.options.target != "c"  # whose files are rounded already
        self.cpu = cpu or run.record.options.cpu or DEFAULT_CPU
        require_compilers(self.cpu)

    @property
    def as_searched(self) -> bool:
        """Whether the costs that the search recorded are those of this code."""
        same_core = self.run.record.hardware == hardware_name(self.cpu)
        return same_core and self.check == self.run.counted_check and not self._input_rate

    @cached_property
    def dataset(self) -> Dataset | None:
        """None if the recordings are gone and can be done without."""
        try:
            return recordings_of(self.run, self._data, "--int8" if self.int8 else "the C code")
        except InputError:
            if self.int8 or self._data:
                raise
            return None

    def cost(self, refit: Refit, content: bytes) -> Cost:
        """Of the smallest code that could be shipped."""
        with silenced():
            model = LiteModel(content, refit.info)
        if self.int8:
            content = round_weights(content, refit.info, self.windows(model))
        info = self._with_input_rate(refit.info)
        return core_cost(measure(generate(content, info, self.check), info, self.cpu), self.cpu)

    def _with_input_rate(self, info: ModelInfo) -> ModelInfo:
        if self._input_rate in (None, info.sample_rate):
            return info
        check_input_rate(self._input_rate or 0, info.sample_rate)
        return replace(info, input_rate=self._input_rate)

    def prepared(self, original: LiteModel, card: Card) -> tuple[LiteModel, Card]:
        """The model to ship, and its card."""
        info, content = self._with_input_rate(original.info), original.content
        notes: list[str] = []
        if self.int8:
            content = round_weights(content, original.info, self.windows(original))
        with silenced():
            rounded, model = LiteModel(content, original.info), LiteModel(content, info)
        if content != original.content:
            assert self.dataset is not None
            with locked(self.run.folder):
                card, notes = _with_rounded_scores(self.run, self.dataset, original, rounded, card)
        elif self._asked_for_int8:
            notes = ["--int8 changes nothing: no further weights can be rounded at little cost."]
        return model, replace(card, notes=notes + card.notes)

    def _is_exact(self, model: LiteModel, limits: Limits) -> bool:
        """With a decimator the code is to agree with `predict`, unless the RAM forbids that."""
        if not (model.info.input_rate and limits.max_arena):
            return bool(model.info.input_rate)
        source = generate(model.content, model.info, self.check, exact=True)
        return measure(source, model.info, self.cpu).ram_bytes <= limits.max_arena

    def finish(self, model: LiteModel, card: Card, limits: Limits) -> tuple[Card, dict[str, str]]:
        """The card with the code's own facts, and the files of c/."""
        run, dataset, exact = self.run, self.dataset, self._is_exact(model, limits)
        windows = self.windows(model) if dataset else None
        code = build_c(model, self.cpu, windows, self.check, self.name, exact)
        facts, notes = code.facts, []
        header = code.files[f"c/{self.name}.h"]
        differs = why_it_differs(header, self.name)
        if (facts.decimator_difference or 0) > DECIMATOR_TOLERANCE:
            notes.append(
                f"With the decimator, the C code DIFFERS from `predict` by more than "
                f"{DECIMATOR_TOLERANCE:g}. {differs}"
            )
        if card.all_data:
            notes.append("The C code has no test score: its model was trained on the test part.")
        elif dataset and len(run.test_part):
            with locked(run.folder):
                facts = with_test_score(run, dataset, card.trial, model.info, code)
        elif len(run.test_part):
            notes.append("The C code has no test score of its own: the recordings were not found.")
        gap = (card.test_score or 0) - (1 if facts.test_score is None else facts.test_score)
        if gap > ACCEPTABLE_GAP:
            notes.append(
                f"The C code scores {gap:.3f} LESS than model.tflite on the test part. {differs}"
            )
        cost, options = core_cost(code.cost, self.cpu), run.record.options
        if options.target == "c" and options.excess(cost) > 1:
            notes.append(f"The C code BREAKS the limits of the search, at {cost}.")
        if _keeps_frames(header, self.name) and not any(differs in note for note in notes):
            notes.append(f"On a whole recording, the C code can differ from `predict`. {differs}")
        card = replace(
            card,
            target="c",
            c_code=facts,
            times_test_scored=len(run.test_uses),
            notes=notes + card.notes,
        )
        return card, code.files

    def windows(self, model: LiteModel) -> np.ndarray:
        assert self.dataset is not None
        return training_windows(self.run, self.dataset, model)


def _keeps_frames(header: str, name: str) -> bool:
    return renamed("#define PCG_FRAMES 0\n", name) not in header


def why_it_differs(header: str, name: str = DEFAULT_NAME) -> str:
    """The ways in which this code's answer for a recording can differ from the bundle's."""
    causes = []
    if _keeps_frames(header, name):
        causes.append("It approximates short clips and remainders; see PCG_KEEP_WINDOW in c/pcg.h.")
    causes.append("It reads 16 bits, and finds the DC offset and silence without looking ahead.")
    return renamed(" ".join(causes), name)


def _with_rounded_scores(
    run: Run, dataset: Dataset, original: LiteModel, rounded: LiteModel, card: Card
) -> tuple[Card, list[str]]:
    card, title, (before, after) = rescored(run, dataset, original, rounded, card)
    notes = [
        "Weights are rounded to int8 where that hardly changes the answers on training windows, in "
        "model.tflite and the C code alike. The cross-validated score is from before the rounding.",
        f"{title}: {before:.3f} in float, {after:.3f} in int8.",
    ]
    return card, notes + loss_notes(before, after)
