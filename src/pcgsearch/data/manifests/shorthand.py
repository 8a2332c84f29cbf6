"""Gives each row of a sheet the values that its writer, or its tool, left to be understood."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from pcgsearch.data.findings import read_findings
from pcgsearch.data.json_rows import answer_text
from pcgsearch.data.manifests.header import Sheet, recording_columns
from pcgsearch.data.options import ReadOptions, from_line
from pcgsearch.data.tables import Row
from pcgsearch.data.vocabulary import ERROR_CELL, known, name_key
from pcgsearch.data.wording import name_some

_QUOTES = "\"'`\u00b4\u2018-\u201f\u2033\u3003\uff02«»^↑↓"
_DASHES = "[-\u2013\u2014 ]"
_DITTO = re.compile(
    rf"{_DASHES}*([{_QUOTES}]+|,,|//|\|\|){_DASHES}*"
    r"|(ditt?o|idem|ibid|same|(same )?as above|同上)\.?",
    re.I,
)
_REDCAP = re.compile("(redcap)?(repeatinstrument|repeatinstance)|redcapeventname")
# An export with labels has plainer titles, which count only if the first column is an id.
_REDCAP_LABELLED = re.compile(r"^(event name|data access group)$|\(choice=", re.I)
_RECORD = re.compile("(id|no|nr|number|record|participant|subject|patient)$")
_DOCUMENT = "[document]"  # REDCap's cell for an uploaded file
_SOUND = re.compile("audio|sound|pcg|recording|wav|auscult|phono|steth", re.I)
_BOOKKEEPING = (
    "id", "annotationid", "annotator", "createdat", "updatedat", "leadtime", "agreement",
)  # fmt: skip


def complete(sheet: Sheet, options: ReadOptions) -> Sheet:
    sheet = _without_dittos(_from_label_studio(sheet))
    if options.corrects:
        sheet = _from_redcap(_without_errors(sheet, options), options)
    if sheet.record is None:
        sheet = _records_folded(sheet, options)
    return _ids_filled_down(_with_any_finding(sheet, options), options)


def _without_errors(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A formula that failed, as #REF! shows, gave no patient and no source."""
    columns = sheet.named("patient", options.patient_column)
    columns += sheet.named("source", options.source_column)
    errors = {cell for c in columns for cell in sheet.values(c) if ERROR_CELL.fullmatch(cell)}
    errors = set(filter(known, errors))
    if not errors:
        return sheet
    note = f"the error {name_some(sorted(errors))} was read as an unknown patient or source"
    body = [
        Row(
            number,
            ["NA" if c in columns and cell in errors else cell for c, cell in enumerate(cells)],
        )
        for number, cells in sheet.body
    ]
    return replace(sheet, body=body, notes=(*sheet.notes, note))


