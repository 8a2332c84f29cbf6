"""Chooses the unlabelled files that may be used, and finds their patients and sources."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pcgsearch.data.dataset import Recording
from pcgsearch.data.files import relative_name
from pcgsearch.data.listing import MAX_RECORDINGS, ListedFile, Listing
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.patients import patient_finder, person_key
from pcgsearch.data.vocabulary import is_test_split, name_key


def unlabelled_files(
    listing: Listing, labelled: Sequence[Recording], options: ReadOptions
) -> dict[str, ListedFile]:
    """The unlabelled files outside the user's test split, with their patients and sources.

    Those are spelled as the labelled recordings have them. Any folder may name one, since
    unlabelled/site_a/ has its levels in another order than site_a/normal/.
    """
    patient_in = patient_finder(options.patient_pattern) if options.patient_pattern else None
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
        patient = (patient_in and patient_in(name)) or file.patient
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
