"""Keeps file names and patient ids out of the notices that a bundle carries."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from pcgsearch.data.files import is_audio
from pcgsearch.runtime.notices import Notice

_SHORTEST = 4  # characters; a shorter id tells nothing, and may be a count in the same sentence


def without_names(
    notices: Iterable[Notice], inventory: Sequence[Mapping[str, Any]]
) -> list[Notice]:
    """Masks the names in notices. Those on how a table was read may quote any cell, and go."""
    names = {row[key] for row in inventory for key in ("name", "patient") if row[key]}

    def is_about_a_table(notice: Notice) -> bool:
        return bool(notice.files) and not any(f in names or is_audio(f) for f in notice.files)

    kept = (one for one in notices if one.severity == "grave" or not is_about_a_table(one))
    return [_masked(notice, names | set(notice.files)) for notice in kept]


def _masked(notice: Notice, names: set[str]) -> Notice:
    spellings = names | {PurePosixPath(name).name for name in notice.files}
    quoted = [name for name in spellings if len(name) >= _SHORTEST and name in notice]
    if not quoted:
        return notice
    name = "|".join(map(re.escape, sorted(quoted, key=len, reverse=True)))
    text = re.sub(rf"(?<!\w)({name})(, ({name}))*( and \d+ more)?(?!\w)", "…", notice)
    return Notice(notice.code, text, notice.severity)
