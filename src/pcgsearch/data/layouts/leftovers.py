"""Names every recording and table that a listing does not use."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, Folder, relative_name
from pcgsearch.data.listing import CLASS_FOLDERS, MANIFEST, Listing
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_SHOWN = 10
_LABEL_NOTES = (".json", ".csv")  # one .txt or .tsv for each recording holds times, as a rule
_CONVERSIONS = {
    (".mat",): "MATLAB files are not read; write each as WAV, in MATLAB with "
    "audiowrite('x.wav', pcg / max(abs(pcg)), fs), or with scipy.io.loadmat and soundfile.write",
    (".raw", ".pcm", ".dat"): "Bare samples do not say their rate; add it, as with "
    "`ffmpeg -f s16le -ar 4000 -i x.raw x.wav`, or restore a WFDB record's .hea file",
    (".npy", ".npz", ".h5", ".hdf5", ".edf", ".bdf"): "If these are recordings, write each as WAV, "
    "as with soundfile.write('x.wav', samples, rate, 'FLOAT')",
    ARCHIVES: "If they hold recordings, unpack them",
}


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

    is_published = listing.layout not in (CLASS_FOLDERS, MANIFEST)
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
    notes = [file for file in unused(data.sidecars) if file.suffix in _LABEL_NOTES]
    listing.warnings += describe_sidecars(notes, data.path)
    names(notes)
    unreadable = [
        file for file in unused(data.not_readable) if not (is_published and file.suffix in ARCHIVES)
    ]
    listing.warnings += describe_not_readable(unreadable, data.path)
    names(unreadable)
    if audio := unused(data.audio):
        why = "in no class's folder" if listing.layout == CLASS_FOLDERS else "without a label"
        listing.warnings.append(
            f"Left out {counted(len(audio), 'recording')} {why}: {names(audio)}."
        )


def describe_not_readable(files: list[Path], folder: Path) -> list[str]:
    """A sentence for each kind, with the way to convert it."""
    sentences = []
    for suffixes, advice in _CONVERSIONS.items():
        if names := [relative_name(f, folder) for f in files if f.suffix.lower() in suffixes]:
            count = counted(len(names), "file")
            sentences.append(f"Did not read {count}: {name_some(names, _SHOWN)}. {advice}.")
    return sentences


def describe_sidecars(files: list[Path], folder: Path) -> list[str]:
    names = [relative_name(file, folder) for file in files]
    sentence = (
        f"Did not read {counted(len(names), 'file')} named after recordings: {name_some(names)}. "
        "If they hold labels, gather those in one table with `path` and `label`."
    )
    return [sentence] if names else []
