"""Recognises the class without a finding by its name. How common a class is says nothing."""

import re
import unicodedata
from collections.abc import Sequence

_HEALTHY = (
    "normal|normale|normales|norm|nml|nl|healthy|control|controls|ctrl|hc|gesund|sano|sain"
    "|正常|정상|норма"
)
_NO = "absent|negative|neg|none|no|false|n|nein|non|nao|não"
_FINDING = (
    "murmurs?|findings?|diseases?|diseased|abnormal|abnormality|abnormalities|anomaly|pathology"
    "|pathologic|pathological|sick|defects?|chd|rhd|vhd|cad"
)
_ANY_FINDING = f"abnormal|pathologic|pathological|unhealthy|(not|non|no) ?({_HEALTHY})"
_DESCRIPTION = "innocent|benign|physiological|functional|systolic|diastolic|severe|mild|valvular"
_GOOD = "ok|okay|good|fine|clear|regular"
_NEUTRAL = r"\b(heart|hearts|sounds?|pcg|subjects?|patients?|class|group|new|data|recordings?)\b"


def find_normal_class(classes: Sequence[str]) -> str | None:
    """None where no name says so, or where two say so equally."""
    words = {name: _words(name) for name in classes}
    findings = "|".join([_FINDING, *(re.escape(w) for w in words.values() if _is_finding(w))])
    for pattern in (
        _HEALTHY,
        f"(no|non|not|without) ?({findings})|({findings}) ?(absent|free|negative|no|false|none)",
        _NO,
        "0|-1",
    ):
        found = [name for name in classes if re.fullmatch(pattern, words[name])]
        if found:
            return found[0] if len(found) == 1 else None
    others = [name for name in classes if not re.fullmatch(_ANY_FINDING, words[name])]
    return (
        others[0]
        if len(classes) == 2 and len(others) == 1 and re.fullmatch(_GOOD, words[others[0]])
        else None
    )


def _words(name: str) -> str:
    """'0_NoMurmur' gives 'no murmur', and 'Normal heart sounds' gives 'normal'."""
    text = unicodedata.normalize("NFKC", name).strip()
    if re.fullmatch(r"-?\d+(\.0+)?", text):
        return str(int(float(text)))
    text = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).casefold()
    return " ".join(re.sub(_NEUTRAL, " ", text).split())


def _is_finding(words: str) -> bool:
    """Not so of what only describes a murmur: non-systolic and non-innocent ones are murmurs."""
    return bool(words) and not re.fullmatch(f"{_HEALTHY}|{_DESCRIPTION}", words)
