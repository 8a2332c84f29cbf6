"""Labels and ids are read as their authors meant them, or refused with the cause."""

import json
import uuid

import pytest
from arro3 import core
from arro3 import io as arrow

from pcgsearch.data.findings import read_findings
from pcgsearch.data.fingerprint import inventory
from pcgsearch.data.loading import load_dataset, read_dataset
from pcgsearch.data.options import EarlierOptions, ReadOptions
from pcgsearch.data.stored import ChangedDataError, restore
from pcgsearch.data.summary import summarise
from pcgsearch.data.vocabulary import words_of
from pcgsearch.runtime.errors import InputError
from pcgsearch.workflows.search.defaults import with_data_defaults

TYPES = core.DataType
FILES = [f"r{letter}.wav" for letter in "abcdefgh"]
PEOPLE = [1, 1, 2, 2, 3, 3, 4, 4]
LABELS = ["normal", "normal", "murmur", "murmur"] * 2


def by_person(*cells):
    """A column in which both recordings of each person have that person's cell."""
    return [cells[(person - 1) % len(cells)] for person in PEOPLE]


@pytest.fixture
def table(lay_out):
    def write(columns, files=FILES):
        rows = [columns, *zip(*columns.values(), strict=True)]
        lines = (",".join(f'"{cell}"' for cell in row) for row in rows)
        return lay_out(files, {"l.csv": "\n".join(lines)})

    return write


@pytest.fixture
def parquet(lay_out):
    def write(features=None, writer=arrow.write_parquet, **columns):
        plain = {"path": FILES, "label": LABELS}
        plain = {name: core.Array(cells, TYPES.string()) for name, cells in plain.items()}
        metadata = {"huggingface": json.dumps({"info": {"features": features}})}
        folder = lay_out(FILES)
        content = core.Table.from_pydict(plain | columns, metadata=metadata)
        writer(content, str(folder / "l.parquet"))
        return folder

    return write


def codes(dataset):
    return {warning.code for warning in dataset.warnings}


def groups(dataset):
    return len({recording.group for recording in dataset.recordings})


@pytest.mark.parametrize(
    ("title", "cells", "normal", "is_guess"),
    [
        *((title, "10", "1", False) for title in ("N", "Normal?", "isHealthy", "no_AS", "control")),
        ("normal (y/n)", "YN", "Y", False),
        ("healthy", ("True", "False"), "True", False),
        ("normal", ("1", "-1"), "1", False),
        ("Diagnosis (choice=Normal)", ("Checked", "Unchecked"), "Checked", False),
        ("normal", ("normal", "abnormal"), "normal", False),
        ("Murmur present/absent", ("Present", "Absent"), "Absent", False),
        ("dx", ("N", "AS"), "N", False),
        *((title, "10", "0", False) for title in ("AS", "has_murmur", "abnormal")),
        *((title, "10", "0", True) for title in ("label", "target")),
        ("class", ("yes", "no"), "no", True),
        *((title, "10", None, False) for title in ("normal/abnormal", "label (0=normal)")),
        ("normal", "012", None, False),
    ],
)
def test_the_column_says_which_number_is_healthy(table, title, cells, normal, is_guess):
    folder = table({"file": FILES, title: by_person(*cells)})
    summary = summarise(load_dataset(folder, label_column=title))
    assert summary["normal_class"] == normal
    assert ("only a guess" in summary["warnings"][0]) == is_guess


def test_a_search_takes_the_same_normal_class(table):
    folder = table({"file": FILES, "patient": PEOPLE, "N": by_person(*"10")})
    given = {"test_fraction": 0, "folds": 2, "heartbeat_check": False, "encoder": False}
    options, *_ = with_data_defaults(load_dataset(folder, label_column="N"), given, None, {}, [])
    assert options.normal_class == "1"


@pytest.mark.parametrize("writer", [arrow.write_parquet, arrow.write_ipc, arrow.write_ipc_stream])
def test_classes_have_the_names_in_the_metadata(parquet, writer):
    features = {"label": {"names": ["murmur", "normal"], "_type": "ClassLabel"}}
    folder = parquet(features, writer, label=core.Array(by_person(1, 0), TYPES.int64()))
    assert [recording.label for recording in load_dataset(folder).recordings] == LABELS
    parquet(features, writer, label=core.Array(by_person(1, 0, -1), TYPES.int64()))
    with pytest.raises(InputError, match="no label"):
        load_dataset(folder)


