import numpy as np
import pytest
import soundfile
from scipy import signal

from pcgsearch.data.copies import make_sketch
from pcgsearch.data.derived import find_derived
from pcgsearch.data.groups import connect
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import simulate_recording
from pcgsearch.runtime.audio import resample

RATE, COUNT = 2000, 8
CHANGES = {
    "filtered": lambda x: signal.sosfilt(
        signal.butter(4, [60, 400], "band", fs=RATE, output="sos"), x
    ),
    "faster": lambda x: resample(x, 1100, 1000),
    "slower, and cut to its length": lambda x: resample(x, 900, 1000)[: len(x)],
    "filtered and cropped": lambda x: CHANGES["filtered"](x)[2345:][: 4 * RATE],
    "vocoded": lambda x: resample(vocoded(x, 0.9), 1000, 900),
    "vocoded, and cut to its length": lambda x: vocoded(x, 0.85)[: len(x)],
}


def vocoded(wave, speed):
    """As librosa's time_stretch, which takes long to compile."""
    frames = signal.stft(wave, nperseg=256, noverlap=192)[2]
    at = np.arange(0, frames.shape[1] - 1, speed).astype(int)
    phases = np.cumsum(np.angle(frames[:, at + 1]) - np.angle(frames[:, at]), axis=1)
    return signal.istft(np.abs(frames[:, at]) * np.exp(1j * phases), nperseg=256, noverlap=192)[1]


@pytest.fixture(scope="module")
def hearts():
    rng = np.random.default_rng(0)
    return [simulate_recording(rng, "systolic", seconds=6, sample_rate=RATE) for _ in range(COUNT)]


def firsts(forms, *sets):
    names = [form.format(n) for form in forms for n in range(COUNT)]
    sketches = [make_sketch(wave, RATE) for waves in sets for wave in waves]
    pairs = ((names[a], names[b]) for a, b in find_derived(names, sketches, range(len(names))))
    first = connect([*zip(names), *pairs], names)
    return [names.index(first[name]) for name in names]


@pytest.mark.parametrize("change", CHANGES)
def test_an_altered_copy_joins_its_original(hearts, change):
    copies = map(CHANGES[change], hearts)
    assert firsts(["x/r{}.wav", "x/r{}_b.wav"], hearts, copies) == [*range(COUNT)] * 2


@pytest.mark.parametrize(
    "forms",
    [
        ("x/{}.wav", "x/{}_speed9.9.wav"),
        ("x/rec {}.wav", "aug/x/Gefiltert-REC_{} (2).flac"),
        ("x/心音{}.wav", "x/心音{}_降噪.wav"),
        ("raw/x/r{}.wav", "clean/x/r{}.wav"),
        ("p{}/heart.wav", "p{}/heartDenoised_1.wav"),
        ("p{}/1.wav", "p{}/1_v2.wav"),
        ("x/r{}_slow.wav", "x/r{}_fast.wav"),
        ("x/rec{}.wav", "x/augrec{}.wav"),
        ("x/{}a.wav", "x/{}afilt.wav"),
        ("x/{}.wav", "x/00{}_bp.wav"),
    ],
)
def test_the_name_and_the_envelope_are_both_needed(hearts, forms):
    copies = list(map(CHANGES["faster"], hearts))
    assert firsts(forms, hearts, copies) == [*range(COUNT)] * 2
    assert firsts(forms, hearts, np.roll(copies, 1, axis=0)) == [*range(2 * COUNT)]
    assert firsts([forms[0], "y/other9{}.wav"], hearts, copies) == [*range(2 * COUNT)]


def test_one_name_in_each_patients_folder_stays_apart(hearts):
    assert firsts(["p{}/1.wav"], hearts) == [*range(COUNT)]


def test_a_copy_is_grouped_if_labelled_and_dropped_if_not(tmp_path, hearts):
    files = {"x/a1": hearts[0], "y/b2": hearts[1], "unlabel/c3": hearts[2]}
    files |= {
        "x/a1_fast": CHANGES["faster"](hearts[0]),
        "unlabel/b2_f": CHANGES["faster"](hearts[1]),
    }
    for name, wave in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / f"{name}.wav", wave, RATE)
    dataset = load_dataset(tmp_path)
    assert [r.group for r in dataset.recordings] == ["x/a1.wav", "x/a1.wav", "y/b2.wav"]
    assert [r.name for r in dataset.unlabelled] == ["unlabel/c3.wav"]


def test_namesakes_that_are_all_cut_at_the_same_point_of_the_beat_stay_apart():
    rng, time = np.random.default_rng(0), np.arange(3 * RATE) / RATE
    beats = np.exp(-np.square((time % 1 - 0.1) / 0.03)) + 0.2
    clips = rng.normal(size=(2, COUNT, len(time))) * beats
    for other in ("y/{}.wav", "y/m_{}.wav"):
        assert firsts(["x/{}.wav", other], *clips) == [*range(2 * COUNT)]
