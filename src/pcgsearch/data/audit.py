"""What could make a score on this data set mislead."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from shlex import quote
from statistics import median_high

import numpy as np

from pcgsearch.data.dataset import FEWEST_GROUPS, Dataset, Recording
from pcgsearch.data.other_columns import cells_of, common_parts, describes_diagnosis, value_of_each
from pcgsearch.data.vocabulary import name_key
from pcgsearch.data.wording import counted, name_some
from pcgsearch.runtime.notices import Notice, Severity

CLIPPED = 0.01  # a recording counts as clipped from this share of its samples
MOSTLY_SILENT = 0.5
TOO_RARE = "too_rare"  # the code of the warning about findings that cannot be scored

_TELLING = 0.1  # balanced accuracy above chance at which a shortcut is worth a warning
_FALSE_ALARMS = 0.01  # the chance that any column is blamed if none has to do with the label
_FEW_GROUPS = 10
_NEARLY_ALL = 0.8
_FULL_BAND_RATE = 2000  # Hz: heart sounds and murmurs lie below half of this
_SOURCE_ADVICE = (
    "the metric within_source_balanced_accuracy gives no credit for that, and a search uses it by "
    "default"
)


def audit(dataset: Dataset, patient_advice: str | None = None) -> list[Notice]:
    """Gives the warnings about a data set, the gravest first."""
    recordings, questions = dataset.recordings, dataset.questions()

    def of_each(check: Callable[[Sequence[Recording]], list[Notice]]) -> Iterator[Notice]:
        for question in questions:
            about = "" if question is dataset else f"{' or '.join(question.classes)}: "
            for found in check(question.recordings):
                yield Notice(found.code, about + found, found.severity, found.files)

    return [
        *_copies(recordings),
        *_too_rare(dataset),
        *of_each(_shortcuts),
        *_telling_columns(dataset),
        *of_each(_narrow_bands),
        *_missing_patients(recordings, patient_advice),
        *_shared_patients(recordings),
        *(warning for one in questions for warning in _small_classes(one.recordings)),
        *_low_rates(recordings),
        *_quality(recordings),
    ]


def decoding_faults(by_name: Mapping[str, Sequence[Notice]]) -> Iterator[Notice]:
    """Turns the decoder's warnings about each recording into one warning for each kind."""
    kinds: dict[str, dict[str, Notice]] = defaultdict(dict)
    for name, warnings in by_name.items():
        for warning in warnings:
            kinds[warning.code][name] = warning
    for code, found in kinds.items():
        first, *others = found
        alike = f" Likewise {name_some(others)}." if others else ""
        yield Notice(code, f"{first}: {found[first]}.{alike}", files=found)


def source_predicts_label(dataset: Dataset) -> bool:
    """Whether the audit warns that a recording's source gives its label away."""
    warnings = (warning for one in dataset.questions() for warning in _shortcuts(one.recordings))
    return any(warning.code == "source_predicts_label" for warning in warnings)


def score_without_audio(recordings: Sequence[Recording], clues: Sequence[Hashable]) -> float:
    """Balanced accuracy of guessing each label from its clue, with the recording's group left out.

    Without that, a clue that only tells patients apart would look perfect.
    """
    totals = Counter(recording.label for recording in recordings)
    sizes = Counter((recording.group, recording.label) for recording in recordings)
    seen: dict[Hashable, Counter[str]] = defaultdict(Counter)
    own: dict[tuple[Hashable, str], Counter[str]] = defaultdict(Counter)
    for recording, clue in zip(recordings, clues, strict=True):
        seen[clue][recording.label] += 1
        own[clue, recording.group][recording.label] += 1
    recalls = 0.0
    for (clue, group), held_out in own.items():
        shares = {
            label: (seen[clue][label] - held_out[label]) / max(total - sizes[group, label], 1)
            for label, total in totals.items()
        }
        best = max(shares.values())
        guesses = [label for label, share in shares.items() if share == best]
        recalls += sum(held_out[label] / totals[label] for label in guesses) / len(guesses)
    return recalls / len(totals)


def _copies(recordings: Sequence[Recording]) -> list[Notice]:
    members = defaultdict(list)
    for recording in recordings:
        members[recording.copy_of or recording.name].append(recording)
    clusters = [cluster for cluster in members.values() if len(cluster) > 1]
    if not clusters:
        return []
    names = _names(chain(*clusters))
    text = (
        f"{len(names)} recordings are copies or near-copies (at another gain or crop, or altered "
        f"and named alike), in {counted(len(clusters), 'set')}, such as {names[0]} and {names[1]}. "
        "Each set stays on one side of every split."
    )
    return [
        Notice("near_copies", text, files=names),
        *_unlike_copies(
            clusters, "label", "Check these labels: they contradict each other.", "grave"
        ),
        *_unlike_copies(
            clusters, "patient", "These patients were joined into one group.", "warning"
        ),
    ]