def test_any_disease_against_none_is_offered(table, offered):
    folder = table({"file": FILES, "AS": by_person(*"1100"), "MR": by_person(*"1010")})
    _, summaries = offered(folder)
    (any_of,) = (one for one in summaries if one["normal_class"] == "normal")
    assert any_of["classes"] == {"abnormal": 6, "normal": 2}
    table({"file": FILES, "AS": by_person(*"1?00"), "MR": by_person("", *"010")})
    with pytest.raises(InputError, match=r"2 files.*\n  rc.wav: no label"):
        load_dataset(folder, label_column="AS,MR")


MEANT = [{"AS": True, "MR": False}, {"AS": False, "MR": False}, {"AS": True, "MR": True}]


@pytest.mark.parametrize("form", ["AS{}, MR{}", "AS({}) MR({})", "AS {}ve; MR {}ve", "AS{}/MR{}"])
@pytest.mark.parametrize("minus", ["-", "\u2212", "\u2013"])
def test_findings_with_signs(form, minus):
    cells = [form.format("+", minus), form.format(minus, minus), form.format("+", "+")]
    assert read_findings({"dx": cells}).rows == MEANT


@pytest.mark.parametrize(("yes", "no"), ["✓X", "✔x", "✓✗", ("✔\ufe0f", "❌")])
def test_a_cross_beside_ticks_is_no(yes, no):
    assert read_findings({"AS": [yes, no, yes], "MR": [no, no, yes]}).rows == MEANT
    assert read_findings({"AS": [yes, no], "MR": [no, no]}).rows == MEANT[:2]
    assert read_findings({"AS": ["X", "0"]}).rows == [{"AS": True}, {"AS": False}]


@pytest.mark.parametrize(
    "columns",
    [{"AS": ["yes", "X"]}, {"AS": ["1", "x", "0"]}, {"AS": ["✓", ""], "MR": ["", "X"]}],
)
def test_a_cross_that_may_be_either_stops(columns):
    with pytest.raises(InputError, match="may mean yes or no"):
        read_findings(columns)


@pytest.mark.parametrize(
    "cell",
    [
        "MR-",
        "MR(-)",
        "-MR",
        "TR -MR",
        "TR- MR",
        "MR -ve",
        "MR: no",
        "MR neg",
        "MR=0",
        "MR+/-",
        "!MR",
    ],
)
def test_what_may_deny_a_finding_in_a_list_stops(cell):
    with pytest.raises(InputError, match="may say that a finding is absent"):
        read_findings({"dx": ["AS", "AS; AR", cell]})


@pytest.mark.parametrize(
    "cell", ["nil", "NAD", "n.d.", "-999", "-1", "999.0", "#DIV/0!", "*", "missing"]
)
def test_a_code_is_no_finding(cell):
    with pytest.raises(InputError, match="is a code"):
        read_findings({"dx": ["AS", "AS; MR", cell]})


def test_an_unknown_word_that_stands_alone_is_named_and_plain_lists_are_read():
    (note,) = read_findings({"dx": ["AS", "AS; TR", "keine"]}).notes
    assert "'keine' is read as a finding" in note
    assert read_findings({"dx": ["- AS\n- MR", "- AS", "none", "-"]}).names == ("AS", "MR")
    assert read_findings({"dx": ["AS+", "AS + MR", "no murmur"]}).names == ("AS", "MR")


def test_free_text_is_refused_before_its_cells_are_compared(monkeypatch):
    monkeypatch.setattr("pcgsearch.data.findings._doubt_of", lambda *_: pytest.fail("compared"))
    with pytest.raises(InputError, match="1 to 30 findings"):
        read_findings({"notes": [f"seen on day {n}, heard at {n} cm" for n in range(600)]})


def as_bytes(make):
    return core.Array([make(person) for person in PEOPLE], TYPES.binary())


@pytest.mark.parametrize(
    ("ids", "first"),
    [
        (as_bytes(lambda n: b"P%d" % n), "P1"),
        (as_bytes(lambda n: n.to_bytes(4, "big")), "00000001"),
        (as_bytes(lambda n: uuid.UUID(int=2**128 - n).bytes).cast(TYPES.binary(16)), "f" * 32),
        (core.Array(PEOPLE, TYPES.int64()).cast(TYPES.decimal128(10, 2)), "1"),
    ],
    ids=["text", "number", "uuid", "decimal"],
)
def test_an_id_of_any_type(parquet, ids, first):
    dataset = load_dataset(parquet(patient=ids))
    assert (groups(dataset), dataset.recordings[0].patient) == (4, first)


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#NV", "#ЗНАЧ!", "Err:502"])
def test_an_error_cell_is_no_patient(table, error):
    ids = by_person("#1", error, "#3", error)
    dataset = load_dataset(table({"file": FILES, "label": LABELS, "patient": ids}))
    assert [r.patient for r in dataset.recordings] == by_person("#1", None, "#3", None)


