import lzma
import shutil

import numpy as np
import pytest
import soundfile
from scipy.io import loadmat, savemat

from c_code import needs
from pcgsearch.features.encoder_network import RATE, SIZES, TASKS, WINDOW
from pcgsearch.maintenance.encoders.corpus import read_corpus
from pcgsearch.maintenance.encoders.examples import NO_HEART, draw_examples
from pcgsearch.maintenance.encoders.real_sounds import played, synthetic_speech
from pcgsearch.maintenance.encoders.train import train
from pcgsearch.pretrained import FOLDER
from pcgsearch.pretrained.beats import real_heart, simulated_heart
from pcgsearch.pretrained.findings import Mixture
from pcgsearch.pretrained.overlap import Signatures, Trace
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import LargeCheck, SmallCheck

pytestmark = pytest.mark.slow

NAMES = ("S1", "systole", "S2", "diastole")
STARTS = (0.3 + 0.8 * np.arange(10)[:, None] + [0, 0.1, 0.3, 0.4]).ravel()
CHANGES = [(round(start * RATE) + 1, NAMES[n % 4]) for n, start in enumerate(STARTS)]
CHANGES[17:18] = [(CHANGES[17][0] - 50, "(N"), CHANGES[17], (CHANGES[17][0] + 50, "N)")]
COLUMNS = "timing", "shape", "grading", "pitch"


