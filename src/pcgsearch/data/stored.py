"""Finds the recordings of a stored inventory again, and checks that the user has not changed them.

Groups, sources and durations are taken as stored, so a run outlives any change in how data is read.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.files import COMMON_AUDIO, Folder, relative_name
from pcgsearch.data.fingerprint import describe_change, inventory
from pcgsearch.data.layouts.detection import list_recordings
from pcgsearch.data.listing import CLASS_FOLDERS, LEFT_OUT, MANIFEST, OWN_LAYOUTS, ListedFile
from pcgsearch.data.loading import SKIPPED, read_dataset
from pcgsearch.data.options import EarlierOptions, ReadOptions
from pcgsearch.data.own_split import LEAKING
from pcgsearch.data.patients import with_patients
from pcgsearch.data.scan import file_digest
from pcgsearch.data.vocabulary import role_of
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice


class ChangedDataError(InputError):
    """The message lists what differs."""


def restore(stored: Dataset, location: Path, options: ReadOptions) -> Dataset:
    """Gives the recordings of `stored` the paths that they have under `location`."""
    try:
        return _restore(stored, location, options)
    except InputError as error:
        today = error
    try:
        dataset = _restore(stored, location, EarlierOptions.from_keywords(options.keywords()))
    except InputError as error:
        # The reading that finds the least change is the one that the run was made with.
        changes = [one for one in (today, error) if isinstance(one, ChangedDataError)]
        raise min(changes, key=lambda change: len(str(change)), default=today) from None
    text = (
        "An earlier release may have misread this data. The run keeps its labels and groups, but a "
        f"new run would differ: {today}"
    )
    return replace(dataset, warnings=(*dataset.warnings, Notice("read_otherwise", text, "grave")))


def _restore(stored: Dataset, location: Path, options: ReadOptions) -> Dataset:
    before = {recording.name: recording for recording in stored.recordings}
    if stored.layout == CLASS_FOLDERS and location.is_dir() and not stored.findings:
        files, withdrawn = _in_class_folders(before, Folder(location)), set()
    else:
        listing = list_recordings(location, options)
        if listing.yes_or_no_label and listing.yes_or_no_label not in stored.classes:
            listing = list_recordings(
                location, replace(options, label_column=listing.yes_or_no_label)
            )
        withdrawn = {file.path for file in listing.withdrawn}
        files = replace(listing, files=listing.files + listing.withdrawn).by_name()
    found = {name: files[name] for name in before if name in files and files[name].path.is_file()}
    found = with_patients(found, options.patient_pattern)
    extra = [name for name in files if name not in before and files[name].path not in withdrawn]
    # In the other layouts, patients and sources are the reader's doing and not the user's.
    says_patients = stored.layout == MANIFEST or (
        options.patient_pattern != stored.options.get("patient_pattern")
    )
    now = tuple(_as_found(before[name], file, says_patients) for name, file in found.items())
    if options.within:  # the run's sources are not those of the table
        now = tuple(replace(one, source=before[one.name].source) for one in now)
    dataset = replace(stored, location=location, options=options.keywords(), recordings=now)
    if added := _added_by_user(extra, files, stored):
        added = _not_left_out(added, files, dataset, options)
    if change := describe_change(inventory(stored), dataset, added):
        raise ChangedDataError(change)
    return replace(dataset, warnings=(*stored.warnings, *_news(before, found, extra, withdrawn)))


def _in_class_folders(before: Mapping[str, Recording], folder: Folder) -> dict[str, ListedFile]:
    """A file's name includes its class's folder, so the same name means the same label."""
    paths = {relative_name(path, folder.path): path for path in folder.audio}
    wrappers = Counter(
        name[:start]
        for name in paths
        for start in (0, *(n + 1 for n, character in enumerate(name) if character == "/"))
        if name[start:] in before
    )
    wrapper = max(wrappers, key=lambda prefix: (wrappers[prefix], -len(prefix)), default="")
    files = {}
    for name, path in paths.items():
        if old := before.get(name[len(wrapper) :]) if name.startswith(wrapper) else None:
            files[old.name] = ListedFile(path, old.label, old.patient, old.source, old.audible)
        elif name.startswith(wrapper):
            roles = list(map(role_of, name[len(wrapper) :].split("/")[:-1]))
            if "class" in roles and "unlabelled" not in roles:
                files[name[len(wrapper) :]] = ListedFile(path, "")
    for old in before.values():  # an earlier version may have read a folder that is now left out
        if old.name not in files and (path := folder.path / wrapper / old.name).is_file():
            files[old.name] = ListedFile(path, old.label, old.patient, old.source, old.audible)
    return files


def _as_found(old: Recording, file: ListedFile, says_patients: bool) -> Recording:
    """The stored recording, with all that the user may have changed as it is now."""
    try:
        digest = file_digest(file.path, old.channel)
    except FileNotFoundError:  # a WFDB header without its samples
        digest = ""
    now = replace(
        old,
        path=file.path,
        digest=digest,
        label=file.label,
        audible=file.audible,
        findings=file.findings,
    )
    if says_patients:
        return replace(now, patient=file.patient, source=file.source or old.source)
    return now


def _added_by_user(
    extra: Sequence[str], files: Mapping[str, ListedFile], stored: Dataset
) -> list[str]:
    """The files that any release would have listed, had they been there when the run was made."""
    common = [name for name in extra if files[name].path.suffix.lower() in COMMON_AUDIO]
    if stored.layout in OWN_LAYOUTS:
        return common
    # Without its appendix, PhysioNet 2016 lists the withdrawn records again.
    folders = {recording.name.rpartition("/")[0] for recording in stored.recordings}
    has_subjects = any(recording.patient for recording in stored.recordings)
    return [
        name
        for name in common
        if name.rpartition("/")[0] in folders and has_subjects == bool(files[name].patient)
    ]


def _not_left_out(
    names: list[str], files: Mapping[str, ListedFile], dataset: Dataset, options: ReadOptions
) -> list[str]:
    """Drops the names of the files that the run left out, as its warnings tell."""
    by_folder = dataset.layout == CLASS_FOLDERS  # where a file cannot be given a label later
    codes = {SKIPPED, LEAKING, LEFT_OUT} if by_folder else {SKIPPED, LEAKING}
    codes &= {warning.code for warning in dataset.warnings}
    left_out = _files_of(dataset, codes)
    if codes and not left_out.issuperset(names):
        # Earlier releases named only the first few, but the rest are left out again today.
        with suppress(InputError):
            left_out |= _files_of(read_dataset(dataset.location, options), codes)
    # A file that was missing is known only as a table wrote it, perhaps without folder or ending.
    missing = () if by_folder else _files_of(dataset, {SKIPPED}) - files.keys()
    stems = {stem for name in missing for stem in (_last_part(name), _stem(name))}
    return [name for name in names if name not in left_out and _stem(name) not in stems]


def _files_of(dataset: Dataset, codes: set[str]) -> set[str]:
    return {name for warning in dataset.warnings if warning.code in codes for name in warning.files}


def _stem(written: str) -> str:
    return os.path.splitext(_last_part(written))[0]


def _last_part(written: str) -> str:
    return re.split(r"[/\\]", written)[-1].casefold()


def _news(
    before: Mapping[str, Recording],
    found: Mapping[str, ListedFile],
    extra: Sequence[str],
    withdrawn: set[Path],
) -> Iterator[Notice]:
    if named := [name for name, file in found.items() if file.patient and not before[name].patient]:
        text = (
            "The data now gives patient ids that this run was made without. The run keeps its own "
            "groups, so its scores may be higher than on new patients; a new run would use the ids."
        )
        yield Notice("new_patient_ids", text, files=named)
    if kept := [name for name, file in found.items() if file.path in withdrawn]:
        text = f"The run keeps {counted(len(kept), 'withdrawn record')}: {name_some(kept)}."
        yield Notice("withdrawn_kept", text, files=kept)
    if extra:
        text = (
            f"The run was made without {counted(len(extra), 'recording')}, and does not use "
            f"{name_some(extra)}."
        )
        yield Notice("not_in_run", text, files=extra)
