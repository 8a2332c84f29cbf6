"""The groups of recordings that stay on one side of every split."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.data.copies import find_copies
from pcgsearch.data.dataset import Recording
from pcgsearch.data.derived import find_derived
from pcgsearch.data.files import relative_name
from pcgsearch.data.listing import MAX_RECORDINGS, ListedFile, Listing
from pcgsearch.data.options import ReadOptions, name_finder
from pcgsearch.data.patients import alike_ids, person_key
from pcgsearch.data.scan import Scan
from pcgsearch.data.vocabulary import is_test_split, name_key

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
    groups = connect(_ties(labelled, copy_of, patients, same_person), copy_of)
    recordings = []
    for scan in labelled:
        name = scan.recording.name
        original = None if copy_of[name] == name else copy_of[name]
        recordings.append(replace(scan.recording, group=groups[name], copy_of=original))
    if not unlabelled:
        return recordings, []

    every = [*unlabelled, *labelled]
    copy_of = _first_copies(every)
    ties = list(_ties(every, copy_of, patients, same_person))
    attached = _attach(ties, [scan.recording.name for scan in unlabelled], groups)
    copied = {copy_of[recording.name] for recording in recordings}
    others = [
        replace(scan.recording, group=attached[name])
        for scan in unlabelled
        if (name := scan.recording.name) in attached and copy_of[name] not in copied
    ]
    return recordings, others


def _first_copies(scans: Sequence[Scan]) -> dict[str, str]:
    """For each recording, the first of its copies, near-copies and altered copies."""
    names, sketches = [scan.recording.name for scan in scans], [scan.sketch for scan in scans]
    firsts = find_copies(sketches, [scan.recording.digest for scan in scans])
    pairs = [*enumerate(firsts), *find_derived(names, sketches, firsts)]
    first = connect(((names[one], names[other]) for one, other in pairs), names)
    return {name: first[name] for name in names}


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


def connect(ties: Iterable[Sequence[Hashable]], names: Iterable[str]) -> dict[Hashable, str]:
    """For all that is tied to any of `names`, the first of those."""
    sets = DisjointSet()
    for ends in ties:
        for end in ends:
            sets.add(end)
            sets.merge(ends[0], end)
    first: dict[Hashable, str] = {}
    for name in names:
        first.setdefault(sets[name], name)
    return {end: first[sets[end]] for end in sets if sets[end] in first}


def _attach(ties: list[Tie], names: list[str], groups: dict[Hashable, str]) -> dict[str, str]:
    """Gives `names` one of the settled `groups`, or a new one. Those tied to several get none."""
    # Not connected through a labelled patient, so that one doubtful file does not cost all theirs.
    own = connect(([end for end in tie if end not in groups] for tie in ties), names)
    reached = defaultdict(set)
    for tie in ties:
        for end, other in (tie, tie[::-1]):
            if end in own and other in groups:
                reached[own[end]].add(groups[other])
    return {
        name: min(reached[own[name]], default=own[name])
        for name in names
        if len(reached[own[name]]) < 2
    }


def unlabelled_files(
    listing: Listing, labelled: Sequence[Recording], options: ReadOptions
) -> dict[str, ListedFile]:
    """The unlabelled files outside the user's test split, with their patients and sources.

    Those are spelled as the labelled recordings have them. Any folder may name one, since
    unlabelled/site_a/ has its levels in another order than site_a/normal/.
    """
    patient_in = name_finder("patient_pattern", options.patient_pattern or "")
    patients = {person_key(r.patient): r.patient for r in labelled if r.patient}
    sources = {r.source: _keys(r.source.split("/")) for r in labelled if r.source}
    taken, base = listing.by_name(), listing.base()
    test = (options.test_split or "test").casefold()
    files = {}
    for file in listing.unlabelled[:MAX_RECORDINGS]:
        name = relative_name(file.path, base)
        folders = name.split("/")[:-1]
        splits = filter(None, [file.split, *folders])
        if name in taken or any(is_test_split(s) or s.casefold() == test for s in splits):
            continue
        patient = patient_in(name) or file.patient
        patient = patient or next((f for f in folders if person_key(f) in patients), None)
        files[name] = replace(
            file,
            patient=patient and patients.get(person_key(patient), patient),
            source=_source_among(sources, file.source, folders),
        )
    return dict(sorted(files.items()))


def _source_among(
    sources: Mapping[str, set[str]], own: str | None, folders: list[str]
) -> str | None:
    """The labelled source that a file's own source names or, if it has none, its folders do."""
    if own in sources:
        return own
    keys = _keys(own.split("/") if own else folders)
    return max((source for source, parts in sources.items() if parts <= keys), key=len, default=own)


def _keys(names: Iterable[str]) -> set[str]:
    return set(map(name_key, names))
