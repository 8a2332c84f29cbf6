"""Chooses among the sources of labels in a folder, or says why the user has to."""

from collections.abc import Callable, Sequence
from itertools import islice

from pcgsearch.data.layouts.leftovers import describe_unread
from pcgsearch.data.layouts.offers import Offer
from pcgsearch.data.layouts.survey import Survey
from pcgsearch.data.options import Reading
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.notices import Notice

EXPECTED = "DATA is a folder with one subfolder per class, or a manifest with `path` and `label`"

_REASONS_SHOWN = 6


def choose_labels(survey: Survey) -> Offer:
    """Applies the first rule that holds. It gives a listing, or a question as the obstacle."""
    rules: list[tuple[Callable[[Survey], object], Callable[[Survey], Offer]]] = [
        # What an option, a published set or a plain manifest says is not weighed.
        (lambda s: s.named.exists, lambda s: s.named),
        (lambda s: s.plain.exists, lambda s: s.plain),
        (lambda s: not s.data.audio and s.manifest.exists, lambda s: s.manifest),
        (lambda s: not s.data.audio, _ask_for_audio),
        (lambda s: s.whole_sets, _ask_which_set),
        # Any other manifest is weighed against the folders.
        (lambda s: s.manifest.obstacle and _all_confirm_folders(s), lambda s: s.folders),
        (lambda s: s.manifest.obstacle, _ask_which_manifest),
        (lambda s: s.manifest.listing and not _folders_differ(s), lambda s: s.manifest),
        (
            lambda s: s.manifest.listing and s.manifest.agrees_with(s.folders),
            _folders_over_manifest,
        ),
        (
            lambda s: s.manifest.listing and _folders_have_a_claim(s),
            lambda s: _ask_which(s, s.manifest, s.folders),
        ),
        (lambda s: s.manifest.listing, _manifest_over_folders),
        # Without a manifest, folders of unknown names give way to anything that is clearer.
        (lambda s: not s.folders.evidence and s.headers.listing, lambda s: s.headers),
        (lambda s: s.suspects, _ask_for_labels),
        (lambda s: not s.folders.evidence and s.clear_rival.listing, _rival_over_folders),
        (lambda s: not s.folders.listing, _ask_for_labels),
        (lambda s: s.rivals, lambda s: _ask_which(s, s.folders, *s.rivals)),
        (lambda s: not s.folders.evidence and s.signs, _ask_about_signs),
    ]
    for holds, outcome in rules:
        if holds(survey):
            return outcome(survey)
    return survey.folders


def _all_confirm_folders(survey: Survey) -> bool:
    return all(map(survey.confirms_folders, survey.manifest.readings))


def _folders_differ(survey: Survey) -> bool:
    """Whether the folders say something else, which the user has not ruled out."""
    folders = survey.folders
    if len(folders.classes) < 2 or survey.options.names_columns:
        return False
    return folders.labels != survey.manifest.labels


def _folders_have_a_claim(survey: Survey) -> bool:
    folders, manifest = survey.folders, survey.manifest
    is_partial = 2 * len(manifest.labels) < len(folders.labels)
    return bool(manifest.shared_classes(folders) or folders.evidence or is_partial)


def _folders_over_manifest(survey: Survey) -> Offer:
    listing, manifest = survey.folders.listing, survey.manifest
    assert listing is not None
    tables = [reading.location for reading in manifest.readings]
    listing.accounted_for.update(tables)
    listing.warn(
        "manifest_agrees",
        f"The classes are the folders. {manifest.where} agrees with them and was not used; to use "
        "its labels and patients, name it as DATA.",
        tables,
    )
    return survey.folders


def _manifest_over_folders(survey: Survey) -> Offer:
    manifest = survey.manifest
    assert manifest.listing is not None
    manifest.listing.warn(
        "labels_from_manifest",
        f"The labels are those in {manifest.where}, not the folders "
        f"({name_some(survey.folders.classes)}). --folder-levels class takes the folders.",
        (reading.location for reading in manifest.readings),
    )
    return manifest


def _rival_over_folders(survey: Survey) -> Offer:
    rival = survey.clear_rival
    assert rival.listing is not None
    text = f"The labels were taken from {rival.describe()}."
    if others := name_some(survey.folders.classes):
        text += f" --folder-levels class takes the folders ({others}) instead."
    rival.listing.headline = Notice("labels_from_files", text, files=map(str, rival.labels))
    return rival


def _ask_for_audio(survey: Survey) -> Offer:
    reasons = describe_unread(survey.data, [], survey.data.not_readable)
    unread = (table.obstacle for table in islice(survey.tables.unread.values(), 3))
    problem = f"{survey.location} holds no audio files. {EXPECTED}."
    return Offer(obstacle="\n".join([problem, *reasons, *unread]))


def _ask_which_set(survey: Survey) -> Offer:
    names = name_some(path.name for path in survey.whole_sets)
    return Offer(
        obstacle=f"{survey.folder.path} holds whole data sets ({names}), not classes; name one of "
        "them",
        readings=[Reading(path, survey.options) for path in survey.whole_sets],
    )


def _ask_which_manifest(survey: Survey) -> Offer:
    if survey.folders.listing:
        return _choice(survey.manifest.obstacle, [survey.manifest, survey.folders])
    return survey.manifest


def _ask_which(survey: Survey, *offers: Offer) -> Offer:
    count = "two" if len(offers) == 2 else "several"
    sets = " and ".join(one.describe() for one in offers)
    return _choice(f"{survey.location} has {count} sets of labels: {sets}. Choose one", offers)


def _ask_about_signs(survey: Survey) -> Offer:
    return _choice(
        f"{survey.location}: {survey.folders.describe(3)} were not taken for classes, as "
        f"{' and '.join(survey.signs)}. List the labels in a CSV with `path` and `label`, or "
        "insist on the folders with --folder-levels",
        [survey.folders],
    )


def _ask_for_labels(survey: Survey) -> Offer:
    """Says why nothing was taken for the labels, and names all that might hold them."""
    folders, suspects, data = survey.folders, survey.suspects, survey.data
    could_be_classes = len(folders.classes) > 1 or folders.evidence
    if could_be_classes:
        problem = (
            f"{survey.location} has a table that may hold its labels, so {folders.describe(3)} "
            "were not taken for classes. Say how to read the table, or insist on the folders with "
            "--folder-levels."
        )
    elif folders.obstacle and not suspects:
        problem = f"{folders.obstacle}."
    else:
        problem = f"the recordings in {survey.folder.path} have no labels. {EXPECTED}."
    tables = islice(suspects or survey.tables.unread.values(), _REASONS_SHOWN)
    lines = [
        problem,
        *(f"{table.obstacle}." for table in tables),
        *describe_unread(data, list(data.sidecars), data.not_readable),
        *(f"The labels may be in {rival.describe()}." for rival in survey.rivals),
    ]
    choices = list(suspects)
    if could_be_classes or (folders.obstacle and not any(table.readings for table in suspects)):
        choices.append(folders)
    return _choice("\n".join(lines), [*choices, *survey.rivals])


def _choice(question: str, offers: Sequence[Offer]) -> Offer:
    return Offer(obstacle=question, readings=[r for one in offers for r in one.readings])
