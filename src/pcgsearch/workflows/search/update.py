"""What a run takes over from an earlier one: options, test part and best pipelines."""

from collections.abc import Iterator, Mapping
from typing import Any

from pcgsearch.data.dataset import Dataset
from pcgsearch.data.fingerprint import describe_changes, find_changes, under_new_names
from pcgsearch.data.normal_class import GUESSED, TOLD
from pcgsearch.data.patients import person_key
from pcgsearch.data.splits import Splits
from pcgsearch.data.wording import counted, name_some
from pcgsearch.export.fingerprints import heard_groups
from pcgsearch.results.front import front_of
from pcgsearch.results.recordings import fingerprints_of
from pcgsearch.results.records import Inheritance, Options, Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.starters import STARTER, nearest_trial
from pcgsearch.spaces.space import Space
from pcgsearch.workflows.search.check_choice import NO_ROOM
from pcgsearch.workflows.search.defaults import ENCODER_LEFT_OUT
from pcgsearch.workflows.search.heartbeat import UNSUITABLE
from pcgsearch.workflows.search.options import laid_over

_SHAPING_THE_SPACE = {"config", "target", "encoder", "robust"}
_NAMING_THE_LABELS = {"label_column", "findings", "folder_levels", "label_pattern", "label_files"}
# By the code of the note that tells of it. These were no options, and are settled anew.
_SETTLED_BY_THE_SEARCH = {
    TOLD: "normal_class",
    GUESSED: "normal_class",
    ENCODER_LEFT_OUT: "encoder",
    NO_ROOM.code: "heartbeat_check",
    UNSUITABLE: "heartbeat_check",
}


def inherited_options(
    old: Run, given: Mapping[str, Any], data_options: Mapping[str, Any]
) -> dict[str, Any]:
    """The old run's options, with the given ones in their place."""
    stored = old.record.options.model_dump()
    for note in old.record.notes:
        if note.code in _SETTLED_BY_THE_SEARCH:
            stored.pop(_SETTLED_BY_THE_SEARCH[note.code], None)
    if "within" in data_options:
        del stored["metric"]  # which that option sets
    if given.get("target", stored["target"]) != stored["target"]:
        del stored["cpu"], stored["max_arena"]  # which describe the old target
    return {name: value for name, value in laid_over(stored, given).items() if value is not None}


def inherited_data_options(old: Run, given: Mapping[str, Any]) -> dict[str, Any]:
    """Likewise for reading the data. One way of naming the labels replaces any other."""
    replaced = _NAMING_THE_LABELS if _NAMING_THE_LABELS & given.keys() else ()
    stored = old.record.data.options
    return {name: value for name, value in stored.items() if name not in replaced} | dict(given)


class Update:
    """Lays a changed data set against the run that it is to follow."""

    def __init__(self, old: Run, dataset: Dataset) -> None:
        self._old, self._dataset = old, dataset
        self._rows = under_new_names(old.inventory, dataset)
        tested = self._groups_of(old.test_part.tolist())
        trained = self._groups_of(old.development.tolist())
        self._joined = tested & trained
        # Whether each group that is not new belongs in the test part.
        self.in_test = dict.fromkeys(tested, True) | dict.fromkeys(trained, False)
        self._check_own_split()

    def notes(self, splits: Splits) -> Iterator[Notice]:
        recordings, name = self._dataset.recordings, self._old.folder.resolve().name
        changes = find_changes(self._rows, self._dataset)
        yield Notice(
            "data_changes",
            f"Changes to the recordings since {name}: {describe_changes(changes) or 'none'}.",
            "note",
            dict.fromkeys(name for names in changes.values() for name in names),
        )
        test = {recordings[index].group for index in splits.test}
        kept, uses = len(test & self.in_test.keys()), len(self._old.test_uses)
        text = (
            f"The test part has {counted(kept, 'group')} from that of {name}, which was scored "
            f"{counted(uses, 'time')}, and {counted(len(test) - kept, 'new group')}."
        )
        yield Notice("test_part_kept", text, "note")
        if joined := [r.name for r in recordings if r.group in self._joined]:
            text = (
                f"A patient id or a near-copy now joins test and training recordings of {name} in "
                f"{counted(len(self._joined), 'group')} ({name_some(joined)}). Such groups are "
                "kept out of the test part."
            )
            yield Notice("sides_joined", text, files=joined)

    def inheritance(self, options: Options, space: Space) -> Inheritance:
        """Under other options, a pipeline becomes the nearest one that they allow."""
        old, front = self._old, front_of(self._old)
        members = filter(None, [front.winner, *reversed(front.members)])
        numbers = (n for one in members for n in one.trial.members or [one.trial.number])
        before, now = (
            o.model_dump(include=_SHAPING_THE_SPACE) for o in (old.record.options, options)
        )
        trials = []
        for trial in (old.trials[number] for number in dict.fromkeys(numbers)):
            again: Trial | None = Trial(spec=trial.spec, genes=trial.genes, recipe=trial.recipe)
            if before != now:
                again = nearest_trial(space.widened(), trial.family, trial.genes)
            if again:
                trials.append(
                    again.model_copy(update={"origin": STARTER, "default": trial.default})
                )
        return Inheritance(
            run=str(old.folder.resolve()), trials=tuple(trials), test_uses=tuple(old.test_uses)
        )

    def _groups_of(self, indices: list[int]) -> set[str]:
        """Today's groups that hold one of these old recordings, a copy of one, or its patient."""
        recordings, rows = self._dataset.recordings, [self._rows[index] for index in indices]
        group_of = {recording.name: recording.group for recording in recordings}
        groups = {group_of[row["name"]] for row in rows if row["name"] in group_of}
        # An id counts only where none of its recordings is left, since ids may be dealt anew.
        present = {row["patient"] for row in self._rows if row["name"] in group_of}
        absent = set(map(person_key, {row["patient"] for row in rows} - present - {None}))
        groups |= {r.group for r in recordings if r.patient and person_key(r.patient) in absent}
        digests = {row["digest"] for row in self._rows}
        unknown = [recording for recording in recordings if recording.digest not in digests]
        return groups | heard_groups(fingerprints_of(self._old, indices), unknown)

    def _check_own_split(self) -> None:
        recordings = self._dataset.recordings
        moved = [r.name for r in recordings if self.in_test.get(r.group, r.held_out) != r.held_out]
        if moved and any(recording.held_out for recording in recordings):
            raise InputError(
                f"your test split moves {counted(len(moved), 'recording')} into or out of the test "
                f"part of {self._old.folder} ({name_some(moved)}): move them back, or search "
                "without --from"
            )
