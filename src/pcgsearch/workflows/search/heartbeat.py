"""How the heartbeat check fares on a user's own recordings."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.wording import name_some
from pcgsearch.pretrained import tiny_check
from pcgsearch.runtime.inference.heartbeat import TYPICAL_MODEL, CheckFile
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.signal.windows import usable_starts

# Several times what the check refuses of ordinary heart recordings.
MOST_OF_ALL, MOST_OF_A_CLASS = 0.10, 0.25
# Of a class that is refused a tenth of the time, fewer than 1 in 500 samples hold so few refusals.
SAMPLE_SIZE, CLEARLY_FEW = 120, 0.025
UNSUITABLE = "check_unsuitable"  # the code of that note


def reason_to_omit_check(
    dataset: Dataset, indices: Sequence[int], check: CheckFile
) -> Notice | None:
    """As `check_is_unsuitable`. A large class is heard whole only if a sample leaves doubt."""
    rng, clear = np.random.default_rng(0), True
    refused, rest = [], []
    for label in sorted({dataset.recordings[index].label for index in indices}):
        members = rng.permutation([i for i in indices if dataset.recordings[i].label == label])
        found = without_heartbeat(dataset, members[:SAMPLE_SIZE], check)
        clear &= len(found) <= CLEARLY_FEW * len(members[:SAMPLE_SIZE])
        refused += found
        rest += members[SAMPLE_SIZE:].tolist()
    if clear:
        return None
    return check_is_unsuitable(dataset, indices, refused + without_heartbeat(dataset, rest, check))


def without_heartbeat(
    dataset: Dataset, indices: Iterable[int], check: CheckFile | None = None
) -> list[int]:
    """Those of these recordings in which no window passes the check, by default a host's."""
    check = check or tiny_check(1000)
    info = check.windows_beside(TYPICAL_MODEL)
    rate, size = info.sample_rate, info.window_samples

    def is_heard(recording: Recording) -> bool:
        samples = recording.load_sound(rate)
        starts = usable_starts(samples, rate, size, size)
        return any(check.margin(samples[start : start + size], rate) > 0 for start in starts)

    return [int(index) for index in indices if not is_heard(dataset.recordings[index])]


def check_is_unsuitable(
    dataset: Dataset, indices: Sequence[int], refused: Sequence[int]
) -> Notice | None:
    """The note for a check that must be off. One bad recording among several is no cause."""
    totals = Counter(a for index in indices for a in dataset.recordings[index].answers)
    counts = Counter(a for index in refused for a in dataset.recordings[index].answers)
    classes = [
        f"{count} of {totals[label]} recordings of {label}"
        for label, count in sorted(counts.items())
        if count > MOST_OF_A_CLASS * totals[label] and count >= min(2, totals[label])
    ]
    if classes:
        where = name_some(classes)
    elif len(refused) > max(MOST_OF_ALL * len(indices), 2):
        where = f"{len(refused)} of {len(indices)} recordings"
    else:
        return None
    return Notice(
        UNSUITABLE,
        f"The heartbeat check is off, because it hears no heartbeat in {where}. So the model "
        "gives a label to any sound; `pcgsearch inspect` lists those recordings.",
    )
