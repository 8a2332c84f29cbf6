"""Recognises how a data set is laid out, and lists a folder per class."""

import re
from pathlib import Path

from pcgsearch.data.listing import Entry, Listing, children, is_audio, portable, walk_files
from pcgsearch.data.manifest import ManifestOptions, list_manifest
from pcgsearch.data.published import list_published
from pcgsearch.data.tables import TABLE_SUFFIXES, NotManifestError
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.errors import InputError

_SPLIT_FOLDER = re.compile(r"(train(ing)?|test(ing)?|val(id(ation)?)?|dev|eval)([_ -]?set)?", re.I)
_UNLABELLED_FOLDER = re.compile("unlabell?ed", re.I)
_UNSUPPORTED = (".m4a", ".aac", ".wma", ".amr", ".3gp", ".webm", ".mp4", ".caf")
_EXPECTED = "DATA is a folder with one subfolder per class, or a manifest with `path` and `label`"


def list_recordings(location: Path, options: ManifestOptions) -> Listing:
    if not location.exists():
        raise InputError(f"{location}: no such file or folder. {_EXPECTED}")
    if location.is_dir():
        return _list_folder(location, options, walk_files(location))
    if location.suffix.lower() in (".zip", ".gz", ".xz", ".tar", ".tgz", ".bz2", ".7z", ".rar"):
        raise InputError(f"{location} is an archive; unpack it and name the folder")
    if is_audio(location.name) or not location.is_file():
        raise InputError(f"{location} is not a data set. {_EXPECTED}")
    return _published(location, options) or list_manifest(location, options)


def _published(location: Path, options: ManifestOptions) -> Listing | None:
    listing = list_published(location, options.columns.label)
    if listing is not None:
        _refuse_manifest_options(listing, options)
    return listing


def _refuse_manifest_options(listing: Listing, options: ManifestOptions) -> None:
    given = {
        "--path-column": options.columns.paths,
        "--label-column": listing.layout != "CirCor" and options.columns.label,
        "--patient-column": options.columns.patient,
        "--source-column": options.columns.source,
        "--sheet": options.sheet,
    }
    for option in filter(given.get, given):
        raise InputError(
            f"{option} is for manifests, and {listing.root} was read as {listing.layout}; leave "
            "it out, or name the manifest as DATA"
        )


def _list_folder(folder: Path, options: ManifestOptions, files: list[Path]) -> Listing:
    rejected: list[str] = []
    listing = _published(folder, options) or _manifest_in(folder, options, rejected)
    if listing is not None:
        return listing
    why = "".join(f"\n{reason}" for reason in rejected)
    audio = [
        file.relative_to(folder)
        for file in files
        if is_audio(file.name) or file.suffix.lower() in _UNSUPPORTED  # to be reported, not lost
    ]
    if not audio:
        raise InputError(f"{folder} holds no WAV, FLAC, OGG, MP3 or AIFF files. {_EXPECTED}.{why}")
    tops = sorted({file.parts[0] for file in audio if len(file.parts) > 1})
    if not tops:
        raise InputError(f"the recordings in {folder} have no labels. {_EXPECTED}.{why}")
    if len(tops) == 1 and all(len(file.parts) > 1 for file in audio):
        inner = folder / tops[0]
        # A folder that only wraps the set, unless it is the one class of a set to evaluate.
        if any(len(file.parts) > 2 for file in audio):
            listing = _list_folder(inner, options, [f for f in files if f.is_relative_to(inner)])
            listing.warnings += _not_used(rejected)
            return listing
        if listing := _published(inner, options) or _manifest_in(inner, options, rejected):
            return listing
        if rejected:
            raise InputError(rejected[0])
    if sets := [top for top in tops if list_published(folder / top)]:
        raise InputError(
            f"{folder} holds whole data sets ({name_some(sets)}), not classes; name one of them"
        )
    listing = _list_classes(folder, audio, tops)
    _refuse_manifest_options(listing, options)
    listing.warnings += _not_used(rejected)
    return listing


def _not_used(rejected: list[str]) -> list[str]:
    return [f"A table was not used: {reason}." for reason in rejected]


def _manifest_in(folder: Path, options: ManifestOptions, rejected: list[str]) -> Listing | None:
    """The folder's one manifest. Why its other tables are none is added to `rejected`."""
    found = {}
    for table in children(folder):
        if table.suffix.lower() in TABLE_SUFFIXES and table.is_file():
            try:
                found[table.name] = list_manifest(table, options)
            except NotManifestError as error:
                rejected.append(str(error))
    if len(found) > 1:
        raise InputError(f"{folder} has several manifests ({name_some(found)}); name one as DATA")
    return next(iter(found.values()), None)


def _list_classes(folder: Path, audio: list[Path], tops: list[str]) -> Listing:
    listing = Listing("a folder per class", folder)
    depth = 0
    if all(map(_SPLIT_FOLDER.fullmatch, tops)):
        depth = 1
        listing.warnings.append(
            f"The folders {name_some(tops)} were pooled: a search makes its own grouped split. "
            "To keep one apart, name the other as DATA."
        )
    spellings: dict[str, str] = {}
    loose = []
    for file in audio:
        name = portable(file.parts[depth]).strip() if len(file.parts) > depth + 1 else ""
        if name and not _UNLABELLED_FOLDER.search(name):
            label = spellings.setdefault(name.casefold(), name)
            listing.entries.append(Entry(folder / file, label))
        else:
            loose.append(portable(file.as_posix()))
    if not listing.entries:
        raise InputError(f"the recordings in {folder} have no labels. {_EXPECTED}")
    if loose:
        listing.warnings.append(
            f"Left out {counted(len(loose), 'recording')} in no class's folder: {name_some(loose)}."
        )
    return listing
