"""Brings what an earlier release stored to today's format, as it is read.

This is the only module that knows of earlier formats, and the only one that may recognise a message
by its text. A folder can hold records of several formats, so each is judged by its own fields.
"""

import re
from typing import Any

from pcgsearch.runtime.notices import Notice

Fields = dict[str, Any]

# Up to format 3, warnings, notes and reasons were stored as sentences.
_GRAVE = re.compile(
    "predicts the label: |^No patient ids|^Near-copies have different labels"
    r"|^Fewer than \d+ independent groups|^Too little of this data|Too few abnormal cases"
    "|(is|are) read as (a class|classes|separate classes)|check that they are your labels"
)
_CODES = {
    "out_of_time": "^it would not have finished in the time left to it$",
    "over_limits": "^over the limits",
}
UNCODED = "uncoded"  # the code of any other sentence


def run_fields(stored: Fields) -> Fields:
    data = stored["data"] | {"warnings": [_notice(one) for one in stored["data"]["warnings"]]}
    return stored | {"data": data, "notes": [_notice(one) for one in stored.get("notes", ())]}


def trial_fields(stored: Fields) -> Fields:
    reason = stored.get("reason")
    if isinstance(reason, str) and "lost" in stored.get("seconds", ()):
        reason = Notice("lost_worker", reason)
    return stored | {"reason": _notice(reason)}


def _notice(stored: str | Fields | None) -> Notice | Fields | None:
    return notice_from_sentence(stored) if isinstance(stored, str) else stored


def notice_from_sentence(text: str) -> Notice:
    code = next((code for code, words in _CODES.items() if re.search(words, text)), UNCODED)
    return Notice(code, text, "grave" if _GRAVE.search(text) else "warning")
