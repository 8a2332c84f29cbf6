"""Tables as people and their tools write them."""

import csv
import io
import json
import zipfile

import openpyxl
import pandas
import pytest
from arro3 import core
from arro3 import io as arrow

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

FILES = [f"audio/r {n}.wav" for n in range(4)]
LABELS = ["gut", "gut", "leise", "leise"]
EXPECTED = list(zip(LABELS, ["007", "007", "8", "8"], strict=True))


def read(folder):
    return [(r.label, r.patient) for r in load_dataset(folder).recordings]


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def table(label, patient):
    rows = [("gut", "007"), (label or "gut", patient), ("leise", "8"), (label or "leise", patient)]
    return [("file", "label", "patient"), *((f, *row) for f, row in zip(FILES, rows, strict=True))]


@pytest.mark.parametrize(
    "mark", ['"', "''", "〃", "”", "-//-", '-"-', "Ditto", "то же", "s.o.", "=", "↓", ""]
)
@pytest.mark.parametrize("in_label", [False, True])
def test_a_mark_for_the_same_as_above(lay_out, mark, in_label):
    assert read(lay_out(FILES, {"l.csv": as_csv(table(mark * in_label, mark))})) == EXPECTED


def test_merged_cells_that_were_saved_as_csv(lay_out):
    rows = [row if row[2] else (row[0], "", "") for row in table("", "")]
    assert read(lay_out(FILES, {"l.csv": as_csv(rows)})) == EXPECTED
    rows[-1] = (FILES[-1], "", "9")
    with pytest.raises(InputError, match="no label"):
        read(lay_out(FILES, {"l.csv": as_csv(rows)}))


@pytest.mark.parametrize("orient", ["columns", "split", "index", "table"])
def test_json_as_pandas_writes_it(lay_out, orient):
    frame = pandas.DataFrame(EXPECTED, columns=["label", "patient"]).assign(file=FILES)
    assert read(lay_out(FILES, {"l.json": frame.to_json(orient=orient)})) == EXPECTED


def test_a_ditto_mark_typed_into_the_text(lay_out):
    assert read(lay_out(FILES, {"l.csv": "\n".join(map(",".join, table('"', '"')))})) == EXPECTED


@pytest.mark.parametrize("ids", [["1", "", "1", ""], ["", "1", "", "2"], ["1", "?", "2", "?"]])
def test_ids_that_are_just_missing_stay_so(lay_out, ids):
    rows = [("file", "label", "patient"), *zip(FILES, LABELS, ids, strict=True)]
    found = [patient for _, patient in read(lay_out(FILES, {"l.csv": as_csv(rows)}))]
    assert found == [id if id.isdigit() else None for id in ids]


@pytest.mark.parametrize(
    ("ids", "groups"),
    [
        ("001|1|2.0|2", 2), ("P-07|p7|P 8|8", 2), ("Ann Lée|lee, ann|Bo|Cy", 3),
        ("1,001|1001|Pat2|Patient 2", 2),
        ("1.001E+03|1001|\u0662|2", 2), ("A1|B1|1|11", 4), ("1-11|11-1|1.1|1.10", 4),
        ("AB-12-01|AB1201|AB-12-02|AB-1-202", 3),
    ],
)  # fmt: skip
def test_ids_that_may_be_one_person_share_a_group(lay_out, ids, groups):
    rows = [("file", "label", "patient"), *zip(FILES, LABELS, ids.split("|"), strict=True)]
    dataset = load_dataset(lay_out(FILES, {"l.csv": as_csv(rows)}))
    assert len({r.group for r in dataset.recordings}) == groups
    assert any("may be one patient" in w for w in dataset.warnings) == (groups < 4)


def test_merged_cells_in_xlsx(lay_out):
    folder, book = lay_out(FILES), openpyxl.Workbook()
    for row in [("Study",), *table("", "")]:
        book.active.append(row)
    for cells in ("A1:C1", "B3:B4", "C3:C4", "B5:B6", "C5:C6"):
        book.active.merge_cells(cells)
    book.save(folder / "l.xlsx")
    assert read(folder) == EXPECTED


@pytest.mark.parametrize("span", [2, 9])  # pandas writes spans that are too long
def test_ods_with_merged_and_repeated_cells(lay_out, span):
    def cell(text, rows=1):
        content = (
            f"<o:annotation><x:p>note</x:p></o:annotation><x:p>{text.replace(' ', '<x:s/>')}</x:p>"
        )
        return f'<t:table-cell t:number-rows-spanned="{rows}">{content}</t:table-cell>'

    covered = '<t:covered-table-cell t:number-columns-repeated="2"/>'
    rest = '<t:table-cell t:number-columns-repeated="16000"/>'
    rows = [cell("file") + cell("label") + cell("patient")] + [
        cell(file) + (covered if n % 2 else "".join(cell(text, span) for text in EXPECTED[n]))
        for n, file in enumerate(FILES)
    ]
    body = "".join(f"<t:table-row>{row}{rest}</t:table-row>" for row in rows)
    body += f'<t:table-row t:number-rows-repeated="1048000">{rest}</t:table-row>'
    spaces = {"o": "office", "t": "table", "x": "text"}
    names = " ".join(
        f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items()
    )
    folder = lay_out(FILES)
    with zipfile.ZipFile(folder / "l.ods", "w") as archive:
        archive.writestr(
            "content.xml", f'<o:body {names}><t:table t:name="a">{body}</t:table></o:body>'
        )
    assert read(folder) == EXPECTED


