"""Finds the recordings of a data set that a bundle has heard."""

from collections.abc import Sequence

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.wording import name_some
from pcgsearch.export.fingerprints import Fingerprint, heard_groups
from pcgsearch.runtime.notices import Notice

TRAINED_ON = "trained_on"  # the code of that warning


def heard_among(
    scored: Dataset, whole: Dataset, fingerprints: Sequence[Fingerprint] | None
) -> tuple[str, ...] | None:
    """The names of the scored recordings whose group was heard, or None if that is not known.

    The recording that shows it may be one of `whole` that is not scored.
    """
    if fingerprints is None:
        return None
    wanted = {recording.group for recording in scored.recordings}
    heard = heard_groups(fingerprints, [r for r in whole.recordings if r.group in wanted])
    return tuple(recording.name for recording in scored.recordings if recording.group in heard)


def others_than(heard: Sequence[str] | None, dataset: Dataset) -> np.ndarray:
    """The indices of the remaining recordings."""
    names = set(heard or ())
    return np.flatnonzero([recording.name not in names for recording in dataset.recordings])


def warning_of(heard: Sequence[str] | None, dataset: Dataset) -> Notice | None:
    if not heard:
        return None
    text = (
        f"The model was trained or calibrated on {len(heard)} of these {len(dataset.recordings)} "
        f"recordings, or on others of their patients: {name_some(heard, 10)}. Scores and "
        "thresholds that rest on them will not hold for new patients."
    )
    return Notice(TRAINED_ON, text, "grave", heard)