def _unlike_copies(
    clusters: list[list[Recording]], field: str, advice: str, severity: Severity
) -> list[Notice]:
    examples, names = [], []
    for cluster in clusters:
        kinds = {getattr(r, field): r.name for r in cluster if getattr(r, field)}
        if len(kinds) > 1:
            examples.append(" = ".join(f"{kinds[value]} ({value})" for value in list(kinds)[:2]))
            names += _names(cluster)
    if not examples:
        return []
    text = (
        f"Near-copies have different {field}s in {counted(len(examples), 'set')}: "
        f"{name_some(examples)}. {advice}"
    )
    return [Notice(f"copies_differ_in_{field}", text, severity, names)]


def _too_rare(dataset: Dataset) -> list[Notice]:
    if not dataset.too_rare:
        return []
    text = (
        f"Too rare to score: {name_some(dataset.too_rare, 8)}. A finding needs {FEWEST_GROUPS} "
        "independent groups that have it, and as many that do not. A model still gives its "
        "probability, which nothing has checked."
    )
    denied = {name for r in dataset.recordings for name, yes in r.findings.items() if not yes}
    if not denied.issuperset(dataset.findings):
        text += " An empty cell means not examined: write 0 for no."
    having = (r for r in dataset.recordings if any(map(r.findings.get, dataset.too_rare)))
    return [Notice(TOO_RARE, text, files=_names(having))]


def _shortcuts(recordings: Sequence[Recording]) -> list[Notice]:
    sources, rates = [r.source for r in recordings], [r.sample_rate for r in recordings]
    return [
        *_shortcut(recordings, "source", sources, _SOURCE_ADVICE),
        *_shortcut(recordings, "sample rate", rates, "record every class in the same way"),
    ]


def _shortcut(
    recordings: Sequence[Recording],
    clue: str,
    values: Sequence[Hashable],
    advice: str,
    cause: str = "",
) -> list[Notice]:
    chance = 1 / len({recording.label for recording in recordings})
    score = score_without_audio(recordings, values)
    if score < chance + _TELLING:
        return []
    text = (
        f"The {clue} predicts the label: {cause}with no audio it reaches a balanced accuracy of "
        f"{score:.2f} (chance is {chance:.2f}). A model may learn the equipment and not the "
        f"heart; {advice}."
    )
    return [Notice(f"{clue.replace(' ', '_')}_predicts_label", text, "grave")]


def _telling_columns(dataset: Dataset) -> Iterator[Notice]:
    """One warning for the columns that seem to describe the diagnosis, and one for the rest."""
    found = _column_scores(dataset)
    for is_expected in (False, True):
        titles = [title for title in found if describes_diagnosis(title) == is_expected]
        if not titles:
            continue
        first, *others = titles
        score, chance, question = found[first]
        also = f" Likewise {name_some(map(repr, others), 8)}." if others else ""
        text = (
            f"The column {first!r} predicts the label{question}: with no audio it reaches a "
            f"balanced accuracy of {score:.2f} (chance is {chance:.2f}).{also} A column that "
            "describes the diagnosis itself is expected to."
        )
        if not is_expected:
            text += (
                " Otherwise a model may learn it and not the disease; "
                f"--within {quote(first)} gives no credit for that."
            )
        yield Notice("column_predicts_label", text, "warning" if is_expected else "grave")


def _column_scores(dataset: Dataset) -> dict[str, tuple[float, float, str]]:
    """For each column that tells the label, best first: its score, chance, and any finding."""
    tests = []
    for question in dataset.questions():
        groups = [recording.group for recording in question.recordings]
        for title, cells in cells_of(question.recordings).items():
            is_allowed_for = name_key(title) == name_key(dataset.options.get("within", ""))
            if not is_allowed_for and len(parts := common_parts(title, cells, groups)) > 1:
                tests.append((question, title, value_of_each(parts)))
    found = []
    for question, title, values in tests:
        score, chance = score_without_audio(question.recordings, values), 1 / len(question.classes)
        level = _FALSE_ALARMS / len(tests)
        if score >= chance + _TELLING and _beats_luck(question.recordings, values, level):
            finding = "" if question is dataset else f" ({' or '.join(question.classes)})"
            found.append((title, (score, chance, finding)))
    best: dict[str, tuple[float, float, str]] = {}
    for title, result in sorted(found, key=lambda item: -item[1][0]):
        best.setdefault(title, result)
    return best


def _beats_luck(recordings: Sequence[Recording], values: Sequence[str], level: float) -> bool:
    """A permutation test of the chi-squared statistic. A group's recordings are not independent,
    so one of them stands for it."""
    from scipy.stats import contingency, random_table  # late, since it takes a second

    rng = np.random.default_rng(0)
    drawn = {recordings[place].group: place for place in rng.permutation(len(recordings))}
    pairs = [(values[place], recordings[place].label) for place in drawn.values()]
    table = contingency.crosstab(*zip(*pairs, strict=True)).count
    expected = contingency.expected_freq(table)
    shuffled = random_table(table.sum(axis=1), table.sum(axis=0)).rvs(
        min(round(5 / level), 100_000), random_state=rng
    )
    seen, by_luck = (((t - expected) ** 2 / expected).sum(axis=(-2, -1)) for t in (table, shuffled))
    return bool(np.mean(by_luck >= seen - 1e-9) <= level)


