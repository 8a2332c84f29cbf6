"""Turns JSON and JSON Lines into a header and rows, as if they were CSV."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pcgsearch.data.files import is_audio
from pcgsearch.data.vocabulary import is_cycle_mark
from pcgsearch.runtime.errors import InputError

_REMARK = r"(?://|#|```).*+"
_NOT_JSON = re.compile(rf'("(?:[^"\\\n]|\\.)*+")|{_REMARK}|,(?=(?:\s|{_REMARK})*+[]}}])')


def json_rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """Gives the rows, numbered by line in JSON Lines and otherwise by position."""
    return object_rows(_objects(path, text))


def object_rows(items: Iterable[tuple[int, dict[str, Any]]]) -> Iterator[tuple[int, list[str]]]:
    objects = [(number, _flatten(row)) for number, item in items for row in _annotations(item)]
    header = list(dict.fromkeys(key for _, item in objects for key in item))
    yield 1, header
    for number, item in objects:
        yield number, [item.get(key, "") for key in header]


def _objects(path: Path, text: str) -> list[tuple[int, dict[str, Any]]]:
    def parse(content: str, line: int) -> Any:
        try:
            # Numbers stay as they were written.
            return json.loads(content, parse_int=str, parse_float=str, parse_constant=lambda _: "")
        except (ValueError, RecursionError) as error:
            line += getattr(error, "lineno", 1) - 1
            raise InputError(f"{path}, line {line}: not valid JSON") from None

    # Comments, a Markdown fence and a comma before a closing bracket, outside any string.
    text = _NOT_JSON.sub(lambda found: found[1] or "", re.sub(r"\r\n?", "\n", text))
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    lines = [(n, line) for n, line in stripped if line]
    is_object = bool(lines) and lines[0][1].startswith("{") and lines[0][1].endswith("}")
    if not lines or (
        is_object and (len(lines) > 1 or path.suffix.lower() in (".jsonl", ".ndjson"))
    ):
        items = [(number, parse(line, number)) for number, line in lines]
    else:
        items = list(enumerate(_items(parse(text, 1)), 1))
    return [(n, item if isinstance(item, dict) else {"path": item}) for n, item in items]


def _items(content: Any) -> list[Any]:
    if not isinstance(content, dict):
        return content if isinstance(content, list) else []
    names, rows = content.get("columns"), content.get("data")
    if isinstance(names, list) and isinstance(rows, list):  # pandas' "split"
        return [dict(zip(map(str, names), r, strict=False)) for r in rows if isinstance(r, list)]
    columns = [value for value in content.values() if isinstance(value, dict)]
    if len(columns) == len(content) and columns and all(map(str.isdecimal, columns[0])):
        return [{key: content[key].get(n) for key in content} for n in columns[0]]  # its default
    lists = {key: value for key, value in content.items() if isinstance(value, list) and value}
    if any(map(is_audio, content)) or not lists:  # by file: its label, or its fields
        return [
            {"id": key, **(value if isinstance(value, dict) else {"label": value})}
            for key, value in content.items()
        ]
    objects = {key: items for key, items in lists.items() if isinstance(items[0], dict)}
    if len(objects) == 1:  # as Edge Impulse's "files"
        return next(iter(objects.values()))
    if "label" in lists and len(set(map(len, lists.values()))) == 1:  # a list for each column
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [  # a list for each split or class
        {"split": key, **item} if isinstance(item, dict) else {"label": key, "path": item}
        for key, items in (objects or lists).items()
        for item in items
    ]


def _annotations(task: dict[str, Any]) -> list[dict[str, Any]]:
    """A task of Label Studio's full export becomes the rows of its short one."""
    found = task.get("annotations", task.get("completions"))
    if not (isinstance(task.get("data"), dict) and isinstance(found, list)):
        return [task]
    rows = []
    for annotation in (a for a in found if isinstance(a, dict) and not a.get("was_cancelled")):
        answers = defaultdict(list)
        for result in annotation.get("result") or ():
            if isinstance(result, dict) and isinstance(value := result.get("value"), dict):
                answers[result.get("from_name", "label")].append(value)
        rows.append(dict(answers))
    return [{**task["data"], **row, "annotation_id": ""} for row in rows or [{}]]


def answer_text(value: Any) -> str:
    """The distinct choices or region labels in one of Label Studio's answers, joined by +."""

    def texts(value: Any) -> Iterator[str]:
        if isinstance(value, dict):
            value = [value.get(kind) for kind in ("choices", "labels", "taxonomy", "text")]
        if isinstance(value, list):
            yield from (text for item in value for text in texts(item))
        elif isinstance(value, str):
            yield value

    return "+".join(sorted(text for text in set(texts(value)) if not is_cycle_mark(text)))


def _flatten(item: dict[str, Any]) -> dict[str, str]:
    cells = {}
    for key, value in item.items():
        has_regions = isinstance(value, list) and any(isinstance(v, dict) for v in value)
        if has_regions or ("annotation_id" in item and isinstance(value, dict | list)):
            cells[key] = answer_text(value)
        elif not isinstance(value, dict):
            cells[key] = _text(value)
        elif key == "label" or "path" in value:  # Edge Impulse's label, Hugging Face's audio
            cells[key] = _text(value.get("label" if key == "label" else "path"))
        else:
            cells |= {name: _text(inner) for name, inner in value.items() if name not in item}
    return cells


def _text(value: Any) -> str:
    if isinstance(value, list):
        items = list(map(_text, value))
        is_one_hot = set(items) <= {"0", "1", "0.0", "1.0", "false", "true"}  # so its order counts
        return "+".join(items if is_one_hot else sorted(items))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):  # of Parquet, where a gap is NaN
        return "" if value != value else str(value)
    return value if isinstance(value, str) else ""