@pytest.mark.parametrize(
    ("name", "writer"), [("l.parquet", "write_parquet"), ("l.feather", "write_ipc")]
)
def test_parquet_and_feather(lay_out, name, writer):
    folder, text = lay_out(FILES), core.DataType.string()
    columns = {
        "path": core.Array(FILES, text),
        "label": core.Array([0, 0, 1, 1], core.DataType.int64()),
        "patient": core.Array([7.0, 7.0, 8.0, float("nan")], core.DataType.float64()),
    }
    getattr(arrow, writer)(core.Table.from_pydict(columns), str(folder / name))
    assert read(folder) == [("0", "7"), ("0", "7"), ("1", "8"), ("1", None)]


@pytest.mark.parametrize(
    "header",
    [
        "study_no,redcap_repeat_instrument,redcap_repeat_instance,diagnosis,pcg_upload",
        "Record ID,Repeat Instrument,Repeat Instance,Diagnosis,Audio file",
        "Nr,Formular,Lauf,label,Datei",
    ],
)
def test_a_row_for_the_patient_and_one_for_each_recording(lay_out, header):
    rows = [header, "007,,,gut,", "007,labs,1,,", "8,,,leise,", "9,,,gut,"]
    rows += [f"{id},pcg,{n % 2 + 1},,r {n}.wav" for n, (_, id) in enumerate(EXPECTED)]
    folder = lay_out(FILES, {"l.csv": "\n".join(rows)})
    assert read(folder) == EXPECTED
    assert "9 had no recording" in "".join(load_dataset(folder).warnings)


def test_each_redcap_event_has_its_own_label(lay_out):
    rows = [
        "record_id,redcap_event_name,redcap_repeat_instance,label,file",
        "1,a,,gut,",
        "1,b,,leise,",
    ]
    rows += [f"1,{'aabb'[n]},1,,{file}" for n, file in enumerate(FILES)]
    assert read(lay_out(FILES, {"l.csv": "\n".join(rows)})) == [(label, "1") for label in LABELS]


def task(address, *labels, kind="choices"):
    results = [[{"from_name": "klang", "value": {kind: [label], "start": 0}}] for label in labels]
    annotations = [{"was_cancelled": True}, *({"result": result} for result in results)]
    return {"id": 1, "data": {"audio": address}, "annotations": annotations, "predictions": []}


def short(address, answer):
    return {"audio": address, "id": 1, "klang": answer, "annotator": 1, "annotation_id": 2}


def as_table(items):
    return as_csv([items[0], *(item.values() for item in items)])


UPLOAD = "/data/upload/3/9c1f03a0-r_{}.wav"


@pytest.mark.parametrize(
    ("address", "item", "name"),
    [
        (UPLOAD, task, "p.json"),
        ("/data/local-files/?d=set/audio/r%20{}.wav", lambda a, x: task(a, x, x), "p.json"),
        ("s3://bucket/r {}.wav", lambda a, x: task(a, x, kind="labels"), "p.json"),
        (UPLOAD, short, "p.json"),
        ("upload/3/9c1f03a0-r_{}.wav", task, "p.json"),
        ("/storage-data/uploaded/?filepath=upload/3/9c1f03a0-r_{}.wav", task, "p.json"),
        ("https://ls.example/u/?filepath=upload%2F3%2F9c1f03a0-r_{}.wav", short, "p.json"),
        (UPLOAD, lambda a, x: short(a, [{"start": 0, "labels": [x]}] * 2), "p.json"),
        (UPLOAD, lambda a, x: short(a, json.dumps([{"start": 0, "labels": [x]}])), "p.csv"),
    ],
)
def test_label_studio(lay_out, address, item, name):
    items = [item(address.format(n), label) for n, label in enumerate(LABELS)]
    folder = lay_out(FILES, {name: (json.dumps if "json" in name else as_table)(items)})
    assert read(folder) == [(label, None) for label in LABELS]


def test_annotators_who_disagree_stop(lay_out):
    items = [task(UPLOAD.format(n), label, "gut") for n, label in enumerate(LABELS)]
    with pytest.raises(InputError, match=r"r 2\.wav is also in.*another label"):
        load_dataset(lay_out(FILES, {"p.json": json.dumps(items)}))


def test_json_as_people_paste_it(lay_out):
    items = "".join(f'{{"path": "r {n}.wav", "label": "#{n // 2}//,]",}}, // a\n' for n in range(4))
    folder = lay_out(FILES, {"l.json": f"```json\n// exported\n[\n{items}]\n```"})
    assert load_dataset(folder).classes == ("#0//,]", "#1//,]")


def test_regions_that_mark_the_cycle_are_not_the_label(lay_out):
    marks = [{"start": 0, "end": 1, "labels": [name]} for name in ("S1", "S2")]
    items = [
        {"audio": UPLOAD.format(n), "label": marks, "choice": label, "annotation_id": n}
        for n, label in enumerate(LABELS)
    ]
    assert read(lay_out(FILES, {"p.json": json.dumps(items)})) == [(x, None) for x in LABELS]
