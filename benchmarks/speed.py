"""Feature extraction against librosa, two workers against one, and the driver's cost per trial.

python benchmarks/speed.py DATA [--only features workers driver]
"""

import math
import multiprocessing
import time
from functools import partial

import librosa
import numpy as np
from threadpoolctl import threadpool_limits

from common import SETS, print_table, run_parts
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.feature_cache import FeatureCache
from pcgsearch.features.analysis import POWER_FLOOR
from pcgsearch.features.backend import tf
from pcgsearch.features.cepstral import mel_weights
from pcgsearch.features.settings import FrontEnd
from pcgsearch.results.records import Cost, Trial
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.signal.windows import cut_windows
from pcgsearch.search.planner import STRATEGIES, Planner
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.workflows.search.entry import Machines, search
from pcgsearch.workflows.search.plan import plan_run, space_for

FRONT_ENDS = {"hand-built": FrontEnd(frame_ms=64, hop_ms=16, n_mels=26), "default": FrontEnd()}
DRIVER_TRIALS, DRIVER_SPAN = 5000, 200


def least_seconds(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def with_pcgsearch(corpus, settings):
    return (
        FeatureCache()
        .features_for(PipelineSpec(front_end=settings, family="svm"), corpus, 0)
        .features
    )


def with_librosa(corpus, settings):
    """The same windows and values, a file at a time. Audio is in memory for both."""
    rows = []
    floor = POWER_FLOOR * mel_weights(settings).max()
    sizes = {"n_fft": settings.frame_samples, "hop_length": settings.frame_hop, "center": False}
    for index in np.flatnonzero(np.diff(corpus.bounds)):
        length = settings.window_samples
        windows = cut_windows(corpus.stored(index), length, length)
        mel = librosa.feature.melspectrogram(y=windows, sr=2000, n_mels=settings.n_mels, **sizes)
        mfcc = librosa.feature.mfcc(S=10 * np.log10(mel + floor), n_mfcc=settings.n_mfcc)
        rows.append(np.hstack([mfcc.mean(axis=-1), mfcc.std(axis=-1)]))
    return np.vstack(rows)


def features(data, scratch):
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    rows = []
    for name in SETS:
        dataset = load_dataset(data / name)
        (scratch / name).mkdir()
        corpus = Corpus.load(dataset, plan_run(dataset, {}, "")["splits"].development, 2000)
        for kind, settings in FRONT_ENDS.items():
            with threadpool_limits(1):
                ours, found = least_seconds(partial(with_pcgsearch, corpus, settings))
                theirs, expected = least_seconds(partial(with_librosa, corpus, settings))
            cells = f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"
            rows.append([f"{name}, {kind}", *cells, f"{np.abs(found - expected).max():.0e}"])
    print_table(["features", "ours, s", "librosa, s", "ratio", "largest difference, dB"], rows)


def spin(_):
    with threadpool_limits(1):
        block = np.ones((200, 200), np.float32)
        return least_seconds(lambda: [np.tanh(block @ block).sum() for _ in range(5000)], 1)[0]


def workers(data, scratch):
    dataset = load_dataset(data / "pascal")
    fixed = [
        Trial(spec=PipelineSpec(front_end=FrontEnd(n_mels=n), family=family, params=params))
        for family, params in (("cnn", {"steps": 60}), ("ann", {}), ("svm", {}))
        for n in range(10, 30)
    ]
    seconds = {}
    for count in (1, 2):
        settings = {"machines": Machines(workers=count), "fixed": fixed, "scores_only": True}
        run = search(dataset, scratch / f"w{count}", {"trials": len(fixed)}, **settings)
        seconds[count] = run.invocations[0].searching
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(spin, range(2))
        ceiling = 2 * pool.map(spin, range(1))[0] / max(pool.map(spin, range(2), chunksize=1))
    cells = (f"{value:.2f}" for value in (*seconds.values(), seconds[1] / seconds[2], ceiling))
    head = ["candidates", "one worker, s", "two, s", "ratio", "ratio for plain NumPy here"]
    print_table(head, [[len(fixed), *cells]])


def driver(data, scratch):
    """Proposing, storing and learning from a trial, with made-up results and no workers."""
    dataset, rng, rows = load_dataset(data / "physionet2016"), np.random.default_rng(0), []
    predictions = np.zeros((len(dataset.recordings), 2), np.float32)
    for strategy in STRATEGIES:
        (scratch / strategy).mkdir()
        run = Run.create(scratch / strategy, **plan_run(dataset, {"strategy": strategy}, ""))
        options = run.record.options
        planner, seconds = Planner(space_for(options, dataset), options, [], []), []
        for _ in range(DRIVER_TRIALS):
            score, latency = rng.uniform(0.6, 0.9), rng.lognormal(3, 1)
            cost = Cost(timing=Timing(latency, latency, ""), size_bytes=1)
            found = {"status": "completed", "cv_score": score, "estimate": score, "cost": cost}
            began = time.perf_counter()
            trial = planner.next(math.inf).model_copy(update=found | {"seconds": {"fit": 1.0}})
            planner.observe(run.add_trial(trial, predictions))
            seconds.append(time.perf_counter() - began)
        early, late = (1000 * np.mean(s) for s in (seconds[:DRIVER_SPAN], seconds[-DRIVER_SPAN:]))
        rows.append([strategy, f"{early:.1f}", f"{late:.1f}", f"{late / early:.1f}"])
    print_table(["driver", "ms a trial at first", f"at {DRIVER_TRIALS}", "ratio"], rows)


if __name__ == "__main__":
    run_parts(__doc__, features, workers, driver)
