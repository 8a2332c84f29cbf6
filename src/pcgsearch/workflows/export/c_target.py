"""The target "c" of an export: which core, what a trial costs there, and what the card says."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.export.card import Card
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.naming import DEFAULT_NAME, check_name, renamed
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.cortex import DEFAULT_CPU, hardware_name, measure
from pcgsearch.latency.timer import core_cost
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Refit
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.workflows.export.c_build import build_c, require_compilers, with_test_score
from pcgsearch.workflows.export.int8 import loss_notes, rescored, training_windows

ACCEPTABLE_GAP = 0.01  # between the test scores of the C code and the file


class CExport:
    """Making one checks the compilers and the options, so that a fault stops before any work."""

    def __init__(
        self,
        run: Run,
        cpu: str | None,
        int8: bool,
        with_check: bool,
        data: Path | None,
        name: str | None,
    ) -> None:
        self.name = DEFAULT_NAME if name is None else name
        check_name(self.name)
        self.run, self.with_check, self._data = run, with_check, data
        self._asked_for_int8 = int8
        self.int8 = int8 and run.record.options.target != "c"  # whose files are rounded already
        self.cpu = cpu or run.record.options.cpu or DEFAULT_CPU
        require_compilers(self.cpu)
        if with_check and not run.heartbeat:
            raise InputError(
                f"{run.folder} was searched and scored without the heartbeat check: "
                "drop --c-heartbeat-check"
            )

    @property
    def as_searched(self) -> bool:
        """Whether the costs that the search recorded are those of this code."""
        same_core = self.run.record.hardware == hardware_name(self.cpu)
        return same_core and not self.with_check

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
        """Of the code that would be shipped."""
        with silenced():
            model = LiteModel(content, refit.info)
        if self.int8:
            content = round_weights(content, refit.info, self.windows(model))
        source = generate(content, refit.info, self.run.heartbeat if self.with_check else None)
        return core_cost(measure(source, refit.info, self.cpu), self.cpu)

    def finish(self, original: LiteModel, card: Card) -> tuple[LiteModel, Card, dict[str, str]]:
        """The model to ship, its card, and the files of c/."""
        run, dataset, model = self.run, self.dataset, original
        windows = self.windows(original) if dataset else None
        if self.int8:
            rounded = round_weights(original.content, original.info, self.windows(original))
            with silenced():
                model = LiteModel(rounded, original.info)
        code = build_c(model, self.cpu, windows, run.heartbeat, self.with_check, self.name)
        facts = code.facts
        notes: list[str] = []
        if model.content != original.content:
            assert dataset is not None
            with locked(run.folder):
                card, notes = _with_rounded_scores(run, dataset, original, model, card)
        elif self._asked_for_int8:
            notes = ["--int8 changes nothing: no further weights can be rounded at little cost."]
        if card.all_data:
            notes.append("The C code has no test score: its model was trained on the test part.")
        elif dataset and len(run.test_part):
            with locked(run.folder):
                facts = with_test_score(run, dataset, card.trial, model.info, code)
        elif len(run.test_part):
            notes.append("The C code has no test score of its own: the recordings were not found.")
        gap = (card.test_score or 0) - (1 if facts.test_score is None else facts.test_score)
        if gap > ACCEPTABLE_GAP:
            lacks_check = bool(run.heartbeat) and not self.with_check
            notes.append(
                f"The C code scores {gap:.3f} LESS than model.tflite on the test part. "
                + why_it_differs(code.files[f"c/{self.name}.h"], lacks_check, self.name)
            )
        cost, options = core_cost(code.cost, self.cpu), run.record.options
        if options.target == "c" and options.excess(cost) > 1:
            notes.append(f"The C code BREAKS the limits of the search, at {cost}.")
        card = replace(
            card,
            target="c",
            c_code=facts,
            times_test_scored=len(run.test_uses),
            notes=notes + card.notes,
        )
        return model, card, code.files

    def windows(self, model: LiteModel) -> np.ndarray:
        assert self.dataset is not None
        return training_windows(self.run, self.dataset, model)


def why_it_differs(header: str, lacks_check: bool, name: str = DEFAULT_NAME) -> str:
    """The ways in which this code's answer for a recording can differ from the bundle's."""
    causes = []
    if lacks_check:
        causes.append("It counts windows that have no heartbeat; --c-heartbeat-check drops them.")
    if renamed("#define PCG_FRAMES 0\n", name) not in header:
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
