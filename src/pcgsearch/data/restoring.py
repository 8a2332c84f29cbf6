"""Finds the recordings of a stored inventory again, and checks that the user has not changed them.

Groups, sources and durations are taken as stored, so a run outlives any change in how data is read.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pcgsearch.data.dataset import Dataset, Recording
from pcgsearch.data.files import COMMON_AUDIO, Folder, relative_name
from pcgsearch.data.fingerprint import describe_kinds
from pcgsearch.data.grouping import with_patients
from pcgsearch.data.layouts.detection import list_recordings
from pcgsearch.data.listing import CLASS_FOLDERS, MANIFEST, OWN_LAYOUTS, ListedFile
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.scanning import file_digest
from pcgsearch.data.vocabulary import role_of
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError


class ChangedDataError(InputError):
    """The message lists what differs."""


def restore(stored: Dataset, location: Path, options: ReadOptions) -> Dataset:
    """`stored` with the paths that its recordings have under `location`."""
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
    change = describe_kinds(
        {
            "added": _added_by_user(extra, files, stored),
            "removed": [name for name in before if name not in found],
            "relabelled": [n for n, file in found.items() if _is_relabelled(before[n], file)],
            "altered": [n for n, file in found.items() if _is_altered(before[n], file)],
            "given another patient or source": [
                name for name, file in found.items() if says_patients and _moved(before[name], file)
            ],
        }
    )
    if change:
        raise ChangedDataError(change)
    return replace(
        stored,
        location=location,
        options=options.keywords(),
        recordings=tuple(replace(r, path=found[r.name].path) for r in stored.recordings),
        warnings=(*stored.warnings, *_news(before, found, extra, withdrawn)),
    )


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


def _added_by_user(
    extra: Sequence[str], files: Mapping[str, ListedFile], stored: Dataset
) -> list[str]:
    """Those that the run would surely have, had they been there when it was made."""
    said = "\n".join(stored.warnings)
    left_out_more = stored.options.keys() & {"skip_bad", "test_split", "split_column"}
    if left_out_more and " more" in said:
        return []  # its warnings do not name all that it left out
    folders = {name.rpartition("/")[0] for name in (r.name for r in stored.recordings)}
    has_subjects = any(recording.patient for recording in stored.recordings)

    def is_added(name: str) -> bool:
        file = files[name]
        if file.path.suffix.lower() not in COMMON_AUDIO or (
            left_out_more and file.path.stem in said
        ):
            return False
        if stored.layout in OWN_LAYOUTS:
            return True
        # Without its appendix, PhysioNet 2016 lists the withdrawn records again.
        return name.rpartition("/")[0] in folders and has_subjects == bool(file.patient)

    return list(filter(is_added, extra))


def _is_relabelled(old: Recording, file: ListedFile) -> bool:
    return (old.label, old.audible, old.findings) != (file.label, file.audible, file.findings)


def _is_altered(old: Recording, file: ListedFile) -> bool:
    try:
        return file_digest(file.path, old.channel) != old.digest
    except FileNotFoundError:  # a WFDB header without its samples
        return True


def _moved(old: Recording, file: ListedFile) -> bool:
    return old.patient != file.patient or file.source not in (None, old.source)


def _news(
    before: Mapping[str, Recording],
    found: Mapping[str, ListedFile],
    extra: Sequence[str],
    withdrawn: set[Path],
) -> list[str]:
    news = []
    if any(file.patient and not before[name].patient for name, file in found.items()):
        news.append(
            "The data now gives patient ids that this run was made without. The run keeps its own "
            "groups, so its scores may be higher than on new patients; a new run would use the ids."
        )
    if kept := [name for name, file in found.items() if file.path in withdrawn]:
        news.append(f"The run keeps {counted(len(kept), 'withdrawn record')}: {name_some(kept)}.")
    if extra:
        news.append(
            f"The run was made without {counted(len(extra), 'recording')}, and does not use "
            f"{name_some(extra)}."
        )
    return news