def write_beats(path, rng):
    """Noise that is loud in S1 and S2."""
    path.parent.mkdir(parents=True, exist_ok=True)
    loud = np.searchsorted(STARTS, np.arange(9 * RATE) / RATE) % 2
    soundfile.write(path, rng.normal(size=len(loud)) * (0.002 + 0.2 * loud), RATE)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Both sets in their published layouts."""
    circor, physionet = (tmp_path_factory.mktemp(name) for name in ("circor", "physionet"))
    rng = np.random.default_rng(0)
    head = ["Patient ID", "Additional ID", "Murmur", "Murmur locations"]
    head += [f"Systolic murmur {column}" for column in COLUMNS] + ["Diastolic murmur timing"]
    rows = [",".join(head), "100,101.0,Present,MV,Holosystolic,Plateau,III/VI,High,nan"]
    rows += [f"{n},{100 if n == 101 else 'nan'},Absent" + ",nan" * 6 for n in range(101, 120)]
    (circor / "training_data.csv").write_text("\n".join(rows))
    for name in ["100_AV", *(f"{n}_MV" for n in range(100, 120))]:
        write_beats(circor / "training_data" / f"{name}.wav", rng)
        states = np.column_stack([STARTS[:-1], STARTS[1:], np.arange(len(STARTS) - 1) % 4 + 1])
        np.savetxt(circor / "training_data" / f"{name}.tsv", states, delimiter="\t")

    states = physionet / "annotations" / "hand_corrected" / "training-a_StateAns"
    states.mkdir(parents=True)
    cells = np.empty((len(CHANGES), 2), object)
    for row, (start, name) in enumerate(CHANGES):
        cells[row, 0], cells[row, 1] = start, np.array([[name]], object)
    for name in ("a0001", "a0002"):
        write_beats(physionet / "training-a" / f"{name}.wav", rng)
        savemat(states / f"{name}_StateAns.mat", {"state_ans": cells})
    (physionet / "annotations" / "Online Appendix_training set.csv").write_text(
        "Challenge record name,Database,Original record name,Class (-1=normal 1=abnormal),"
        "Subject ID,# Raw record\na0001,training-a,C4S1,1,,\na0002,training-a,C4S2,-1,,\n"
    )
    return circor, physionet


@pytest.fixture(scope="module")
def corpus(folders):
    return {recording.name: recording for recording in read_corpus(*folders)}


def test_labels_and_subjects(corpus):
    assert corpus["100_MV"].labels["holosystolic murmur"] == 1
    assert corpus["100_AV"].labels == {}  # the murmur is not heard there
    assert corpus["100_MV"].subject == corpus["101_MV"].subject != corpus["102_MV"].subject
    assert corpus["a0001"].subject == corpus["a0002"].subject
    assert [len(run) for run in corpus["a0001"].runs()] == [4, 4]  # less the noisy beat


def test_a_table_of_states_reads_like_the_organisers_files(folders, corpus, tmp_path):
    text = "record,start,state\n" + "".join(f"a0001,{start},{name}\n" for start, name in CHANGES)
    (tmp_path / "states.csv.xz").write_bytes(lzma.compress(text.encode()))
    again = {one.name: one for one in read_corpus(*folders, tmp_path / "states.csv.xz")}
    np.testing.assert_array_equal(again["a0001"].states, corpus["a0001"].states)
    with pytest.raises(InputError, match="has states"):
        read_corpus(*folders, tmp_path)


@pytest.mark.parametrize("fault", ["cut short", "another variable", "an empty cell"])
def test_an_unreadable_annotation_file_is_named_and_skipped(folders, tmp_path, caplog, fault):
    circor, physionet = (shutil.copytree(one, tmp_path / one.name) for one in folders)
    (circor / "training_data/102_MV.tsv").write_text("0\t0\n")
    (path,) = physionet.rglob("a0002_StateAns.mat")
    cells = loadmat(path)["state_ans"]
    if fault == "cut short":
        path.write_bytes(path.read_bytes()[:500])
    elif fault == "another variable":
        savemat(path, {"states": cells})
    else:
        cells[-1, 1] = np.empty((0, 0))
        savemat(path, {"state_ans": cells})
    bare = {one.name for one in read_corpus(circor, physionet) if not len(one.states)}
    assert bare == {"102_MV", "a0002"}
    assert len(caplog.messages) == 2 and "102_MV.tsv" in caplog.text and str(path) in caplog.text


@pytest.mark.parametrize("seed", range(20))
def test_annotations_follow_beats_into_a_new_rhythm(corpus, seed):
    recording = corpus["102_MV"]
    heart = real_heart(np.random.default_rng(seed), recording.samples, recording.runs()[0])
    in_sound = np.searchsorted(heart.beats[:, :4].ravel(), np.arange(WINDOW)) % 2
    assert heart.samples**2 @ in_sound > 0.97 * (heart.samples**2).sum()


def test_murmurs_lie_in_the_phase_that_their_label_names():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(100):
        mixture = Mixture(rng, simulated_heart(rng))
        mixture.add_findings()
        timings = {"systolic murmur", "diastolic murmur"} & set(mixture.labels)
        if len(timings) == 1:
            states = np.searchsorted(mixture.heart.beats[:, :4].ravel(), np.arange(WINDOW)) % 4
            opposite = states == (0 if "systolic murmur" in timings else 2)
            assert mixture.murmur @ opposite < 0.05 * mixture.murmur.sum()
            checked += 1
    assert checked > 40


def test_examples_are_finite_and_only_hearts_have_states(corpus):
    listeners, rng = [size.bands for size in SIZES.values()], np.random.default_rng(0)
    drawn = draw_examples(list(corpus.values()), [rng.normal(size=900)], 300, listeners, rng)
    assert len(drawn) == 3
    for examples in drawn.values():
        assert np.isfinite(examples.power).all() and not np.isinf(examples.tasks).any()
        has_states = (examples.frames[..., 0] != NO_HEART).any(axis=1)
        np.testing.assert_array_equal(has_states, examples.tasks[:, TASKS.index("heartbeat")])


@pytest.mark.parametrize(
    ("name", "file", "kind"),
    [
        ("encoder", "heartbeat.tflite", LargeCheck),
        ("encoder_tiny_500", "encoder_tiny_500.tflite", SmallCheck),
    ],
)
def test_training_writes_files_like_the_shipped_ones(corpus, tmp_path, name, file, kind):
    train([name], list(corpus.values()), [], tmp_path, examples=50, steps=3)
    trained, shipped = (np.load(folder / f"{name}.npz") for folder in (tmp_path, FOLDER))
    forms = [{k: (v.shape, v.dtype) for k, v in weights.items()} for weights in (trained, shipped)]
    assert forms[0] == forms[1]
    samples, check = corpus["a0001"].samples, kind((tmp_path / file).read_bytes())
    assert np.isfinite(check.margin(samples))
    assert len(check.content) == pytest.approx((FOLDER / file).stat().st_size, rel=0.05)
    assert Signatures.load(tmp_path / "signatures.npz").match(Trace.of(samples))


@needs("espeak-ng")
def test_speech_is_made_for_the_check_to_refuse():
    rng = np.random.default_rng(0)
    window = played(rng, synthetic_speech(rng))
    assert window.shape == (WINDOW,) and window.std() == pytest.approx(1, abs=0.2)


def test_the_shipped_files_stay_under_a_megabyte():
    files = [path for path in FOLDER.iterdir() if path.is_file() and path.suffix != ".py"]
    assert 0 < sum(path.stat().st_size for path in files) < 1_000_000
