"""What a data set holds, with the recordings that have faults or hold no heartbeat."""

from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.summary import summarise
from pcgsearch.runtime.inference.faults import names_by_fault
from pcgsearch.runtime.signal.sample_faults import sample_faults
from pcgsearch.workflows.search.heartbeat import without_heartbeat


def inspect_dataset(dataset: Dataset) -> dict[str, Any]:
    refused = without_heartbeat(dataset, range(len(dataset.recordings)))
    faults = {}
    for recording in dataset.recordings:
        samples, rate = recording.read()
        faults[recording.name] = sample_faults([samples], rate)
    return summarise(dataset) | {
        "no_heartbeat": [dataset.recordings[index].name for index in refused],
        "flagged": sum(map(bool, faults.values())),
        "faults": names_by_fault(faults),
    }
