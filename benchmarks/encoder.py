"""Measures the pretrained encoders: transfer of frozen features, refusals, S1, S2, heart rate.

    python benchmarks/encoder.py [DATA] [--only transfer refusals marks]

DATA holds yaseen/, pascal/, circor2022/ and physionet2016/. --states and --appendix are as for
pcgsearch.pretrained.train. --other-sounds names a folder of real recordings without a heart.
"""

import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from common import arguments, mfcc_statistics, print_table
from other_sounds import HELD_OUT_KINDS, recorded
from pcgsearch.data.loading import load_dataset
from pcgsearch.data.simulate import CLASSES, simulate_recording
from pcgsearch.features.encoder_network import RATE, SIZES
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.settings import FrontEnd
from pcgsearch.maintenance.encoders.corpus import read_corpus
from pcgsearch.models.logistic import fit_logistic
from pcgsearch.pretrained import large_check, tiny_check
from pcgsearch.runtime.audio import load_audio, resample
from pcgsearch.runtime.inference.marking import Marks, marks_of
from pcgsearch.runtime.signal.marks import HeartSound, heart_rate
from pcgsearch.runtime.signal.segmentation import S1, S2, segment_rhythm
from pcgsearch.runtime.signal.windows import cut_windows, stream_windows
from pcgsearch.spaces.pipeline import OUTLIER
from pcgsearch.spaces.standard import ON_ENCODER
from segmentation import centres, f1, tally

TRANSFER_SETS = {"yaseen": "Yaseen", "pascal": "PASCAL B"}
PEOPLE, DRAWS, REPEATS = 5, 40, 3
SOUNDS_PER_KIND = 40
STATES = {"S1": S1, "S2": S2}


def development_half(dataset):
    """The groups on which designs may be compared: every other one, class by class."""
    labels = defaultdict(list)
    for recording in dataset.recordings:
        labels[recording.group].append(recording.label)
    order = sorted(labels, key=lambda group: (min(labels[group]), zlib.crc32(group.encode())))
    return set(order[::2])


def svm_predictor(dataset, labels):
    features = mfcc_statistics(dataset)

    def predict(train):
        inputs = StandardScaler().fit(features[train]).transform(features)
        return SVC(C=3, class_weight="balanced").fit(inputs[train], labels[train]).predict(inputs)

    return predict


