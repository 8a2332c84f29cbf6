"""Asks each source of labels what it offers for a folder."""

import os
import re
from functools import cached_property
from pathlib import Path

from pcgsearch.data.files import COMMON_AUDIO, Folder, first_text
from pcgsearch.data.layouts.class_folders import list_by_levels, offer_folders, parse_levels
from pcgsearch.data.layouts.file_names import list_by_pattern, offer_file_names
from pcgsearch.data.layouts.found_tables import FoundTables, offer_table
from pcgsearch.data.layouts.label_files import list_by_label_files, offer_label_files
from pcgsearch.data.layouts.offers import Evidence, Offer
from pcgsearch.data.layouts.published import list_from_headers, list_published
from pcgsearch.data.layouts.signs import signs_of_labels
from pcgsearch.data.listing import LABEL_FILES
from pcgsearch.data.options import Reading, ReadOptions, flag
from pcgsearch.data.vocabulary import is_finding, name_key
from pcgsearch.runtime.errors import InputError

# Sources that give each recording a label of its own, and are weighed against the folders.
_RIVALS = (offer_label_files, offer_file_names)


class Survey:
    """The offers for one folder. A source is read only when a rule first asks for its offer."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.location, self.options = reading
        self.data = Folder(self.location)
        self.tables = FoundTables(self.data, self.options)

    @cached_property
    def folder(self) -> Folder:
        """The data without the folders that only wrap it."""
        return self._unwrapped(1)

    @cached_property
    def named(self) -> Offer:
        """The labels that an option such as --label-pattern points to."""
        options = self.options
        if len(given := options.given("labels")) > 1:
            raise InputError(
                f"{' and '.join(map(flag, given))} each say where the labels are; give one"
            )
        if options.label_pattern is not None:
            return Offer(list_by_pattern(self.folder, options.label_pattern))
        if options.label_files is not None:
            return Offer(list_by_label_files(self.folder, self.data, options.label_files))
        if options.folder_levels is None:
            return Offer()
        levels = parse_levels(options.folder_levels)
        listing = list_by_levels(self._unwrapped(len(levels)), levels)
        if not listing.files:
            raise InputError(
                f"{self.location} has no recordings under folders {options.folder_levels}; check "
                "--folder-levels"
            )
        return Offer(listing)

    @cached_property
    def plain(self) -> Offer:
        """A published set or a plain manifest, at the top or in a folder that wraps the audio."""
        # A stray video beside a set's folder does not hide the set.
        common = [file for file in self.data.audio if file.suffix.lower() in COMMON_AUDIO]
        for path in _wrappers(self.location, common or self.data.audio, 0):
            if listing := list_published(path, self.options):
                return Offer(listing)
            if (manifest := self.tables.offer_plain(path)).exists:
                return manifest
        return Offer()

    @cached_property
    def whole_sets(self) -> list[Path]:
        """The folders that would be taken for classes, but hold a published set each."""
        root = self.folder.path
        tops = dict.fromkeys(root / file.relative_to(root).parts[0] for file in self.folder.audio)
        return [path for path in tops if path.is_dir() and list_published(path, ReadOptions())]

    @cached_property
    def folders(self) -> Offer:
        return offer_folders(self.folder, self.reading)

    @cached_property
    def manifest(self) -> Offer:
        return self.tables.offer_best()

    @cached_property
    def headers(self) -> Offer:
        return Offer(list_from_headers(self.folder))

    @cached_property
    def suspects(self) -> list[Offer]:
        """The tables that were tried as `manifest` in vain, and may hold other labels."""
        return [one for table, one in self.tables.unread.items() if self._is_suspect(table, one)]

    @cached_property
    def rivals(self) -> list[Offer]:
        """What else could be the labels, and divides the recordings otherwise than the folders."""
        found = (one for source in _RIVALS for one in source(self.folder, self.data, self.reading))
        return [rival for rival in found if len(rival.classes) > 1 and self._contends(rival)]

    @cached_property
    def clear_rival(self) -> Offer:
        """The fullest of the rivals that clearly hold labels, if they all agree."""
        best: dict[str, Offer] = {}
        # The names may give several readings, as `late murmur` and `murmur`, of which one counts.
        for rival in sorted(self.rivals, key=lambda rival: -len(rival.labels)):
            is_unopposed = rival.is_explicit and not self.folders.listing
            if rival.evidence is Evidence.STRONG or is_unopposed:
                best.setdefault(rival.where, rival)
        first, *others = best.values() or [Offer()]
        return first if all(other.agrees_with(first) for other in others) else Offer()

    @cached_property
    def signs(self) -> list[str]:
        """What suggests other labels than the folders, though it cannot be read as labels."""
        listing = self.folders.listing
        if listing is None or len(self.folders.classes) < 2:
            return []
        return signs_of_labels(listing, self.data)

    def confirms_folders(self, table: Reading) -> bool:
        return offer_table(table, self.data).agrees_with(self.folders)

    def _unwrapped(self, levels: int) -> Folder:
        return self.data.inner(_wrappers(self.location, self.data.audio, levels)[-1])

    def _is_suspect(self, table: Path, unread: Offer) -> bool:
        folders = self.folders
        if self.options.names_columns:
            return True
        if not folders.listing:
            return unread.evidence > Evidence.NONE
        needed = Evidence.STRONG if folders.evidence else Evidence.WEAK
        if unread.evidence < needed or any(map(self.confirms_folders, unread.readings)):
            return False
        if any(r.options.patient_pattern == self.options.patient_pattern for r in unread.readings):
            return True  # it lists the recordings, and divides them otherwise
        # A legend, or a list of patients, that has the folders' own names as its labels.
        cells = set(map(name_key, re.split(r"[,;|\t\r\n:]", first_text(table, 1_000_000))))
        return len(folders.classes) < 2 or not cells.issuperset(map(name_key, folders.classes))

    def _contends(self, rival: Offer) -> bool:
        folders = self.folders
        if not folders.listing:
            return True
        if rival.agrees_with(folders):
            return False
        # Words that each keep to one folder, as people's names do, say nothing against it.
        pairs = {(label, folders.labels.get(path)) for path, label in rival.labels.items()}
        crosses = len(pairs) > 1.5 * len(rival.classes)
        # `Mr Smith` and `normal_breathing` only contain the name of a finding.
        by_chance = crosses and not any(map(is_finding, folders.classes))
        if rival.evidence is Evidence.STRONG and (by_chance or folders.evidence < rival.evidence):
            return True
        if folders.evidence:  # then only a second opinion counts
            is_opinion = rival.listing is not None and rival.listing.layout == LABEL_FILES
            return is_opinion and len(rival.shared_classes(folders)) > 1
        return crosses or rival.is_explicit or rival.evidence > Evidence.NONE


def _wrappers(top: Path, audio: list[Path], levels: int) -> list[Path]:
    """`top`, then each folder in it that holds all the audio and has `levels` of folders left."""
    if not audio:
        return [top]
    common = Path(os.path.commonpath([file.parent for file in audio]))
    deepest = max(len(file.parts) for file in audio) - 1
    inner = [path for path in [*common.parents[::-1], common] if len(path.parts) > len(top.parts)]
    return [top, *(path for path in inner if deepest - len(path.parts) >= levels)]
