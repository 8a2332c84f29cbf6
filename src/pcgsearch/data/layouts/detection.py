"""Recognises how a data set is laid out, or offers the commands that would read it."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from pcgsearch.data.files import ARCHIVES, Folder, is_audio
from pcgsearch.data.findings import take_labels_as_lists
from pcgsearch.data.layouts.class_checks import check_classes
from pcgsearch.data.layouts.found_tables import offer_table
from pcgsearch.data.layouts.leftovers import announce_leftovers, announce_tables
from pcgsearch.data.layouts.offers import Offer
from pcgsearch.data.layouts.published import CIRCOR, list_published
from pcgsearch.data.layouts.rules import EXPECTED, choose_labels
from pcgsearch.data.layouts.survey import Survey
from pcgsearch.data.listing import MANIFEST, Listing
from pcgsearch.data.manifests.locator import is_shared_folder
from pcgsearch.data.options import LabelsError, Reading, ReadOptions, flag
from pcgsearch.runtime.errors import InputError

_COMMANDS_SHOWN = 12


def list_recordings(location: Path, options: ReadOptions) -> Listing:
    found = _read(Reading(location, options))
    if found.listing:
        return found.listing
    commands = dict.fromkeys(islice(_working_commands(found.readings), _COMMANDS_SHOWN))
    if not commands:
        raise LabelsError(found.obstacle)
    which = "This reads" if len(commands) == 1 else "Each of these reads"
    raise LabelsError(
        f"{found.obstacle.removesuffix('.')}.\n{which} it, and `search` takes the same arguments:"
        + "".join(f"\n  {command}" for command in commands)
    )


def _working_commands(readings: Iterable[Reading], questions: int = 3) -> Iterator[str]:
    """Tries each reading, since it may fail or lead to a further question."""
    for reading in islice(readings, 2 * _COMMANDS_SHOWN):
        try:
            found = _read(reading)
        except InputError:
            continue
        if found.listing and found.listing.files:
            skip_bad = reading.options.skip_bad or bool(found.listing.problems)
            yield reading.with_options(skip_bad=skip_bad).command()
        elif found.obstacle and questions:
            yield from _working_commands(found.readings, questions - 1)


def _read(reading: Reading) -> Offer:
    location, options = reading
    if not location.exists():
        raise InputError(f"{location}: no such file or folder. {EXPECTED}")
    found = _read_folder(reading) if location.is_dir() else _read_table(reading)
    if listing := found.listing:
        _check_options_apply(listing, options)
        if not options.findings:
            check_classes(listing, reading)
        elif not listing.findings:
            take_labels_as_lists(listing, options.corrects)
    return found


def _read_folder(reading: Reading) -> Offer:
    survey = Survey(reading)
    found = choose_labels(survey)
    if found.listing:
        announce_tables(found.listing, survey.data, survey.tables.unread)
        announce_leftovers(found.listing, survey.data)
    return found


def _read_table(reading: Reading) -> Offer:
    table, options = reading
    if table.suffix.lower() in ARCHIVES:
        raise InputError(f"{table} is an archive; unpack it and name the folder")
    if is_audio(table.name) or not table.is_file():
        raise InputError(f"{table} is not a data set. {EXPECTED}")
    for name in options.given("labels"):
        raise InputError(f"{flag(name)} is for a folder, and {table} is a file; leave it out")
    published = list_published(table, options)
    found = Offer(published) if published else offer_table(reading)
    if found.listing and found.listing.files:
        common = Path(os.path.commonpath([path.parent for path in found.labels]))
        folder = table.parent if common.is_relative_to(table.parent) else common
        if not is_shared_folder(folder):
            announce_leftovers(found.listing, Folder(folder, strict=False))
    return found


def _check_options_apply(listing: Listing, options: ReadOptions) -> None:
    if options.findings not in (None, "label") and not listing.findings:
        raise LabelsError(
            f"{listing.root} was read as {listing.layout}, which has no column "
            f"{options.findings!r}. `--findings label` reads its labels as lists of findings"
        )
    for name in options.given("manifest"):
        if listing.layout != MANIFEST and (name, listing.layout) != ("label_column", CIRCOR):
            raise InputError(
                f"{flag(name)} is for manifests, and {listing.root} was read as {listing.layout}; "
                "leave it out, or name the manifest as DATA"
            )
