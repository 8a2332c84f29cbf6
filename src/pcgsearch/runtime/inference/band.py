"""Whether a recording's sample rate holds the frequencies that a model reads."""

from typing import Any, NamedTuple

from .info import ModelInfo


class MissingBand(NamedTuple):
    most: bool  # too much for an answer
    warning: str


def missing_band(rate: int, info: ModelInfo, card: dict[str, Any]) -> MissingBand | None:
    """None if nothing is missing, or if the card does not tell what the model reads."""
    spec = card.get("spec", {})
    front_ends = (part.get("front_end") for part in spec.get("members") or [spec])
    found = [_missing(rate, info, card, front_end) for front_end in front_ends if front_end]
    return max(filter(None, found), key=lambda band: band.most, default=None)


def _missing(
    rate: int, info: ModelInfo, card: dict[str, Any], front_end: dict[str, Any]
) -> MissingBand | None:
    filters = front_end.get("conditioning", {})
    low = max(front_end.get("fmin") or 0, filters.get("low_hz") or 0)
    # What its own training recordings lacked, the model has learnt to do without.
    trained = (card.get("lowest_sample_rate") or 0) / 2
    limits = (info.sample_rate / 2, front_end.get("fmax"), filters.get("high_hz"), trained)
    high = min(filter(None, limits))
    if rate / 2 >= high:
        return None
    most = rate / 2 < high / 2 or rate / 2 <= low
    return MissingBand(
        most,
        f"a sample rate of {rate:g} Hz holds nothing above {rate / 2:g} Hz, and the model reads up "
        f"to {high:g} Hz{'' if most else ', so its answer may be wrong'}; record at "
        f"{2 * high:g} Hz or more",
    )
