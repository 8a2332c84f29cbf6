"""Whether a recording holds the frequencies that a model reads."""

from typing import Any, NamedTuple

from ..notices import Notice
from .info import ModelInfo

# Where a card does not say what band its training recordings held, in Hz. Some of PhysioNet 2016
# hold no more, and an older model must not refuse the recordings that it was made for.
_ASSUMED_BAND = 400
_BY_RATE = "a sample rate of {rate:g} Hz holds {lack}; record at {needed:g} Hz or more"
_BY_FILTER = (
    "the audio was upsampled or filtered: it holds {lack}; use the original, or turn the filter off"
)


class MissingBand(NamedTuple):
    most: bool  # too much for an answer
    warning: Notice


def missing_band(
    rate: int, held: float, info: ModelInfo, card: dict[str, Any]
) -> MissingBand | None:
    """None if nothing is missing, or if the card does not tell what the model reads.

    `held` is what `held_band` measured.
    """
    # What its own training recordings lacked, the model has learnt to do without.
    by_rate = (card.get("lowest_sample_rate") or info.sample_rate) / 2
    limits = [(rate / 2, by_rate, _BY_RATE)]
    if held < rate / 2:
        trained = min(by_rate, card.get("lowest_band_hz") or _ASSUMED_BAND)
        limits.insert(0, (held, trained, _BY_FILTER))
    spec = card.get("spec", {})
    front_ends = (part.get("front_end") for part in spec.get("members") or [spec])
    found = [
        _missing(top, min(trained, info.sample_rate / 2), wording, front_end)
        for front_end in filter(None, front_ends)
        for top, trained, wording in limits
    ]
    return max(filter(None, found), key=lambda band: band.most, default=None)


def _missing(
    top: float, needed: float, wording: str, front_end: dict[str, Any]
) -> MissingBand | None:
    filters = front_end.get("conditioning", {})
    low = max(front_end.get("fmin") or 0, filters.get("low_hz") or 0)
    high = min(filter(None, (needed, front_end.get("fmax"), filters.get("high_hz"))))
    if top >= high:
        return None
    most = top < high / 2 or top <= low
    lack = f"nothing above {top:g} Hz, and the model reads up to {high:g} Hz"
    lack += "" if most else ", so its answer may be wrong"
    text = wording.format(rate=2 * top, lack=lack, needed=2 * high)
    return MissingBand(most, Notice("missing_band", text))
