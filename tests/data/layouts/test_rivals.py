"""Labels in file names or in a file for each recording, weighed against the folders."""

import json

import pytest

from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.errors import InputError

DAYS = ["lunes"] * 4 + ["martes"] * 4
PLAIN = [f"{day}/r{n}.wav" for n, day in enumerate(DAYS)]
LABELS = ["normal", "late murmur"] * 4


def named(form, words):
    return [form.format(day=day, n=n, word=words[n % len(words)]) for n, day in enumerate(DAYS)]


def by_number(dataset):
    ordered = sorted(dataset.recordings, key=lambda r: [c for c in r.path.stem if c.isdigit()])
    return [r.label for r in ordered]


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("{day}/{word}_{n}.wav", ["normal", "systolic"]),
        ("{day}/{word}{n}.wav", ["Healthy", "Krank"]),
        ("{day}/p{n}-apex-{word}.wav", ["murmur", "no_murmur"]),
        ("{day}/New_{word}_00{n}.wav", ["N", "AS", "MR", "MVP"]),
        ("{day}/rec{word}{n}.wav", ["Normal", "Abnormal"]),
        ("{day}/{n} {word}.wav", ["正常", "异常"]),
        ("{day}/{word}_{n}.wav", ["sano", "soplo"]),
        ("{day}/{word}_{n}.wav", ["normal", "late_murmur", "murmur", "normal"]),
        ("{day}/{word}_{n}.wav", ["normal", "murmur", "hcm", "normal"]),
        ("{day}/murmur_study_{word}_{n}.wav", ["normal", "systolic"]),
        ("{word}__{n}.wav", ["normal", "extrastole"]),
        ("train/{n}.{word}.wav", ["normal", "murmur"]),
    ],
)
def test_findings_in_the_names_are_the_labels(lay_out, form, words):
    dataset = load_dataset(lay_out(named(form, words)))
    assert by_number(dataset) == (words * 4)[:8]
    assert "from the file names" in dataset.warnings[0]


@pytest.mark.parametrize(
    "people", ["ann bo cy di ed flo gus hal", "ann bo cy di " * 2, "ann ann bo bo " * 2]
)
def test_what_else_is_in_a_name_is_not_part_of_the_label(lay_out, people):
    people = people.split()
    labels = ["normal", "murmur"] * 4
    names = [f"{DAYS[n]}/{people[n]}_{labels[n]}_{n}.wav" for n in range(8)]
    assert by_number(load_dataset(lay_out(names))) == labels


@pytest.mark.parametrize("words", [["zdrowy", "szmer"], ["H", "P"], ["0", "1"]])
@pytest.mark.parametrize("form", ["{day}/{word}_1{n}.wav", "{day}/1{n}-{word}.wav"])
def test_unknown_words_across_unknown_folders_are_offered(lay_out, offered, form, words):
    _, (folders, names) = offered(lay_out(named(form, words)))
    assert folders["classes"] == {"lunes": 4, "martes": 4}
    assert names["classes"] == dict.fromkeys(words, 4)


@pytest.mark.parametrize(
    "names",
    [
        PLAIN,
        named("{day}/{day}_{n}.wav", [""]),
        named("{day}/{n}_{word}.wav", ["AV", "MV"]),
        named("{day}/{word}_{n}.wav", ["train", "test"]),
        [f"{DAYS[n]}/p{n // 2}_{['sitting', 'lying'][n % 2]}.wav" for n in range(8)],
        [f"{DAYS[n]}/{['ann', 'bo', 'cy', 'di'][n // 2]}_{n}.wav" for n in range(8)],
        [f"{DAYS[n]}/p{n // 2}_{n % 2}.wav" for n in range(8)],
        [f"{DAYS[n]}/{n // 2}{'ab'[n % 2]}.wav" for n in range(8)],
        [f"{DAYS[n]}/r{n // 2}{['', '_noise'][n % 2]}.wav" for n in range(8)],
    ],
)
def test_unknown_folders_with_no_rival_are_the_classes_and_that_is_said_first(lay_out, names):
    dataset = load_dataset(lay_out(names))
    assert dataset.classes == ("lunes", "martes")
    assert "none is a known heart-sound term" in dataset.warnings[0]


def test_known_folders_outweigh_the_names(lay_out):
    names = [
        f"{'normal' if n < 4 else 'murmur'}/{['noise', 'eko'][n % 2]}{n}.wav" for n in range(8)
    ]
    dataset = load_dataset(lay_out(names))
    assert dataset.classes == ("murmur", "normal") and "known" not in "".join(dataset.warnings)


