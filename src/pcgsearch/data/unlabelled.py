"""Recordings without a label, each tied to the labelled group that it must stay with."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.data.copies import find_copies, lowest_members
from pcgsearch.data.dataset import Recording
from pcgsearch.data.derived import join_derived
from pcgsearch.data.files import relative_name
from pcgsearch.data.grouping import patient_finder, person_key
from pcgsearch.data.listing import MAX_RECORDINGS, ListedFile, Listing
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.scanning import Scan, as_recording, scan_file
from pcgsearch.data.vocabulary import is_test_split
from pcgsearch.runtime.errors import InputError


def load_unlabelled(
    listing: Listing, labelled: Sequence[Recording], scans: Mapping[str, Scan], options: ReadOptions
) -> tuple[Recording, ...]:
    """`scans` are those of `labelled`, whose groups are settled and do not change."""
    found, own_scans = [], []
    for name, file in _listed(listing, labelled, options).items():
        with suppress(InputError):
            own_scans.append(scan_file(file.path, options))
            found.append(as_recording(name, file, own_scans[-1], options.channel))
    if not found:
        return ()
    every = [*own_scans, *(scans[recording.name] for recording in labelled)]
    copy_of = find_copies([scan.sketch for scan in every], [scan.digest for scan in every])
    names = [recording.name for recording in (*found, *labelled)]
    copy_of = join_derived(names, [scan.sketch for scan in every], copy_of)
    return _grouped(found, labelled, copy_of, listing.same_person)


def _listed(
    listing: Listing, labelled: Sequence[Recording], options: ReadOptions
) -> dict[str, ListedFile]:
    """By name, with their patients, and without the user's own test split."""
    patient_in = patient_finder(options.patient_pattern) if options.patient_pattern else None
    patients = {person_key(r.patient): r.patient for r in labelled if r.patient}
    taken, base = {file.path for file in listing.files}, listing.base()
    test = (options.test_split or "test").casefold()
    files = {}
    for file in listing.unlabelled[:MAX_RECORDINGS]:
        name = relative_name(file.path, base)
        folders = name.split("/")[:-1]
        splits = filter(None, [file.split, *folders])
        if file.path in taken or any(is_test_split(s) or s.casefold() == test for s in splits):
            continue
        patient = (patient_in and patient_in(name)) or file.patient
        # unlabelled/p07/ has its levels in another order than p07/normal/.
        patient = patient or next((f for f in folders if person_key(f) in patients), None)
        files[name] = replace(file, patient=patient and patients.get(person_key(patient), patient))
    return dict(sorted(files.items()))


def _grouped(
    found: Sequence[Recording],
    labelled: Sequence[Recording],
    copy_of: Sequence[int],
    same_person: Sequence[tuple[str, str]],
) -> tuple[Recording, ...]:
    """`copy_of` covers `found` and then `labelled`. A copy of a labelled one only ties others."""
    every = [*found, *labelled]
    ids = {r.patient for r in every if r.patient}.union(*same_person)
    people = DisjointSet(map(person_key, sorted(ids)))
    for one, other in same_person:
        people.merge(person_key(one), person_key(other))
    # A recording's ties are its set of copies, which is a number, and its person.
    ties: list[list[int | str]] = [
        [copies, people[person_key(r.patient)]] if r.patient else [copies]
        for r, copies in zip(every, copy_of, strict=True)
    ]
    groups_at: dict[int | str, set[str]] = defaultdict(set)
    for recording, own in zip(labelled, ties[len(found) :], strict=True):
        for tie in own:
            groups_at[tie].add(recording.group)

    together = DisjointSet(range(len(found)))
    first_at: dict[int | str, int] = {}
    for index, own in enumerate(ties[: len(found)]):
        for tie in own:
            # Not through a labelled person, so that one doubtful file does not cost all of theirs.
            if isinstance(tie, int) or not groups_at[tie]:
                together.merge(index, first_at.setdefault(tie, index))
    firsts = lowest_members(together, len(found))
    reached: dict[int, set[str]] = defaultdict(set)
    for first, own in zip(firsts, ties, strict=False):
        reached[first].update(*(groups_at[tie] for tie in own))
    return tuple(
        replace(recording, group=min(reached[first], default=found[first].name))
        for recording, first, copies in zip(found, firsts, copy_of, strict=False)
        if len(reached[first]) < 2 and not groups_at[copies]
    )