def test_a_column_that_repeats_as_ids_do_is_named(table):
    columns = {"file": FILES, "label": LABELS, "Alter": [30, 41, 30, 41, 52, 63, 52, 63]}
    assert "repeats as ids" not in str(load_dataset(table(columns)).warnings)
    assert "--patient-column Kind" in str(load_dataset(table(columns | {"Kind": PEOPLE})).warnings)


def test_sources_that_patients_have_several_of(table):
    columns = {"file": FILES, "label": LABELS, "patient": PEOPLE}
    on_the_chest = load_dataset(table(columns | {"site": ["Aor", "Mit"] * 4}))
    assert "patients_in_several_sources" in codes(on_the_chest)
    one_moved = load_dataset(table(columns | {"site": [*"abaabbbb"]}))
    assert "patients_in_several_sources" not in codes(one_moved)


VISITS = {"Record ID": PEOPLE, "Event Name": ["Visit 1", "Visit 2"] * 4}


def test_redcap_visits_and_checkboxes(table):
    boxes = {
        "Diagnosis (choice=normal)": by_person("Checked", "Unchecked"),
        "Diagnosis (choice=murmur)": by_person("Unchecked", "Checked"),
        "Arm (choice=left)": by_person("Checked", "Checked", "Unchecked"),
        "Arm (choice=right)": by_person("Unchecked", "Unchecked", "Checked"),
    }
    dataset = load_dataset(table(VISITS | boxes | {"Heart sound": FILES}))
    assert ([r.label for r in dataset.recordings], groups(dataset)) == (LABELS, 4)


@pytest.mark.parametrize(
    "header",
    [
        "Event Name,Record ID,label,Heart sound",
        "Record ID,label,Heart sound",
        "file,redcap_event_name,record_id,label",
        "label,redcap_event_name,record_id,file",
        "redcap_event_name,label,study_id,file",
    ],
)
def test_redcap_columns_may_be_moved_or_deleted(table, header):
    cells = {"name": VISITS["Event Name"], "id": PEOPLE, "label": LABELS}
    columns = {t: cells.get(words_of(t)[-1], FILES) for t in header.split(",")}
    patients = [r.patient for r in load_dataset(table(columns)).recordings]
    assert patients == list(map(str, PEOPLE))


@pytest.mark.parametrize("first", [{"record_id": range(8)}, {"age": [30, 40] * 4}])
def test_what_is_no_record_id_is_not_a_patient(table, first):
    visits = {} if "record_id" in first else {"redcap_event_name": "ab" * 4}
    dataset = load_dataset(table({"label": LABELS} | first | visits | {"file": FILES}))
    assert "no_patient_ids" in codes(dataset)


@pytest.mark.parametrize("title", ["audio", "pcg_upload", "anlage"])
def test_redcap_uploads_are_found_by_their_record(table, title):
    files = [f"10{person}_{name}" for person, name in zip(PEOPLE, FILES, strict=True)]
    columns = {"record_id": [f"10{n}" for n in PEOPLE], "dx": LABELS, title: ["[document]"] * 8}
    dataset = load_dataset(table(columns, files))
    assert ([r.label for r in dataset.recordings], groups(dataset)) == (LABELS, 4)


def test_a_run_that_misread_its_table_is_restored_unless_the_data_changed(table, parquet):
    def check(folder, **options):
        earlier = read_dataset(folder, EarlierOptions.from_keywords(options))
        restored = restore(earlier, folder, ReadOptions.from_keywords(options))
        assert inventory(restored) == inventory(earlier) and "read_otherwise" in codes(restored)
        return earlier

    labels = core.Array(by_person(1, 0), TYPES.int64())
    features = {"label": {"names": ["murmur", "normal"]}}
    folder = parquet(features, label=labels, patient=as_bytes(lambda n: b"P%d" % n))
    earlier = check(folder)
    assert (earlier.classes, groups(earlier)) == (("0", "1"), 8)
    (folder / "l.parquet").unlink()
    assert groups(check(table(VISITS | {"label": LABELS, "file": FILES}))) == 8
    earlier = check(table({"file": FILES, "dx": by_person("AS, MR-", "nil")}), findings="dx")
    assert earlier.findings == ("AS", "MR", "nil")
    table({"file": FILES, "dx": by_person("AS, MR-", "nil", "nil")}, files=[])
    with pytest.raises(ChangedDataError, match="4 relabelled"):
        restore(earlier, folder, ReadOptions(findings="dx"))