GRID = 'File type = "ooTextFile"\nObject class = "TextGrid"\n'
NOTES = {
    "Audacity": ("{day}/r{n}.txt", "0.000000\t5.000000\t{}\n"),
    "Audacity, with cycles": ("{day}/r{n}_labels.txt", "0,1\t0,2\tS1\n\\\t20\t90\n0\t5\t{}\n"),
    "Praat": (
        "{day}/r{n}.TextGrid",
        GRID + 'class = "IntervalTier"\nname = "a"\ntext = ""\ntext = "{}"',
    ),
    "Praat, short": (
        "grids/r{n}.TextGrid",
        GRID + '"TextTier"\n"x"\n"S2"\n"IntervalTier"\n"y"\n0\n"{}"',
    ),
    "an ending of one's own": ("{day}/r{n}.meta", "diagnosis={}"),
    "HTK": ("{day}/r{n}.lab", "0 50000000 {}"),
    "one word": ("{day}/r{n}.wav.txt", "{}\r\n"),
    "keys": ("{day}/r{n}.txt", "Age: 7\nSex: F\nBefund: {}"),
    "JSON": ("{day}/r{n}.json", json.dumps({"age": 7, "exam": {"heard": ["{}"]}})),
    "CSV": ("{day}/r{n}.csv", "start,end,annotation\n0,5,{}"),
}


def notes(kind, labels):
    name, text = NOTES[kind]
    return {
        name.format(day=DAYS[n], n=n): text.replace("{}", label) for n, label in enumerate(labels)
    }


@pytest.mark.parametrize("kind", NOTES)
def test_a_file_for_each_recording_gives_its_label(lay_out, kind):
    dataset = load_dataset(lay_out(PLAIN, notes(kind, LABELS)))
    assert by_number(dataset) == LABELS and not dataset.unused


def test_a_recording_without_its_file_is_unlabelled_and_one_with_two_labels_stops(lay_out):
    folder = lay_out(PLAIN, notes("Audacity", LABELS[:7]))
    dataset = load_dataset(folder)
    assert [r.name for r in dataset.unlabelled] == list(dataset.unused) == PLAIN[7:]
    (folder / "lunes/r0.txt").write_text("0\t1\tnormal\n1\t2\tlate murmur")
    with pytest.raises(InputError, match=r"r0\.txt: has several labels"):
        load_dataset(folder)


@pytest.mark.parametrize("words", [["zdrowy", "szmer"], ["0", "1"]])
def test_unknown_words_in_label_files_are_offered(lay_out, offered, words):
    _, (folders, files) = offered(lay_out(PLAIN, notes("Audacity", words * 4)))
    assert (list(folders["classes"]), set(files["classes"])) == (["lunes", "martes"], set(words))


def test_label_files_that_contradict_known_folders_stop(lay_out, offered):
    names = [f"{'normal' if n < 4 else 'murmur'}/r{n}.wav" for n in range(8)]
    texts = {name[:-3] + "txt": ["normal", "murmur"][n % 2] for n, name in enumerate(names)}
    assert len(offered(lay_out(names, texts))[1]) == 2


@pytest.mark.parametrize("text", ["0\t1\tS1\n1\t2\tsystole", "0\t0.1\t1\n0.1\t0.3\t2", "Sex: {}"])
def test_marks_and_background_are_no_labels(lay_out, text):
    texts = {name[:-3] + "txt": text.format("FM"[n % 2]) for n, name in enumerate(PLAIN)}
    assert load_dataset(lay_out(PLAIN, texts)).classes == ("lunes", "martes")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("study.sav", "$FL2@(#) SPSS"),
        ("export.dta", "<stata_dta>"),
        ("Befunde.accdb", "\0\1"),
        ("meta/liste.numbers", "PK"),
        ("diagnoses.docx", "PK"),
        ("study.xyz", "\0".join(f"r{n}.wav\1" for n in range(8))),
    ],
)
def test_a_table_that_cannot_be_read_stops_unless_the_folders_are_findings(
    lay_out, offered, name, content
):
    folder = lay_out(PLAIN, {name: content})
    assert name in offered(folder)[0]
    (folder / "lunes").rename(folder / "normal")
    assert load_dataset(folder).unused == (name,)


@pytest.mark.parametrize(
    ("names", "texts", "sign"),
    [
        (named("{day}/r{n}{word}.wav", ["", "", "_murmur"]), {}, "names say murmur"),
        (PLAIN, notes("Audacity", ["", "murmur"] * 4), "recordings say murmur"),
        (PLAIN, {"y.npy": "\0\1"}, "y.npy cannot be read"),
        (PLAIN, {".labels.csv.icloud": "bplist00"}, "icloud cannot be read"),
        (
            [f"{name}/1.wav" for name in ("ann", "bo", "cy")],
            {"ann/dx.txt": "normal", "bo/dx.txt": "murmur", "cy/dx.txt": "murmur"},
            "recordings say murmur",
        ),
    ],
)
def test_signs_of_other_labels_stop_unknown_folders(lay_out, offered, names, texts, sign):
    message, (_,) = offered(lay_out(names, texts))
    assert sign in message


def test_folders_that_may_be_initials_do_not_outweigh_findings(lay_out, offered):
    names = [f"{'AS' if n < 4 else 'JK'}/{['normal', 'murmur'][n % 2]}_{n}.wav" for n in range(8)]
    assert len(offered(lay_out(names))[1]) == 2


def test_a_name_that_contradicts_its_folder_is_named(lay_out):
    dataset = load_dataset(lay_out(["normal/normal_1.wav", "murmur/normal_2.wav"]))
    assert "another class: murmur/normal_2.wav." in "".join(dataset.warnings)