def encoder_predictor(dataset, labels, name):
    """The search's first trial: fitted to windows, whose probabilities are then averaged."""
    rate, size = SIZES[name].bands.rate, SIZES[name].bands.window
    extractor = Extractor(FrontEnd(features=(name,), sample_rate=rate), "vector")
    windows = [cut_windows(load_audio(r.path, rate), size, size) for r in dataset.recordings]
    owners = np.repeat(np.arange(len(windows)), [len(some) for some in windows])
    batches = np.array_split(np.concatenate(windows), len(owners) // 100 + 1)
    features = np.concatenate([extractor.transform(batch) for batch in batches])

    def predict(train):
        rows = np.isin(owners, train)
        inputs = StandardScaler().fit(features[rows]).transform(features).clip(-OUTLIER, OUTLIER)
        targets, weights = labels[owners[rows]], 1 / np.bincount(owners)[owners[rows]]
        weights /= np.bincount(targets, weights)[targets]
        c = ON_ENCODER.params["c"]
        model = fit_logistic(inputs[rows], targets, weights / weights.mean(), c)
        return np.argmax([np.bincount(owners, p) for p in model.predict_proba(inputs).T], axis=0)

    return predict


def balanced_accuracy(labels, predicted, scored):
    return np.mean([(predicted == k)[scored & (labels == k)].mean() for k in set(labels[scored])])


def few_people(predict, labels, groups, judged):
    """Mean scores on all other groups, and on those of them that are `judged`."""
    scores = []
    for seed in range(DRAWS):
        rng, train = np.random.default_rng(seed), []
        for label in np.unique(labels):
            chosen = rng.choice(np.unique(groups[labels == label]), PEOPLE, replace=False)
            train += [rng.choice(np.flatnonzero((groups == g) & (labels == label))) for g in chosen]
        others, predicted = ~np.isin(groups, groups[train]), predict(train)
        scores.append([balanced_accuracy(labels, predicted, others & s) for s in (True, judged)])
    return np.mean(scores, axis=0)


def all_people(predict, labels, groups, judged):
    scores = []
    for seed in range(REPEATS):
        predicted, everyone = np.empty_like(labels), np.ones_like(judged)
        folds = StratifiedGroupKFold(5, shuffle=True, random_state=seed)
        for train, test in folds.split(labels, labels, groups):
            predicted[test] = predict(train)[test]
        scores.append([balanced_accuracy(labels, predicted, s) for s in (everyone, judged)])
    return np.mean(scores, axis=0)


def transfer(options):
    rows = []
    for folder, title in TRANSFER_SETS.items():
        dataset = load_dataset(options.data / folder)
        labels = np.array([dataset.classes.index(r.label) for r in dataset.recordings])
        groups = np.array([r.group for r in dataset.recordings])
        unseen = ~np.isin(groups, list(development_half(dataset)))
        predictors = [svm_predictor(dataset, labels)]
        predictors += [encoder_predictor(dataset, labels, name) for name in SIZES]
        for name, measure in (("five people a class", few_people), ("all", all_people)):
            scores = [measure(predict, labels, groups, unseen) for predict in predictors]
            rows.append([title, name, *(f"{whole:.3f} ({half:.3f})" for whole, half in scores)])
    print_table(["set", "training", "MFCC and SVM", *(f"`{name}`" for name in SIZES)], rows)


def test_subjects(options):
    """The annotated recordings that neither trained the encoder nor set its threshold."""
    folders = options.data / "circor2022", options.data / "physionet2016"
    found = defaultdict(list)
    for recording in read_corpus(*folders, options.states, options.appendix):
        if recording.part == "test":
            found["CirCor" if recording.source == "circor" else "PhysioNet 2016"].append(recording)
    return found


def refusals(options):
    detector, rng = tiny_check(1000), np.random.default_rng(0)

    def refused(recordings):
        count = sum(
            detector.margin(resample(samples, RATE, 1000), 1000) <= 0 for samples in recordings
        )
        return f"{count} of {len(recordings)} ({count / len(recordings):.1%})"

    def middle(samples, seconds):
        length = round(seconds * RATE)
        return samples[max(len(samples) - length, 0) // 2 :][:length]

    hearts = defaultdict(list)
    for folder, title in TRANSFER_SETS.items():
        for recording in load_dataset(options.data / folder).recordings:
            hearts[title, recording.label].append(load_audio(recording.path, RATE))
    for title, recordings in test_subjects(options).items():
        for recording in recordings:
            hearts[title, recording.diagnosis].append(recording.samples)
    for label in CLASSES * SOUNDS_PER_KIND:
        hearts["simulated, clear", "all"].append(simulate_recording(rng, label, sample_rate=RATE))
    print_table(
        ["hearts", "class", "refused", "cut to the middle 1.5 s"],
        [
            [*key, refused(found), refused([middle(samples, 1.5) for samples in found])]
            for key, found in sorted(hearts.items())
        ],
    )

    rows = []
    for kind in HELD_OUT_KINDS:
        sounds = [recorded(kind, rng, 60) for _ in range(SOUNDS_PER_KIND)]
        rows.append(
            [kind.__name__, *(refused([middle(s, n) for s in sounds]) for n in (1.5, 10, 60))]
        )
    print_table(["simulated, not trained on", "refused: 1.5 s", "10 s", "60 s"], rows)
    if options.other_sounds:
        real = [load_audio(path, RATE) for path in sorted(options.other_sounds.iterdir())]
        print(f"\n{options.other_sounds.name}: refused {refused(real)}")


def by_rhythm(samples):
    states = segment_rhythm(samples, RATE)
    found = [(t, kind) for kind in ("S1", "S2") for t in centres(states, STATES[kind], RATE)]
    sounds = [HeartSound(*sound) for sound in sorted(found)]
    return Marks(sounds, heart_rate(sounds))


def by_large(samples):
    sounds = large_check().sounds(samples)
    return Marks(sounds, heart_rate(sounds))


def by_tiny(rate, samples):
    """As `predict` does beside a model with windows of 3 s."""
    check, size, windows = tiny_check(rate), 3 * rate, []
    for end, window in stream_windows([resample(samples, RATE, rate)], size, size):
        start = end - len(window)
        heard = check.hear(window, rate, -start % size)
        windows.append(SimpleNamespace(start=start / rate, heard=heard))
    return marks_of(windows)


def marks(options):
    def tallies(found, recording):
        states = recording.states[recording.states[:, 2] > 0]
        return sum(
            tally(
                np.array([sound.seconds for sound in found.sounds if sound.kind == kind]),
                states[states[:, 2] == state, :2].mean(axis=1),
                states,
            )
            for kind, state in STATES.items()
        )

    def rates(found, recording):
        beats = np.concatenate(recording.runs())
        return found.heart_rate or np.nan, 60 * RATE / np.mean(beats[:, 4] - beats[:, 0])

    of_rates = {
        "heart rate within 5 a minute": lambda given, true: abs(given - true) <= 5,
        "off by over 30%": lambda given, true: abs(given / true - 1) > 0.3,
        "none given": lambda given, true: np.isnan(given),
    }
    methods = {"`rhythm` rule": by_rhythm, "large": by_large}
    methods |= {f"tiny, {rate} Hz": partial(by_tiny, rate) for rate in (1000, 500)}
    rows = []
    for title, recordings in test_subjects(options).items():
        results = [[(method(r.samples), r) for r in recordings] for method in methods.values()]
        scores = [f1(np.array([tallies(*pair) for pair in pairs])) for pairs in results]
        rows.append([title, len(recordings), "F1 of S1 and S2", *(f"{x:.3f}" for x in scores)])
        found = [np.transpose([rates(m, r) for m, r in pairs if r.runs()]) for pairs in results]
        for measure, holds in of_rates.items():
            shares = (f"{holds(*pair).mean():.0%}" for pair in found)
            rows.append([title, found[0].shape[1], measure, *shares])
    print_table(["test subjects of", "recordings", "measure", *methods], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (transfer, refusals, marks)}
    parser = arguments(__doc__)
    parser.add_argument("--states", type=Path)
    parser.add_argument("--appendix", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--other-sounds", type=Path)
    chosen = parser.parse_args()
    for part in chosen.only:
        parts[part](chosen)
