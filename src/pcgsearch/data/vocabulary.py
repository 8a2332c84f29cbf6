"""What the usual names of folders, classes and a table's values stand for."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Literal

Role = Literal["class", "source", "patient", "split", "skip", "unlabelled"]

# Classes and findings.
_HEALTHY = (
    "normal|normals|normale|normales|healthy|control|controls|gesund|sano|sain|正常|정상|норма"
)
# These mean healthy once they are known to be labels. A folder `NL` or `norm` may be anything.
_HEALTHY_LABEL = f"{_HEALTHY}|norm|nml|nl|ctrl|hc"
_NORMAL = f"{_HEALTHY}|nomurmur|absent"
_FINDINGS = re.compile(
    rf"{_NORMAL}|abnormal|unhealthy|murmurs?|present|(dia|sy|extrasy|extra)stol\w+|extrahls|gallop"
    r"|patholog\w+|disease[ds]?|sick|cases|positive|negative|innocent|artifacts?|artefacts?|noise"
    r"|stenosis|regurgitation|prolapse|anormal|krank|异常|비정상|n|as|ar|ms|mr|mvp|asd|vsd|pda|cad"
    r"|chd|rhd"
)
_ALSO_ORDINARY = re.compile("noise|art[ie]facts?|cases|controls?|present|absent")
_DENIAL = "absent|negative|neg|none|no|false|unchecked|n|nein|non|nao|não"
_LOWEST = "0|-1"
_DENIABLE = (
    "murmurs?|findings?|diseases?|diseased|abnormal|abnormality|abnormalities|anomaly|pathology"
    "|pathologic|pathological|sick|defects?|chd|rhd|vhd|cad"
)
_UNHEALTHY = f"abnormal|pathologic|pathological|unhealthy|(not|non|no) ?({_HEALTHY_LABEL})"
_KIND_OF_MURMUR = "innocent|benign|physiological|functional|systolic|diastolic|severe|mild|valvular"
_GOOD = "ok|okay|good|fine|clear|regular"
_NEUTRAL = r"\b(heart|hearts|sounds?|pcg|subjects?|patients?|class|group|new|data|recordings?)\b"
_CYCLE = re.compile("s[12]|sys(tole)?|dia(stole)?|lub|dub|sil(ence)?", re.I)
LABEL_NAME = re.compile("label|class|diagnos|categor|disease|patholog|finding|type$|grade")

# Cells that say yes or no. The marks show by themselves that a column is of that kind. The other
# spellings count only where the user has said so, as `normal` and `abnormal` are classes too.
YES_MARKS = ("1", "1.0", "true", "yes", "y", "x")
NO_MARKS = ("0", "0.0", "false", "no", "n")
YES = re.compile(
    "|".join(map(re.escape, YES_MARKS)) + r"|1[.,]0+|t|\+|✓|✔|present|pos|positive|abnormal|checked"
)
NO = re.compile(
    "|".join(map(re.escape, NO_MARKS)) + "|0[.,]0+|f|absent|neg|negative|normal|none|unchecked"
)

# Cells that may stand for no value. What that means depends on the column.
_NO_ID = ("na", "n/a", "#n/a", "nan", "none", "null", "unknown")
UNEXAMINED = re.compile(
    r"\?*|#?n[./]?a\.?|nan|null|unknown|unsure|unlabell?ed|pending|tbd"
    r"|not (examined|assessed|known|done)"
)
# What a spreadsheet shows for a formula that failed, in any language.
ERROR_CELL = re.compile(r"#[^\d\s]+0?[!?]|#(\w/\w|n[avb]|getting_data)|err: ?\d+", re.I)
# As keys, so `-999` is among them, and the last is `?` or `-`.
MISSING_LABELS = ("undefined", "na", "nan", "null", "999", "9999", "")
VAGUE_LABELS = (*MISSING_LABELS, "unknown", "other", "others", "misc", "unsure")

# Folders.
_TEST = "test|testing|tst|holdout|heldout|eval|evaluation|prueba|teste|测试集?|테스트"
_SPLITS = (
    rf"train|training|trn|trainval|val|valid|validate|validation|dev|devel|development|{_TEST}"
    r"|entrenamiento|validaci[oó]n|treino|treinamento|entra[iî]nement|apprentissage|训练集?|验证集?"
)
_NUMBER = r"\d+|[a-z]|one|two|three|four|five|six|seven|eight|nine|ten"
_MEDIA = "set|data|dataset|audio|audios|files|wav|wavs|sounds|recordings|samples|clips|split|part"
_SPLIT_FORM = rf"({_MEDIA}|public|private|hidden|final|external|internal)?({{}})({_MEDIA})*\d*"
_SPLIT = re.compile(_SPLIT_FORM.format(_SPLITS))
_TEST_SPLIT = re.compile(_SPLIT_FORM.format(_TEST))
_FOLD = re.compile(rf"(cv|k)?(fold|split)({_NUMBER})|cv\d+|\d+(st|nd|rd|th)?fold")
# A negation beside a word for labelling, in either order, or a word for work still to be done.
_NOT = (
    "un|non|not?|without|wo|missing|unknown|ohne|nicht|keine?|sans|pas|sin|sem|nao|senza|niet|zonder"
    "|geen|on|bez|nie|ne|utan|uten|uden|ej|tanpa|belum|без|не|нет|未|无|無|没有|미|무"
)
_LABEL = (
    "lab[ea]?l|lbl|annot|anot|tag+(ed|s|$)|etiq|eti[ck]|etyk|rotul|beschrift|oznac|мет[ок]|мече"
    "|标[注签记]|標[注籤記註]|ラベル|라벨|레이블"
)
_SORT = "sort|[ck]las+(if|e|$)|[ck]ategor|assign|review|zugeord|diagnos|сортир|分[类類]|분류"
_NO_LABEL = re.compile(
    rf"({_NOT}) ?(yet )?(ge|раз|по)?({_LABEL})"
    rf"|({_LABEL})\w*? ?(less|free|none|missing|unknown|s[iu]z|なし|無し|없음)\b"
)
_UNSORTED = re.compile(
    rf"(({_NOT}) ?(yet )?(ge|от)?({_SORT})\w*|to ?do|tbd|pending|inbox"
    rf"|(to|to ?be|needs?|awaiting) ?({_LABEL}|{_SORT}|predict)\w*)( ?({_MEDIA}|\d+))*"
)
_PLACES = (
    "site|hospital|hosp|clinic|cent(er|re)|institution|ward|cohort|source|device|stethoscope|"
    "physionet|cinc|circor|pascal|littmann|eko|thinklabs|iphone|android|smartphone"
)
_SOURCE = re.compile(rf"([a-z]*\d* )*({_PLACES})( .*|[a-z]?)")
_NUMBERED_SOURCE = re.compile(
    r"(training|set|dataset|database|db|group|study|lab) ([a-z]|\d+)|set[a-f]|(19|20)\d\d"
)
_PATIENT = re.compile(
    r"(patient|subject|participant|person|volunteer|speaker|actor|subj|sub|pat|pt|id|case) "
    r"(id )?(\d+|[a-z])( .*)?|[ps] \d{2,}|\d{3,}"
)
_PACKAGING = re.compile(
    r"(part|batch|chunk|shard|session|visit|day|week|disk|disc|vol|volume|folder|run|take|v) "
    rf"({_NUMBER})"
    r"|(19|20)\d\d \d\d?( \d\d?)?|(19|20)\d{6}|new folder( \d+)?|(\d+ )+(k ?)?hz|label+ed"
    rf"|((raw|original|processed|all|and|txt|heart|pcg|sound|mp 3|flac|ogg|wfdb|{_MEDIA}) ?)+\d*"
)
_CHEST_SITE = re.compile(r"[apmt]v|aortic|pulmon\w+|mitral|tricuspid|apex|[lr][ul]sb", re.I)


def name_key(name: str) -> str:
    """'Patient ID', 'patient_id' and ' PatientID:' are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def spelling_key(text: str) -> str:
    """The same for values that differ only in case, width, spacing or a final full stop."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold().removesuffix(".") or tidy(text)


def tidy(value: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", value).split())
    # A column of whole numbers with a gap in it leaves pandas as 1.0, 2.0.
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)


def known(value: str) -> str | None:
    """An id, a source or a file's name, or None if the cell says that it is not known."""
    return value if re.search(r"[^\W_]", value) and value.casefold() not in _NO_ID else None