def _from_redcap(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Takes an export's record id for the patient, and drops uploads, which name no file."""
    uploads = [column for column in sheet.columns if set(sheet.values(column)) == {_DOCUMENT}]
    record = _redcap_record(sheet, options, uploads)
    if record is None:
        return sheet
    if not uploads:
        return _records_folded(sheet, options, record)
    sounds = [column for column in uploads if _SOUND.search(sheet.title(column))]
    sheet = _records_folded(sheet, options, record, sounds)
    header, *body = (
        Row(number, ["" if c in uploads else cell for c, cell in enumerate(cells)])
        for number, cells in (sheet.header, *sheet.body)
    )
    note = f"{_DOCUMENT} names no file"
    return replace(sheet, header=header, body=body, record=record, notes=(*sheet.notes, note))


def _redcap_record(sheet: Sheet, options: ReadOptions, uploads: Sequence[int]) -> int | None:
    """The column of record ids. REDCap writes it first, but people move and delete columns."""
    keys = [name_key(cell) for cell in sheet.header.cells]
    own = [c for c in sheet.columns if _REDCAP.fullmatch(keys[c]) or keys[c] == "eventname"]
    is_raw = any(map(_REDCAP.fullmatch, keys))
    is_export = is_raw or uploads or any(map(_REDCAP_LABELLED.search, sheet.header.cells))
    if "recordid" in keys:
        ids = sheet.values(keys.index("recordid"))
        repeats = len(set(ids)) < len(ids) and not sheet.named("patient", options.patient_column)
        return keys.index("recordid") if is_export or repeats else None
    if not is_export:
        return None
    taken = [*own, *uploads, *sheet.named("label", options.label_name), *recording_columns(sheet)]
    taken += [c for c in sheet.named("path", None) if not _RECORD.search(keys[c])]
    first = next((column for column in sheet.columns if column not in taken), 0)
    return first if _RECORD.search(keys[first]) or (is_raw and first == 0) else None


def _with_any_finding(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Adds the column that `--label-column AS,MR` names: any of those findings against none."""
    title, width = options.label_column or "", len(sheet.columns)
    columns = [sheet.named("label", name) for name in from_line(title)]
    if len(columns) < 2 or sheet.named("label", title) or any(len(one) != 1 for one in columns):
        return sheet
    found = read_findings({sheet.title(c): [r.cell(c) for r in sheet.body] for (c,) in columns})

    def label(answers: dict[str, bool]) -> str:
        if any(answers.values()):
            return "abnormal"
        return "normal" if len(answers) == len(found.names) else ""

    header, *body = (
        Row(row.number, [*map(row.cell, sheet.columns), cell, *row.cells[width:]])
        for row, cell in zip(
            (sheet.header, *sheet.body), (title, *map(label, found.rows)), strict=True
        )
    )
    return replace(sheet, header=header, body=body)


def _from_label_studio(sheet: Sheet) -> Sheet:
    """Drops Label Studio's bookkeeping, and reads the answers that its CSV writes as JSON."""
    keys = [name_key(cell) for cell in sheet.header.cells]
    if "annotationid" not in keys:
        return sheet

    def answer(cell: str) -> str:
        with suppress(ValueError, RecursionError):
            return answer_text(json.loads(cell)) if cell.startswith(("[", "{")) else cell
        return cell

    kept = [
        column
        for column, key in enumerate(keys)
        if key not in _BOOKKEEPING and any(map(answer, sheet.values(column)))
    ]
    header, *body = (
        Row(row.number, [answer(row.cell(c)) for c in kept] or [""])
        for row in (sheet.header, *sheet.body)
    )
    return replace(sheet, header=header, body=body, annotated=True)


def _without_dittos(sheet: Sheet) -> Sheet:
    marks = {cell for row in sheet.body[1:] for cell in row.cells if _DITTO.fullmatch(cell)}
    if not marks:
        return sheet
    note = f"{' and '.join(sorted(marks))} was read as the value above it"
    return _filled(sheet, dict.fromkeys(sheet.columns, marks), note)


def _ids_filled_down(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Repeats an id that is written once, with blanks or a word for `the same` below it.

    Merged cells become such blanks in CSV.
    """
    patient = next(iter(sheet.named("patient", options.patient_column)), None)
    if patient is None or not sheet.body or not known(sheet.body[0].cell(patient)):
        return sheet
    cells = [row.cell(patient) for row in sheet.body]
    mark, count = Counter(cells).most_common(1)[0]
    if count < 2 or mark == cells[0] or re.search(r"\d", mark):
        mark = ""
    ids = [cell for cell in cells if cell != mark and known(cell)]
    below = [(a, b) for a, b in pairwise(sheet.body) if b.cell(patient) == mark]
    followed = sum(above.cell(patient) != mark for above, _ in below)
    stands_out = known(mark) and all(re.search(r"\d", cell) for cell in ids)
    if len(set(ids)) < len(ids) or followed < max(2, 0 if stands_out else len(ids) / 3):
        return sheet
    if mark and not (known(mark) or re.fullmatch(r"[^\w?]+", mark)):  # NA
        return sheet
    label = next(iter(sheet.named("label", options.label_name)), None)
    if any(a.cell(label) != mark and b.cell(label) not in (a.cell(label), mark) for a, b in below):
        return sheet

    def is_in_step(column: int) -> bool:
        return all((row.cell(column) == mark) == (row.cell(patient) == mark) for row in sheet.body)

    # A blank or a dash may be a label's absence, unless it stands exactly where the id's does.
    in_step = list(filter(is_in_step, sheet.columns)) if 2 * followed >= len(ids) else [patient]
    columns = sheet.columns if known(mark) else in_step
    names = " and ".join(repr(sheet.title(column)) for column in columns)
    what = repr(mark) if known(mark) else f"{repr(mark) if mark else 'a blank'} under {names}"
    return _filled(sheet, {c: {mark} for c in columns}, f"{what} was read as the value above it")


def _filled(sheet: Sheet, marks: dict[int, set[str]], note: str) -> Sheet:
    body = sheet.body[:1]
    for row in sheet.body[1:]:
        columns = range(max(len(row.cells), len(sheet.columns)))
        cells = [(body[-1] if row.cell(c) in marks.get(c, ()) else row).cell(c) for c in columns]
        body.append(Row(row.number, cells))
    return replace(sheet, body=body, notes=(*sheet.notes, note))


def _records_folded(
    sheet: Sheet, options: ReadOptions, record: int | None = None, uploads: Sequence[int] = ()
) -> Sheet:
    """Folds a patient's own rows into those of the recordings, as REDCap's export needs."""
    given = [c for name in options.path_column for c in sheet.named("path", name)]
    named = sheet.named("path", None, [record] if uploads else [])
    paths = given or recording_columns(sheet) or named or uploads
    keys = [name_key(cell) for cell in sheet.header.cells]
    if not options.corrects and any(map(_REDCAP.fullmatch, keys)):
        record = 0
    is_redcap = record is not None
    patient = sheet.named("patient", options.patient_column)
    key = patient[0] if patient and not is_redcap else record or 0
    event = next((c for c, name in enumerate(keys) if name.endswith("eventname")), None)
    listing = [row for row in sheet.body if any(map(row.cell, paths))]
    others = defaultdict(list)
    for row in sheet.body:
        if row.cell(key) and not any(map(row.cell, paths)):
            others[row.cell(key)].append(row)
    with_record = sum(row.cell(key) in others for row in listing)
    if key in paths or not listing or not (is_redcap or 2 * with_record > len(listing)):
        return sheet
    inherited = [c for c in sheet.columns if not any(row.cell(c) for row in listing)]

    def cell(row: Row, column: int) -> str:
        if column not in inherited:
            return row.cell(column)
        holders = [other for other in others.get(row.cell(key), []) if other.cell(column)]
        of_visit = [other for other in holders if other.cell(event) == row.cell(event)]
        values = {other.cell(column) for other in of_visit or holders}
        return values.pop() if len(values) == 1 else ""

    body = [
        Row(r.number, [cell(r, c) for c in range(max(len(keys), len(r.cells)))]) for r in listing
    ]
    note = f"rows with the same {sheet.title(key)!r} were read as one patient's"
    if without := sorted(others.keys() - {row.cell(key) for row in listing}):
        note += f", of whom {name_some(without)} had no recording"
    return replace(sheet, body=body, record=key, notes=(*sheet.notes, note))
