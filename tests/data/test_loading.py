import inspect
import pickle
from dataclasses import fields

import pytest

from pcgsearch.api import run_search
from pcgsearch.data.loading import load_dataset, read_dataset
from pcgsearch.data.options import ReadOptions
from pcgsearch.data.reading import mapping_files_with

NAMES = [f"{label}/{n}.wav" for label in ("normal", "murmur") for n in range(6)]


@pytest.mark.parametrize("function", [load_dataset, run_search])
def test_every_data_option_is_a_documented_keyword(function):
    parameters = function.__doc__.partition("Parameters")[2].splitlines()
    headings = (line for line in parameters if not line.startswith(" " * 8))
    documented = {name.strip() for line in headings for name in line.partition(":")[0].split(",")}
    options = {option.name for option in fields(ReadOptions)}
    assert options <= documented & set(inspect.signature(function).parameters)


def test_files_can_be_scanned_in_another_process_and_in_any_order(lay_out):
    def sent(value):
        return pickle.loads(pickle.dumps(value))

    def elsewhere(scan, files, paths):
        return [sent(sent(scan)(sent(file))) for file in [*files][::-1]][::-1]

    folder = lay_out([*NAMES, "unlabelled/1.wav"], {"normal/bad.wav": "not audio"})
    here = load_dataset(folder, skip_bad=True)
    with mapping_files_with(elsewhere):
        there = read_dataset(folder, ReadOptions(skip_bad=True))
    assert there == here and there.unlabelled
    assert [w.to_json() for w in there.warnings] == [w.to_json() for w in here.warnings]


def test_a_warning_holds_all_its_files_under_the_recordings_names(lay_out):
    rows = [f"audio/{name},{name[0]}" for name in NAMES[:7]]
    tables = {"meta/list.csv": "\n".join(["path,label", *rows, rows[0], "gone.wav,n"])}
    folder = lay_out([f"audio/{name}" for name in NAMES], tables)
    dataset = load_dataset(folder / "meta/list.csv", skip_bad=True)
    used = tuple(recording.name for recording in dataset.recordings)
    assert {w.code: (w.severity, w.files) for w in dataset.warnings} == {
        "no_patient_ids": ("grave", used),
        "few_groups": ("grave", used),
        "repeated_rows": ("warning", ("normal/0.wav",)),
        "left_out": ("warning", tuple(NAMES[7:])),
        "skipped": ("warning", ("../meta/gone.wav",)),
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "texts",
    [
        {f"{n}.txt": ["normal", "murmur"][n % 2] for n in range(4)},
        {
            "list.lst": "path label\n"
            + "\n".join(f"{n}.wav {['normal', 'murmur'][n % 2]}" for n in range(4))
        },
    ],
)
def test_every_kind_of_text_is_read_in_every_encoding(lay_out, texts, encoding):
    folder = lay_out([f"{n}.wav" for n in range(4)])
    for name, text in texts.items():
        (folder / name).write_text(text, encoding)
    assert [r.label for r in load_dataset(folder).recordings] == ["normal", "murmur"] * 2