def role_of(folder: str) -> Role:
    """A folder is a class unless its name is a usual one for something else."""
    key, words = name_key(folder), " ".join(words_of(folder))
    if says_no_label(folder) or _UNSORTED.fullmatch(_plain(folder)):
        return "unlabelled"
    if is_split(folder) or _FOLD.fullmatch(key):
        return "split"
    if sounds_like_class(folder) and not _NUMBERED_SOURCE.fullmatch(words):
        return "class"
    if _SOURCE.fullmatch(words) or _SOURCE.fullmatch(key) or _NUMBERED_SOURCE.fullmatch(words):
        return "source"
    if _PACKAGING.fullmatch(words):
        return "skip"
    return "patient" if _PATIENT.fullmatch(words) else "class"


def says_no_label(name: str) -> bool:
    """Recognises unlabel, NoLabels, sin_etiqueta, label-free, Aunlabelledtest and the like."""
    plain = _plain(name)
    starts = [0, *(gap.end() for gap in re.finditer(" ", plain))]
    return (
        any(_NO_LABEL.match(plain, start) for start in starts)
        or "unlabel" in plain
        or any(get_close_matches(word, ["unlabeled"], cutoff=0.85) for word in plain.split())
    )


def _plain(name: str) -> str:
    """Its words in lower case, without the accents of Latin letters."""
    bare = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", name))
    return " ".join(words_of(unicodedata.normalize("NFC", bare)))


