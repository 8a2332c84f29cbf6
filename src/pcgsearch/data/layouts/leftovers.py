"""Names every recording and table that a listing does not use."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, Folder, first_bytes, relative_name
from pcgsearch.data.layouts.offers import Offer
from pcgsearch.data.listing import CLASS_FOLDERS, LEFT_OUT, OWN_LAYOUTS, Listing
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.notices import Notice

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


def announce_tables(listing: Listing, data: Folder, unread: Mapping[Path, Offer]) -> None:
    """`unread` says why a table is no manifest."""
    tables = _unused(listing, data.tables)
    explained = [table for table in tables if table in unread][:_SHOWN]
    for table in explained:
        listing.warn(LEFT_OUT, f"A table was not used: {unread[table].obstacle}.", [table])
    if others := [table for table in tables if table not in explained]:
        names = name_some(_names(others, listing, data), _SHOWN)
        listing.warn(
            LEFT_OUT,
            f"Did not use {counted(len(others), 'table')}: {names}. To take the labels from one, "
            "name it as DATA.",
            others,
        )
    listing.unused += _names([*explained, *others], listing, data)


def announce_leftovers(listing: Listing, data: Folder) -> None:
    notes = [file for file in _unused(listing, data.sidecars) if file.suffix not in _TIMES]
    unreadable = _unused(listing, data.not_readable)
    if listing.layout not in OWN_LAYOUTS:  # a published set may lie beside its own archive
        unreadable = [file for file in unreadable if file.suffix not in ARCHIVES]
    listing.warnings += describe_sidecars(notes, data.path)
    listing.warnings += describe_not_readable(unreadable, data.path)
    listing.warnings += describe_unseen(data)
    if audio := _unused(listing, data.audio):
        why = "in no class's folder" if listing.layout == CLASS_FOLDERS else "without a label"
        names = name_some(_names(audio, listing, data), _SHOWN)
        listing.warn(
            LEFT_OUT, f"Left out {counted(len(audio), 'recording')} {why}: {names}.", audio
        )
    every = [*notes, *unreadable, *data.absent, *data.set_aside, *audio]
    listing.unused += _names(every, listing, data)


def describe_not_readable(files: list[Path], folder: Path) -> Iterator[Notice]:
    """Gives a notice for each kind, with the way to convert it."""
    kinds = defaultdict(list)
    for file in files:
        suffix = ".dcm" if first_bytes(file, 132)[128:] == b"DICM" else file.suffix.lower()
        advice = next((a for suffixes, a in _CONVERSIONS.items() if suffix in suffixes), _OTHERWISE)
        kinds[advice].append(file)
    for advice, paths in kinds.items():
        text = f"Did not read {counted(len(paths), 'file')}: {_some(paths, folder)}. {advice}."
        yield Notice(LEFT_OUT, text, files=map(str, paths))


def describe_unseen(data: Folder) -> Iterator[Notice]:
    """Names recordings that are not really there, and folders that were not looked into."""
    if data.absent:
        text = (
            f"Did not find the content of {counted(len(data.absent), 'file')}, only a cloud's "
            "placeholder, an unfinished download, or a hidden or other file of that name: "
            f"{_some(data.absent, data.path)}. Download or restore them."
        )
        yield Notice(LEFT_OUT, text, files=map(str, data.absent))
    if data.set_aside:
        text = (
            f"Left out {counted(len(data.set_aside), 'folder')} that a system keeps for itself, "
            f"such as a bin or thumbnails: {_some(data.set_aside, data.path)}. Rename one to have "
            "it read."
        )
        yield Notice(LEFT_OUT, text, files=map(str, data.set_aside))


def describe_sidecars(files: list[Path], folder: Path) -> Iterator[Notice]:
    if files:
        text = (
            f"Did not read {counted(len(files), 'file')} named after recordings: "
            f"{_some(files, folder, 3)}. If they hold labels, give --label-files, or gather those "
            "in one table with `path` and `label`."
        )
        yield Notice(LEFT_OUT, text, files=map(str, files))


def _unused(listing: Listing, files: Iterable[Path]) -> list[Path]:
    used = listing.accounted_for.union(listing.labels())
    used |= {path.with_suffix(".hea") for path in used if path.suffix == ".dat"}
    folders = tuple(os.path.join(path, "") for path in listing.accounted_for if not path.suffix)
    return [file for file in files if file not in used and not str(file).startswith(folders)]


def _names(files: Iterable[Path], listing: Listing, data: Folder) -> list[str]:
    root = listing.root
    return [relative_name(file, root if file.is_relative_to(root) else data.path) for file in files]


def _some(files: Iterable[Path], folder: Path, most: int = _SHOWN) -> str:
    return name_some((relative_name(file, folder) for file in files), most)
