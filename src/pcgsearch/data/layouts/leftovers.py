"""Names every recording and table that a listing does not use."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, Folder, first_bytes, relative_name
from pcgsearch.data.listing import CLASS_FOLDERS, OWN_LAYOUTS, Listing
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_SHOWN = 10
_TIMES = (".txt", ".tsv")  # what one of these for each recording holds, as a rule
_CONVERSIONS = {
    (".mat",): "MATLAB files are not read; write each as WAV, in MATLAB with "
    "audiowrite('x.wav', pcg / max(abs(pcg)), fs), or with scipy.io.loadmat and soundfile.write",
    (".raw", ".pcm", ".dat"): "Bare samples do not say their rate; add it, as with "
    "`ffmpeg -f s16le -ar 4000 -i x.raw x.wav`, or restore a WFDB record's .hea file",
    (".npy", ".npz", ".h5", ".hdf5", ".edf", ".bdf"): "If these are recordings, write each as WAV, "
    "as with soundfile.write('x.wav', samples, rate, 'FLOAT')",
    (".dcm", ".dicom"): "DICOM is not read; write each waveform as WAV, as with pydicom's "
    "waveform_array and soundfile.write",
    (".txt", ".log"): "If these are samples, give them a column of times, or list them in a "
    "manifest and give --rate",
    ARCHIVES: "If they hold recordings, unpack them",
}
_OTHERWISE = "If these are recordings, finish downloading them, or export them as WAV"


def announce_leftovers(
    listing: Listing, data: Folder, errors: Mapping[Path, InputError], *, tables: bool = True
) -> None:
    """`errors` says why a table is no manifest."""
    used = listing.accounted_for | {file.path for file in listing.files}
    used |= {path.with_suffix(".hea") for path in used if path.suffix == ".dat"}
    folders = tuple(os.path.join(path, "") for path in listing.accounted_for if not path.suffix)

    def unused(files: Iterable[Path]) -> list[Path]:
        return [f for f in files if f not in used and not str(f).startswith(folders)]

    def names(files: Iterable[Path]) -> str:
        inside = listing.root
        found = [relative_name(f, inside if f.is_relative_to(inside) else data.path) for f in files]
        listing.unused += found
        return name_some(found, _SHOWN)

    is_published = listing.layout not in OWN_LAYOUTS
    others = unused(data.tables) if tables else []
    for table in [table for table in others if table in errors][:_SHOWN]:
        others.remove(table)
        names([table])
        listing.warnings.append(f"A table was not used: {errors[table]}.")
    if others:
        listing.warnings.append(
            f"Did not use {counted(len(others), 'table')}: {names(others)}. To take the labels "
            "from one, name it as DATA."
        )
    notes = [file for file in unused(data.sidecars) if file.suffix not in _TIMES]
    listing.warnings += describe_sidecars(notes, data.path)
    names(notes)
    unreadable = [
        file for file in unused(data.not_readable) if not (is_published and file.suffix in ARCHIVES)
    ]
    listing.warnings += describe_not_readable(unreadable, data.path)
    names(unreadable)
    listing.warnings += describe_unseen(data)
    names([*data.absent, *data.set_aside])
    if audio := unused(data.audio):
        why = "in no class's folder" if listing.layout == CLASS_FOLDERS else "without a label"
        listing.warnings.append(
            f"Left out {counted(len(audio), 'recording')} {why}: {names(audio)}."
        )


def describe_not_readable(files: list[Path], folder: Path) -> list[str]:
    """A sentence for each kind, with the way to convert it."""
    kinds = defaultdict(list)
    for file in files:
        suffix = ".dcm" if first_bytes(file, 132)[128:] == b"DICM" else file.suffix.lower()
        advice = next((a for suffixes, a in _CONVERSIONS.items() if suffix in suffixes), _OTHERWISE)
        kinds[advice].append(relative_name(file, folder))
    return [
        f"Did not read {counted(len(names), 'file')}: {name_some(names, _SHOWN)}. {advice}."
        for advice, names in kinds.items()
    ]


def describe_unseen(data: Folder) -> list[str]:
    """Of recordings that are not really there, and of folders that were not looked into."""
    sentences = []
    if names := [relative_name(file, data.path) for file in data.absent]:
        sentences.append(
            f"Did not find the content of {counted(len(names), 'file')}, only a cloud's "
            "placeholder, an unfinished download, or a hidden or other file of that name: "
            f"{name_some(names, _SHOWN)}. Download or restore them."
        )
    if names := [relative_name(folder, data.path) for folder in data.set_aside]:
        sentences.append(
            f"Left out {counted(len(names), 'folder')} that a system keeps for itself, such as a "
            f"bin or thumbnails: {name_some(names, _SHOWN)}. Rename one to have it read."
        )
    return sentences


def describe_sidecars(files: Iterable[Path], folder: Path) -> list[str]:
    names = [relative_name(file, folder) for file in files]
    sentence = (
        f"Did not read {counted(len(names), 'file')} named after recordings: {name_some(names)}. "
        "If they hold labels, give --label-files, or gather those in one table with `path` and "
        "`label`."
    )
    return [sentence] if names else []
