"""Names every recording and table that a listing does not use."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, Folder, first_bytes, name_files, relative_name
from pcgsearch.data.layouts.offers import Offer
from pcgsearch.data.listing import CLASS_FOLDERS, LEFT_OUT, OWN_LAYOUTS, Listing
from pcgsearch.data.wording import counted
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
_GATHER = (
    "If they hold labels, give --label-files, or gather those in one table with `path` and `label`."
)
_ABSENT = (
    "Did not find the content of {}, only a cloud's placeholder, an unfinished download, or a "
    "hidden or other file of that name"
)
_SYSTEM = "Left out {} that a system keeps for itself, such as a bin or thumbnails"


def announce_tables(listing: Listing, data: Folder, unread: Mapping[Path, Offer]) -> None:
    """`unread` says why a table is no manifest."""
    tables = _unused(listing, data.tables)
    explained = [table for table in tables if table in unread][:_SHOWN]
    for table in explained:
        listing.warn(LEFT_OUT, f"A table was not used: {unread[table].obstacle}.", [table])
    others = [table for table in tables if table not in explained]
    advice = "To take the labels from one, name it as DATA."
    listing.warnings += _left_out(others, data.path, "Did not use {}", "table", advice)
    listing.unused += _names([*explained, *others], listing, data)


def announce_leftovers(listing: Listing, data: Folder) -> None:
    notes = [file for file in _unused(listing, data.sidecars) if file.suffix not in _TIMES]
    unreadable = _unused(listing, data.not_readable)
    if listing.layout not in OWN_LAYOUTS:  # a published set may lie beside its own archive
        unreadable = [file for file in unreadable if file.suffix not in ARCHIVES]
    audio = _unused(listing, data.audio)
    root = listing.root if all(file.is_relative_to(listing.root) for file in audio) else data.path
    why = "in no class's folder" if listing.layout == CLASS_FOLDERS else "without a label"
    listing.warnings += describe_unread(data, notes, unreadable)
    listing.warnings += _left_out(audio, root, "Left out {} " + why, "recording")
    every = [*notes, *unreadable, *data.absent, *data.set_aside, *audio]
    listing.unused += _names(every, listing, data)


def describe_unread(data: Folder, sidecars: list[Path], unreadable: list[Path]) -> list[Notice]:
    """Names these files, recordings that are not really there, and folders that were not opened."""
    root = data.path
    notices = _left_out(sidecars, root, "Did not read {} named after recordings", "file", _GATHER)
    kinds = defaultdict(list)
    for file in unreadable:
        suffix = ".dcm" if first_bytes(file, 132)[128:] == b"DICM" else file.suffix.lower()
        advice = next((a for suffixes, a in _CONVERSIONS.items() if suffix in suffixes), _OTHERWISE)
        kinds[advice].append(file)
    for advice, paths in kinds.items():
        notices += _left_out(paths, root, "Did not read {}", "file", f"{advice}.")
    notices += _left_out(data.absent, root, _ABSENT, "file", "Download or restore them.")
    notices += _left_out(data.set_aside, root, _SYSTEM, "folder", "Rename one to have it read.")
    return notices


def _left_out(
    paths: list[Path], root: Path, opening: str, noun: str, advice: str = ""
) -> list[Notice]:
    """`opening` has a place for their number."""
    names = name_files(paths, root, _SHOWN)
    text = f"{opening.format(counted(len(paths), noun))}: {names}. {advice}"
    return [Notice(LEFT_OUT, text.strip(), files=map(str, paths))] if paths else []


def _unused(listing: Listing, files: Iterable[Path]) -> list[Path]:
    used = listing.accounted_for.union(listing.labels())
    used |= {path.with_suffix(".hea") for path in used if path.suffix == ".dat"}
    folders = tuple(os.path.join(path, "") for path in listing.accounted_for if not path.suffix)
    return [file for file in files if file not in used and not str(file).startswith(folders)]


def _names(files: Iterable[Path], listing: Listing, data: Folder) -> list[str]:
    root = listing.root
    return [relative_name(file, root if file.is_relative_to(root) else data.path) for file in files]