def _narrow_bands(recordings: Sequence[Recording]) -> list[Notice]:
    """Warns of audio that holds less than its sample rate suggests."""
    bands = [
        r.band_hz if r.band_hz and r.band_hz < min(r.sample_rate, _FULL_BAND_RATE) / 2 else None
        for r in recordings
    ]
    narrow = [(r, band) for r, band in zip(recordings, bands, strict=True) if band]
    if not narrow:
        return []
    totals = Counter(recording.label for recording in recordings)
    extent = name_some(
        (
            f"{count} of the {totals[label]} {label} recordings hold nothing above "
            f"{max(band for r, band in narrow if r.label == label):g} Hz"
            for label, count in Counter(r.label for r, _ in narrow).most_common()
        ),
        5,
    )
    names = _names(recording for recording, _ in narrow)
    cause = f"{extent}, as after upsampling or filtering ({name_some(names)})"
    advice = "use the originals, or filter every class in the same way"
    for found in _shortcut(recordings, "band", bands, advice, f"{cause}; "):
        return [Notice(found.code, found, found.severity, names)]
    return [Notice("narrow_band", f"{cause}. Murmurs above that are missing.", files=names)]


def _missing_patients(recordings: Sequence[Recording], advice: str | None) -> list[Notice]:
    names = [recording.name for recording in recordings if recording.patient is None]
    if not names:
        return []
    extent = "" if len(names) == len(recordings) else f" for {counted(len(names), 'recording')}"
    advice = advice or (
        "Add a `patient` column to a manifest, or take the ids from file names with "
        "--patient-pattern."
    )
    text = (
        f"No patient ids{extent}: one person's recordings may fall on both sides of a split, so "
        f"scores may be higher than on new patients. {advice}"
    )
    return [Notice("no_patient_ids", text, "grave", names)]


def _shared_patients(recordings: Sequence[Recording]) -> list[Notice]:
    """Warns of sources that are something else, since a patient has only one."""
    known = [r for r in recordings if r.patient and r.source]
    takes = Counter(recording.patient for recording in known)
    sources = Counter(patient for patient, _ in {(r.patient, r.source) for r in known})
    spread = sum(count > 1 for count in sources.values())
    # Those with one recording cannot be in several.
    if spread < max(2, _NEARLY_ALL * sum(count > 1 for count in takes.values()), len(takes) / 4):
        return []
    text = (
        f"{spread} of the {len(takes)} patients are in several sources "
        f"({name_some(sorted({str(r.source) for r in known}), 5)}), so these may be places on the "
        "chest or visits, and leaving one out tests no new hospital. If so, rename that column, or "
        "name another with --source-column or --folder-levels."
    )
    return [Notice("patients_in_several_sources", text, files=_names(known))]


def _small_classes(recordings: Sequence[Recording]) -> list[Notice]:
    groups = Counter(label for label, _ in {(r.label, r.group) for r in recordings})
    if len(groups) == 1:
        text = f"There is only one class ({name_some(groups)}); a search needs at least two."
        return [Notice("one_class", text)]
    small = [f"{label} ({n})" for label, n in sorted(groups.items()) if n < _FEW_GROUPS]
    if not small:
        return []
    text = (
        f"Fewer than {_FEW_GROUPS} independent groups in class {name_some(small, 5)}: scores will "
        "vary much with the split."
    )
    names = [recording.name for recording in recordings if groups[recording.label] < _FEW_GROUPS]
    return [Notice("few_groups", text, "grave", names)]


def _low_rates(recordings: Sequence[Recording]) -> list[Notice]:
    usual = median_high(recording.sample_rate for recording in recordings)
    # Far below 44.1 kHz is no fault as long as the band of heart sounds is whole.
    low = [r for r in recordings if 2 * r.sample_rate <= usual and r.sample_rate < _FULL_BAND_RATE]
    if not low:
        return []
    text = (
        f"A sample rate far below the usual {usual} Hz in {counted(len(low), 'recording')}: "
        f"{name_some(f'{r.name} ({r.sample_rate} Hz)' for r in low)}. Sound above half of that "
        "rate is missing, murmurs included; check the rate in the header, or leave them out."
    )
    return [Notice("low_rate", text, files=_names(low))]


def _quality(recordings: Sequence[Recording]) -> Iterator[Notice]:
    for field, least, fault in (
        ("clipped", CLIPPED, f"Clipping in {CLIPPED:.0%} or more of the samples"),
        ("silent", MOSTLY_SILENT, f"Silence for {MOSTLY_SILENT:.0%} or more of the length"),
    ):
        if names := [r.name for r in recordings if getattr(r, field) >= least]:
            text = f"{fault} of {counted(len(names), 'recording')}: {name_some(names)}."
            yield Notice(field, text, files=names)


def _names(recordings: Iterable[Recording]) -> list[str]:
    return [recording.name for recording in recordings]
