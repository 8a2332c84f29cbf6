"""What a bundle gets in place of what its run scored: another heartbeat check, or a decimator."""

from dataclasses import replace
from pathlib import Path

from pcgsearch.export.bundle import with_check_facts
from pcgsearch.export.card import Card
from pcgsearch.pretrained import large_check
from pcgsearch.results.order import as_last_measured
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.records import Cost, Limits
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.heartbeat import HeartbeatCheck
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import Timing, time_check
from pcgsearch.workflows.export.int8 import with_test_scores
from pcgsearch.workflows.search.check_choice import check_for_c
from pcgsearch.workflows.search.measuring import score_test_part


class _LimitsBesideCheck(Limits):
    check: Cost | None  # in place of the one that was measured

    def counted(self, cost: Cost) -> Cost:
        return cost.with_check(self.check)


def checks_to_try(
    run: Run, wanted: bool, in_c: bool, large_in_c: bool
) -> list[HeartbeatCheck | None]:
    """The first is shipped, unless no trial meets an export's limits with it."""
    if large_in_c and not wanted:
        raise InputError("give either --c-heartbeat-check or --no-heartbeat-check, not both")
    if large_in_c and not run.heartbeat:
        raise InputError(
            f"{run.folder} was searched and scored without the heartbeat check: "
            "drop --c-heartbeat-check"
        )
    if not (wanted and run.heartbeat):
        return [None]
    if large_in_c:
        return [marking_check(run)]
    small = check_for_c(run)
    return [small, None] if in_c or small == run.heartbeat else [run.heartbeat, small, None]


def marking_check(run: Run) -> HeartbeatCheck | None:
    """Beside C's small check, it still marks S1 and S2 in Python."""
    return large_check() if run.heartbeat and not run.heartbeat.marks_sounds else run.heartbeat


def beside_check(run: Run, limits: Limits, check: HeartbeatCheck | None) -> Limits:
    """Limits on files, which count this check where the run's costs have another."""
    if check == run.heartbeat or not run.record.check_cost:
        return limits
    cost = (run.record.small_check_cost or run.record.check_cost) if check else None
    return _LimitsBesideCheck(**{**limits.model_dump(), "check": cost})


def _check_timing(run: Run, model: LiteModel, check: HeartbeatCheck, card: Card) -> Timing:
    """The one that the front counted, where it can be added to the card's."""
    counted = as_last_measured(run, [run.trials[card.trial]])[card.trial].cost.check
    if counted and check == run.heartbeat and counted.timing.hardware == card.timing.hardware:
        return counted.timing
    return time_check(check, model.info, seconds=0.1)


def card_as_shipped(
    run: Run, model: LiteModel, check: HeartbeatCheck | None, card: Card, data: Path | None
) -> Card:
    timing = _check_timing(run, model, check, card) if check else None
    card = replace(with_check_facts(card, check), heartbeat_timing=timing)
    if (check == run.heartbeat and not model.info.input_rate) or card.test_score is None:
        return card
    test = None
    if not card.all_data:
        try:
            dataset = recordings_of(run, data, "scoring the bundle")
        except InputError:
            if data:
                raise
        else:
            with locked(run.folder):
                shipped = [ExportedModel(model, {}, check)]
                ((_, test),) = score_test_part(run, dataset, shipped, [card.trial], "export")
    if test:
        return replace(with_test_scores(card, test), times_test_scored=len(run.test_uses))
    note = "The test score is from the search, whose heartbeat check is not this bundle's."
    return replace(card, notes=[note] * (check != run.heartbeat) + card.notes)
