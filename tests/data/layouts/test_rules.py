"""Class folders beside tables: which gives the labels, and what is said of the other."""

import pytest

from pcgsearch.data.loading import load_dataset

FILES = ["normal/11_a.wav", "normal/12_a.wav", "murmur/13_a.wav", "murmur/14_a.wav"]


def table(header, values, keys=("11_a", "12_a", "13_a", "14_a")):
    return "\n".join([header, *(f"{k},{v}" for k, v in zip(keys, values.split(), strict=False))])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ages.csv", table("patient,age,sex", "3,F 3,M 9,F 9,M", (11, 12, 13, 14))),
        ("meta/quality.csv", table("file,nurse", "1 2 1 2")),
        ("legend.csv", "id,label\n0,normal\n1,murmur"),
        ("meta/list.csv", table("file,label", "0 0 1 1")),
        ("list.csv", table("file,Befund", "gut gut schlecht schlecht")),
        ("testing_list.txt", "normal/11_a.wav\nmurmur/13_a.wav"),
    ],
)
def test_a_table_that_does_not_contradict_the_folders_is_only_named(lay_out, name, text):
    dataset = load_dataset(lay_out(FILES, {name: text}))
    assert (dataset.classes, len(dataset.recordings)) == (("murmur", "normal"), 4)
    assert name in "\n".join(dataset.warnings)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("meta/list.csv", table("file,label", "N N AS MR")),
        ("list.csv", table("file,Sound Type", "N N AS MR")),
        ("patients.csv", table("patient,diagnosis", "N N AS MR", (11, 12, 13, 14))),
        ("labels.txt", "11_a N\n12_a N\n13_a AS\n14_a MR"),
        ("labels.json", '{"11_a.wav": "N", "12_a.wav": "N", "13_a.wav": "AS", "14_a.wav": "MR"}'),
    ],
)
def test_other_labels_than_the_folders_stop_and_offer_both(lay_out, offered, name, text):
    message, (by_table, by_folder) = offered(lay_out(FILES, {name: text}))
    assert name in message
    assert by_table["classes"] == {"AS": 1, "MR": 1, "N": 2}
    assert by_folder["classes"] == {"murmur": 2, "normal": 2} and by_folder["unused"] == [name]


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("metadata.parquet", "PAR1", "read_parquet"),
        ("patients.csv", "patient,diagnosis\nA,AS\nB,MR", "--patient-pattern"),
    ],
)
def test_a_label_table_that_cannot_be_used_stops(lay_out, offered, name, text, advice):
    message, (by_folder,) = offered(lay_out(FILES, {name: text}))
    assert name in message and advice in message
    assert list(by_folder["classes"]) == ["murmur", "normal"]


def test_a_table_with_the_same_labels_adds_its_patients(lay_out):
    rows = table("file,label,patient", "normal,a normal,a murmur,b murmur,c")
    dataset = load_dataset(lay_out(FILES, {"meta/list.csv": rows}))
    assert [(r.name, r.patient) for r in dataset.recordings][-2:] == [(f, "a") for f in FILES[:2]]


def test_a_table_for_each_folder_of_recordings(lay_out, offered):
    tables = {
        "csv/HS.csv": "Gender,Heart Sound Type,Heart Sound ID\nF,normal,F_1\nM,it's late,M_2",
        "csv/LS.csv": "Gender,Lung Sound Type,Lung Sound ID\nF,wheeze,F_3\nM,rub,M_4",
    }
    names = ["Sound/HS/F_1.wav", "Sound/HS/M_2.wav", "Sound/LS/F_3.wav", "Sound/LS/M_4.wav"]
    _, summaries = offered(lay_out(names, tables))
    assert [list(summary["classes"]) for summary in summaries] == [
        ["it's late", "normal"], ["rub", "wheeze"], ["HS", "LS"], ["F", "M"],
    ]  # fmt: skip


def test_a_run_folder_and_notes_are_not_tables(lay_out):
    others = {f"run/{name}.json": str(FILES).replace("'", '"') for name in ("run", "recordings")}
    others |= {"run/splits.json": "{}", "README.txt": "Four of 11\nfiles", "SHA256SUMS.txt": ""}
    others |= {name.replace(".wav", ".tsv"): "0\t1\t2" for name in FILES}
    assert load_dataset(lay_out(FILES, others)).unused == ()


@pytest.mark.parametrize("folders", [("Mr Smith", "Ms Jones"), ("normal_breathing", "breath_hold")])
def test_a_findings_word_in_a_folder_does_not_silence_the_file_names(lay_out, offered, folders):
    names = [f"{folders[n % 2]}/{n}_{('normal', 'murmur')[n // 2 % 2]}.wav" for n in range(12)]
    _, (by_folder, by_name) = offered(lay_out(names))
    assert set(by_folder["classes"]) == set(folders)
    assert by_name["classes"] == {"murmur": 6, "normal": 6}
