"""Patient ids: finding them in names, and telling which of them may be one person's."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

from pcgsearch.data.listing import ListedFile
from pcgsearch.data.options import name_finder
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.notices import Notice

_NUMBERED = re.compile(r"(\D+) (\d+)")  # a key with a prefix


def person_key(patient: str) -> str:
    """Is equal for ids that may be one person's: 007, 7 and 7.0, or P-07 and p7."""
    text = re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKD", patient).casefold())
    # As a spreadsheet shows a long number: 1,001 or 1.001E+03.
    if re.fullmatch(r"\d{1,3}([ ,']\d{3})+|\d\.\d+e\+\d\d?", text):
        text = format(Decimal(re.sub("[ ,']", "", text)), ".0f")
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # of any script
    words = re.findall(r"\d+|[^\W\d_]+", re.sub("[\u0300-\u036f]", "", text))
    if not any(map(str.isdecimal, words)):
        words.sort()  # a name, in either order
    return " ".join(word.lstrip("0") or "0" for word in words) or patient


def alike_ids(labelled: Collection[str], others: Iterable[str] = ()) -> list[list[str]]:
    """The sets of ids that may be one person's. `others` have no say in which labelled ones are."""
    keys = {patient: person_key(patient) for patient in sorted({*labelled, *others})}
    prefixes = {match[1] for one in labelled if (match := _NUMBERED.fullmatch(keys[one]))}
    longest = max(prefixes, key=len, default="")
    is_one_prefix = all(map(longest.startswith, prefixes))
    spellings = defaultdict(list)
    for patient, key in keys.items():
        # P7 may be 7 or Pat7, unless another prefix, as in C7, shows that the prefix matters.
        match = _NUMBERED.fullmatch(key) if is_one_prefix else None
        if match and (longest.startswith(match[1]) or match[1].startswith(longest)):
            key = match[2]
        spellings[key].append(patient)
    joined = ((p, "".join(filter(str.isalnum, p))) for p in keys if not keys[p].isdecimal())
    run_together = [[p, other] for p, other in joined if keys.get(other, keys[p]) != keys[p]]
    return [ids for ids in (*spellings.values(), *run_together) if len(ids) > 1]


def describe_alike(files: Mapping[str, ListedFile]) -> list[Notice]:
    alike = alike_ids({file.patient for file in files.values() if file.patient})
    if not alike:
        return []
    text = (
        "These ids may be one patient's, and are kept on one side of every split: "
        f"{name_some(' = '.join(ids) for ids in alike)}. If so, spell them in one way."
    )
    ids = set().union(*alike)
    return [Notice("alike_ids", text, files=(n for n, f in files.items() if f.patient in ids))]


def with_patients(files: Mapping[str, ListedFile], pattern: str | None) -> dict[str, ListedFile]:
    if pattern is None:
        return dict(files)
    patient_in = name_finder("patient_pattern", pattern)
    patients = {name: patient_in(name) or file.patient for name, file in files.items()}
    if unmatched := [name for name, patient in patients.items() if patient is None]:
        raise InputError(
            f"--patient-pattern {pattern} finds no id in {name_some(unmatched)}. Its first group "
            "is the id: '^([^_]+)_' finds p07 in p07_apex.wav"
        )
    return {name: replace(file, patient=patients[name]) for name, file in files.items()}
