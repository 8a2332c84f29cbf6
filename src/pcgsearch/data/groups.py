"""The groups of recordings that stay on one side of every split."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.data.copies import find_copies
from pcgsearch.data.dataset import Recording
from pcgsearch.data.derived import join_derived
from pcgsearch.data.patients import alike_ids
from pcgsearch.data.scan import Scan

Tie = tuple[Hashable, Hashable]  # each end is a recording's name, or ("patient", id)


def find_groups(
    labelled: Sequence[Scan],
    unlabelled: Sequence[Scan],
    patients: Collection[str],
    same_person: Sequence[tuple[str, str]],
) -> tuple[list[Recording], list[Recording]]:
    """Gives both kinds of recording their groups, each named after the first recording in it.

    The same ties hold for both kinds, but unlabelled recordings never change a labelled group.
    `patients` are the ids of all labelled files, and `same_person` pairs of ids of one person.
    """
    copy_of = _first_copies(labelled)
    sets = DisjointSet()
    for tie in _ties(labelled, copy_of, patients, same_person):
        _join(sets, tie)
    first: dict[Hashable, str] = {}
    for name in copy_of:
        first.setdefault(sets[name], name)
    groups = {end: first[sets[end]] for end in sets if sets[end] in first}
    recordings = [
        replace(
            r, group=groups[r.name], copy_of=None if copy_of[r.name] == r.name else copy_of[r.name]
        )
        for r in (scan.recording for scan in labelled)
    ]
    if not unlabelled:
        return recordings, []
    every = [*unlabelled, *labelled]
    copy_of = _first_copies(every)
    joined = _join_loose(_ties(every, copy_of, patients, same_person), groups)
    copied = {copy_of[recording.name] for recording in recordings}
    others = (scan.recording for scan in unlabelled)
    return recordings, [
        replace(r, group=joined[r.name])
        for r in others
        if r.name in joined and copy_of[r.name] not in copied
    ]


def _first_copies(scans: Sequence[Scan]) -> dict[str, str]:
    """For each recording, the first of its copies, near-copies and altered copies."""
    names, sketches = [scan.recording.name for scan in scans], [scan.sketch for scan in scans]
    firsts = find_copies(sketches, [scan.recording.digest for scan in scans])
    firsts = join_derived(names, sketches, firsts)
    return {name: names[first] for name, first in zip(names, firsts, strict=True)}


def _ties(
    scans: Sequence[Scan],
    copy_of: dict[str, str],
    patients: Collection[str],
    same_person: Sequence[tuple[str, str]],
) -> Iterator[Tie]:
    """Yields everything that puts two recordings in one group."""
    yield from copy_of.items()
    own = {scan.recording.name: scan.recording.patient for scan in scans if scan.recording.patient}
    yield from ((name, ("patient", patient)) for name, patient in own.items())
    # An id with no recordings here still links the ids that refer to it.
    for one, *others in (*same_person, *alike_ids(patients, own.values())):
        yield from ((("patient", one), ("patient", other)) for other in others)


def _join(sets: DisjointSet, ends: Sequence[Hashable]) -> None:
    for end in ends:
        sets.add(end)
        sets.merge(ends[0], end)


def _join_loose(ties: Iterator[Tie], groups: dict[Hashable, str]) -> dict[str, str]:
    """The group of each recording that is not in `groups`, unless it is tied to several."""
    loose, reaching = DisjointSet(), []
    for tie in ties:
        # Not joined through a labelled patient, so that one doubtful file does not cost all theirs.
        ends = [end for end in tie if end not in groups]
        _join(loose, ends)
        reaching += [(end, groups[other]) for end in ends for other in tie if other in groups]
    reached = defaultdict(set)
    for end, group in reaching:
        reached[loose[end]].add(group)
    joined: dict[str, str] = {}
    for members in loose.subsets():
        names = [member for member in members if isinstance(member, str)]
        if names and len(found := reached[loose[names[0]]]) < 2:
            joined |= dict.fromkeys(names, min(found or names))
    return joined