def is_split(name: str) -> bool:
    return bool(_SPLIT.fullmatch(name_key(name)))


def is_test_split(name: str) -> bool:
    return bool(_TEST_SPLIT.fullmatch(name_key(name)))


def split_word(name: str) -> str | None:
    """The split that a longer name mentions: `test` in labels_test."""
    return next(filter(is_split, words_of(name)), None)


def is_normal(name: str) -> bool:
    return bool(re.fullmatch(_NORMAL, name_key(name)))


def is_finding(name: str) -> bool:
    return bool(_FINDINGS.fullmatch(name_key(name)))


def is_diagnosis(word: str) -> bool:
    """Whether it is a finding that means nothing else, as initials or `noise` can."""
    return len(word) > 2 and is_finding(word) and not _ALSO_ORDINARY.fullmatch(word)


def is_chest_site(name: str) -> bool:
    return bool(_CHEST_SITE.fullmatch(name))


def choice_of(title: str) -> str:
    """Gives AS for REDCap's `Diagnosis (choice=AS)`, and any other title as it is."""
    match = re.search(r"\(choice=(.+)\)$", title)
    return match[1].strip(" '") if match else title


def is_cycle_mark(text: str) -> bool:
    """Whether it marks a part of every beat, as S1 does, and so is no label."""
    return bool(_CYCLE.fullmatch(re.sub(r"[\W_]", "", text)))


def sounds_like_class(name: str) -> bool:
    """Whether it is, or contains, a usual name of a finding in heart sounds."""
    return any(map(is_finding, (name, *words_of(name))))


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z](?![A-Z]))", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def find_normal_class(classes: Sequence[str]) -> str | None:
    """The class whose name says that it has no finding. None if no name does, or two do equally."""
    words = {name: _telling_words(name) for name in classes}
    findings = "|".join([_DENIABLE, *(re.escape(w) for w in words.values() if _is_deniable(w))])
    for pattern in (
        _HEALTHY_LABEL,
        f"(no|non|not|without) ?({findings})|({findings}) ?(absent|free|negative|no|false|none)",
        _DENIAL,
        _LOWEST,
    ):
        if found := [name for name in classes if re.fullmatch(pattern, words[name])]:
            return found[0] if len(found) == 1 else None
    others = [name for name in classes if not re.fullmatch(_UNHEALTHY, words[name])]
    if len(classes) == 2 and len(others) == 1 and re.fullmatch(_GOOD, words[others[0]]):
        return others[0]
    return None


def is_denial(name: str) -> bool:
    """Whether it says no, as `0` and `absent` do, without saying to what."""
    return bool(re.fullmatch(f"{_DENIAL}|{_LOWEST}", _telling_words(name)))


def _telling_words(name: str) -> str:
    """'0_NoMurmur' gives 'no murmur', and 'Normal heart sounds' gives 'normal'."""
    text = unicodedata.normalize("NFKC", name).strip()
    if re.fullmatch(r"-?\d+(\.0+)?", text):
        return str(int(float(text)))
    text = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).casefold()
    return " ".join(re.sub(_NEUTRAL, " ", text).split())


def _is_deniable(words: str) -> bool:
    """Whether `no` before it means healthy. Non-systolic and non-innocent murmurs are murmurs."""
    return bool(words) and not re.fullmatch(f"{_HEALTHY_LABEL}|{_KIND_OF_MURMUR}", words)
