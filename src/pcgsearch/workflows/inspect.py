"""What a data set holds, with the recordings in which no heartbeat is heard."""

from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.summary import summarise
from pcgsearch.workflows.search.heartbeat import without_heartbeat


def inspect_dataset(dataset: Dataset) -> dict[str, Any]:
    refused = without_heartbeat(dataset, range(len(dataset.recordings)))
    return summarise(dataset) | {"no_heartbeat": [dataset.recordings[i].name for i in refused]}
