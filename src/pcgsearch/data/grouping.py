"""Patient ids, and the groups of recordings that stay on one side of every split."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from scipy.cluster.hierarchy import DisjointSet

from pcgsearch.data.copies import lowest_members
from pcgsearch.data.listing import ListedFile, Listing
from pcgsearch.data.wording import name_some
from pcgsearch.runtime.errors import InputError


def person_key(patient: str) -> str:
    """Equal for ids that may be one person's: 007, 7 and 7.0, or P-07 and p7."""
    text = re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKD", patient).casefold())
    # As a spreadsheet shows a long number: 1,001 or 1.001E+03.
    if re.fullmatch(r"\d{1,3}([ ,']\d{3})+|\d\.\d+e\+\d\d?", text):
        text = format(Decimal(re.sub("[ ,']", "", text)), ".0f")
    text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # of any script
    words = re.findall(r"\d+|[^\W\d_]+", re.sub("[\u0300-\u036f]", "", text))
    if not any(map(str.isdecimal, words)):
        words.sort()  # a name, in either order
    return " ".join(word.lstrip("0") or "0" for word in words) or patient


def link_spellings(files: Mapping[str, ListedFile], listing: Listing) -> None:
    """Keeps ids that may be one person's on one side of every split."""
    keys = {p: person_key(p) for p in sorted({f.patient for f in files.values() if f.patient})}
    # P7 may be 7 or Pat7, unless another prefix, as in C7, shows that the prefix matters.
    numbered = filter(None, (re.fullmatch(r"(\D+ )\d+", key) for key in keys.values()))
    prefixes = {match[1] for match in numbered}
    longest = max(prefixes, key=len, default="")
    is_one = all(longest.startswith(prefix.rstrip()) for prefix in prefixes)
    spellings = defaultdict(list)
    for patient, key in keys.items():
        spellings[re.sub(r"^\D+ (?=\d+$)", "", key) if is_one else key].append(patient)
    joined = ((p, "".join(filter(str.isalnum, p))) for p in keys if not keys[p].isdecimal())
    run_together = [[p, other] for p, other in joined if keys.get(other, keys[p]) != keys[p]]
    if alike := [ids for ids in (*spellings.values(), *run_together) if len(ids) > 1]:
        listing.same_person += [(ids[0], other) for ids in alike for other in ids[1:]]
        listing.warnings.append(
            f"These ids may be one patient's, and are kept on one side of every split: "
            f"{name_some(' = '.join(ids) for ids in alike)}. If so, spell them in one way."
        )


def patient_finder(pattern: str) -> Callable[[str], str | None]:
    """From a recording's relative path to the id that --patient-pattern finds in it."""
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--patient-pattern {pattern} is no regular expression: {error}") from None

    def patient_in(name: str) -> str | None:
        # The file's name first, so that a pattern for it cannot be misled by a folder.
        match = expression.search(name.rpartition("/")[2]) or expression.search(name)
        return next(filter(None, match.groups() or [match[0]]), None) if match else None

    return patient_in


def with_patients(files: Mapping[str, ListedFile], pattern: str | None) -> dict[str, ListedFile]:
    if pattern is None:
        return dict(files)
    patient_in = patient_finder(pattern)
    patients = {name: patient_in(name) or file.patient for name, file in files.items()}
    if unmatched := [name for name, patient in patients.items() if patient is None]:
        raise InputError(
            f"--patient-pattern {pattern} finds no id in {name_some(unmatched)}. Its first group "
            "is the id: '^([^_]+)_' finds p07 in p07_apex.wav"
        )
    return {name: replace(file, patient=patients[name]) for name, file in files.items()}


def find_groups(
    files: Mapping[str, ListedFile], same_person: Sequence[tuple[str, str]], copy_of: Sequence[int]
) -> list[str]:
    """Each recording's group, named after the first recording in it."""
    # An id with no recordings here still links the ids that refer to it.
    patients = {file.patient for file in files.values() if file.patient is not None}
    linked = DisjointSet([*range(len(files)), *patients.union(*same_person)])
    for index, file in enumerate(files.values()):
        linked.merge(index, copy_of[index])
        if file.patient is not None:
            linked.merge(index, file.patient)
    for one, other in same_person:
        linked.merge(one, other)
    names = list(files)
    return [names[index] for index in lowest_members(linked, len(names))]
