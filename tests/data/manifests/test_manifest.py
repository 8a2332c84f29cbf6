import openpyxl
import pytest

from pcgsearch.data import listing, tables
from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

CLEAN = "path,label,patient\naudio/a.wav,NA,007\naudio/b.wav,NA,7\naudio/c.wav,léger,08\n"
EXPECTED = [
    ("audio/a.wav", "NA", "007"),
    ("audio/b.wav", "NA", "7"),
    ("audio/c.wav", "léger", "08"),
]


@pytest.fixture
def read(tmp_path, record):
    record("audio/a.wav", "audio/b.wav", "audio/c.wav")

    def read(content, **options):
        path = tmp_path / "list.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "list.xlsx")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(r.name, r.label, r.patient) for r in load_dataset(path, **options).recordings]

    return read


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "semicolons": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "title and empty rows": "Ward 3, spring\n\n" + CLEAN.replace("\n", "\n,,\n"),
    "legacy bytes in the title only": "Zürich\n".encode("cp1252") + CLEAN.encode(),
    "stray spaces": CLEAN.replace(",", " , "),
    "other names": CLEAN.replace("path,label,patient", "File Name,DIAGNOSIS,Subject_ID"),
    "windows separators": CLEAN.replace("/", "\\"),
    "another machine's paths": CLEAN.replace("audio/", "C:\\study\\audio\\"),
    "no extension": CLEAN.replace(".wav", ""),
    "no folder": CLEAN.replace("audio/", ""),
    "bare names": CLEAN.replace("audio/", "").replace(".wav", ""),
    "upper-case extension": CLEAN.replace(".wav", ".WAV"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "joined twice": CLEAN + CLEAN,
    "a row of totals": CLEAN + "Total,,\n",
    "a row of units": CLEAN.replace("\n", "\n-,-,(id)\n", 1),
    "colour codes": CLEAN.replace("léger", "\x1b[32mléger\x1b[0m"),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(read, variant):
    assert read(VARIANTS[variant]) == EXPECTED


def test_a_code_page_is_asked_for_and_not_guessed(read):
    with pytest.raises(InputError, match=r"line 4.*--encoding"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == EXPECTED


def test_wide_text_that_neither_a_mark_nor_its_first_letter_reveals_is_asked_about(read):
    content = "Список\npath,label\na,шум\nb,норма\n".encode("utf-16-le")
    with pytest.raises(InputError, match=r"line 3.*--encoding"):
        read(content)
    assert [label for _, label, _ in read(content, encoding="utf-16-le")] == ["шум", "норма"]


@pytest.mark.parametrize("typed", ["Normal", " NORMAL ", "normal.", "\uff4eormal"])
def test_a_label_typed_another_way_is_the_same_class(read, typed):
    rows = read(f"path,label\na,normal\nb,{typed}\nc,None\n")
    assert [label for _, label, _ in rows] == ["normal", "normal", "None"]


def test_a_workbook_reads_as_it_is_shown(read):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet("list")
    for row in (["Title"], [], ["Path", "Label", "Patient"], ["a", 0, 7], ["b", 1.0, "08"]):
        sheet.append(row)
    sheet["C4"].number_format = "000"
    expected = [("audio/a.wav", "0", "007"), ("audio/b.wav", "1", "08")]
    assert read(book) == expected
    book.copy_worksheet(sheet)
    with pytest.raises(InputError, match="--sheet"):
        read(book)
    assert read(book, sheet="list") == expected


@pytest.mark.parametrize(
    ("header", "suffix", "options"),
    [
        ("patient,apex,base,label", ".wav", {}),
        ("id,Recording 1,Recording 2,label", "", {}),
        ("patient,path,path2,label", ".wav", {}),
        (
            "wer,x,z,befund",
            "",
            {"path_column": ["x", "z"], "label_column": "Befund", "patient_column": "wer"},
        ),
    ],
)
def test_one_row_per_patient(read, header, suffix, options):
    rows = read(f"{header}\n01,a{suffix},b{suffix},0\n02,,c{suffix},1\n", **options)
    assert [row[1:] for row in rows] == [("0", "01"), ("0", "01"), ("1", "02")]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("path,label\n", {}, "no usable recordings"),
        ("a.wav,x\nb.wav,y\n", {}, "needs a header"),
        ("path,befund\na,x\n", {}, "'befund'.*--label-column"),
        ("path,murmur,outcome\na,x,y\n", {}, "'murmur' and 'outcome'.*--label-column"),
        (CLEAN, {"patient_column": "who"}, "no column 'who'"),
        (CLEAN, {"encoding": "latin-99"}, "--encoding latin-99"),
        (CLEAN + "audio/a.wav,other,007\n", {}, "line 5.*line 2"),
        (CLEAN.replace("léger", "mild, late"), {}, "line 4 has more cells"),
        (CLEAN.replace("NA,007", '"NA,007'), {}, "line 2.*quote"),
        (CLEAN.replace("léger", ""), {}, "c.wav: no label"),
        (CLEAN.replace("audio/a", "other/a"), {}, "other/a.wav: no such file"),
        (CLEAN.replace("léger", "NA"), {}, "only one class"),
        (CLEAN.replace("08", "7"), {"unit": "patient"}, "patient 7 is both"),
    ],
)
def test_a_doubtful_manifest_is_explained(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_name_that_fits_two_files_is_not_guessed(read, record):
    record("more/a.wav")
    with pytest.raises(InputError, match=r"could be audio/a\.wav, more/a\.wav"):
        read(CLEAN.replace("audio/", ""))


@pytest.mark.parametrize(
    ("module", "limit"),
    [(tables, "MAX_TABLE_BYTES"), (tables, "MAX_ROWS"), (listing, "MAX_RECORDINGS")],
)
def test_limits_are_enforced(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)
