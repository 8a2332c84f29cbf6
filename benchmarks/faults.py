"""How often a fault of the microphone changes a label without a refusal or a flag.

python benchmarks/faults.py RUN... [--most 120]

Each run's winner hears its own test recordings, of at most 12 s, at 16 kHz: in Python as the search
scored it, and as C with the decimator. The kinds of fault come from public bug reports.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from common import print_table
from pcgsearch.firmware.decimator import taking
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import FULL_SCALE, HostModel, to_int16
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.workflows.search.check_choice import check_for_c
from pcgsearch.workflows.search.measuring import stored_model

RATE, SECONDS, PEAK = 16_000, 12, 3000 / FULL_SCALE


def seconds(x):
    return np.arange(len(x)) / RATE


def scaled(x, peak=PEAK):
    return x * peak / np.abs(x).max()


def too_loud(x):
    return 4 * x / np.quantile(np.abs(x), 0.999)


def above(hz, x, order=4):
    return sosfilt(butter(order, hz, "highpass", fs=RATE, output="sos"), x)


def with_hum(x):
    orders = {1: 1, 2: 0.3, 3: 0.4, 5: 0.2}
    hum = sum(level * np.sin(2 * np.pi * 60 * k * seconds(x) + k) for k, level in orders.items())
    return x + hum / hum.std() * x.std() / 10**0.5


def with_automatic_gain(x):
    levels, rise = np.log(np.abs(x) + 1e-12), seconds(x) / 0.25
    followed = np.maximum(np.maximum.accumulate(levels + rise) - rise, np.log(PEAK) - rise)
    return x * np.minimum(PEAK / np.exp(followed), 10)


def with_lost_blocks(x):
    arrives = np.random.default_rng(len(x)).random(len(x) // 512 + 1) > 0.02
    return np.where(arrives.repeat(512)[: len(x)], x / 3 + 2048 / FULL_SCALE, 0)


def with_hidden_pause(x):
    paused = np.concatenate([x[: len(x) // 2], np.zeros(3 * RATE // 2), x[len(x) // 2 :]])
    return paused + PEAK / 100 * np.sin(2 * np.pi * 7000 * seconds(paused))


FAULTS = {
    "a pop at the start": lambda x: x + 0.76 * 0.01 ** (seconds(x) / 0.3),
    "an offset that settles in 3.5 s": lambda x: x + 0.76 * 0.01 ** (seconds(x) / 3.5),
    "clipping": too_loud,
    "wrapping": lambda x: (too_loud(x) + 1) % 2 - 1,
    "swapped bytes": lambda x: to_int16(x).byteswap(),
    "stereo read as mono": lambda x: x.repeat(2),
    "2% of blocks lost": with_lost_blocks,
    "hum, 10 dB down": with_hum,
    "ticks": lambda x: x - above(20, PEAK / 10 * (seconds(x) % 0.1 < 0.008), 1),
    "nothing below 100 Hz": lambda x: scaled(above(100, x)),
    "nothing below 300 Hz": lambda x: scaled(above(300, x)),
    "automatic gain": with_automatic_gain,
    "a pause under a whistle": with_hidden_pause,
}


def listeners(run):
    """Each gives a label or None, and whether it is flagged."""
    model = stored_model(run, run.final.winner)
    code = HostModel(generate(model.lite.content, taking(RATE, model.info), check_for_c(run)))

    def in_python(samples):
        answer = model.predict_samples(samples / FULL_SCALE, RATE, marks=False)
        return answer.label, bool(answer.faults)

    def in_c(samples):
        label = code.classify(samples).label
        return (None if label < 0 else label), bool(code.faults())

    return {"Python": in_python, "C": in_c}


def measure(run, most):
    """By fault and listener: whether each label changed, and whether it did so unflagged. And by
    class and listener: whether each clean recording was flagged."""
    recordings, hearing = recordings_of(run, None, "this benchmark").recordings, listeners(run)
    changes, flagged = defaultdict(list), defaultdict(list)
    for count, index in enumerate(np.random.default_rng(0).permutation(run.test_part)):
        clean = scaled(recordings[index].load(RATE)[: SECONDS * RATE].astype(float))
        spoilt = {name: to_int16(fault(clean)) for name, fault in FAULTS.items() if count < most}
        for where, hear in hearing.items():
            before, has_flag = hear(to_int16(clean))
            flagged[recordings[index].label, where].append(has_flag)
            for name, samples in spoilt.items() if before is not None else ():
                label, has_flag = hear(samples)
                changed = label not in (None, before)
                changes[name, where].append((changed, changed and not has_flag))
    return changes, flagged


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Run, nargs="+")
    parser.add_argument("--most", type=int, default=120, help="recordings that get the faults")
    options = parser.parse_args()
    rows = defaultdict(list)
    for run in options.runs:
        changes, flagged = measure(run, options.most)

        def show(title, shares):
            rows[title].append(", ".join(f"{100 * share:.1f}" for share in shares))

        rates = {key: np.mean(found, axis=0) for key, found in changes.items()}
        both = ("Python", "C")
        for name in FAULTS:
            show(name, (rates[name, where][1] for where in both))
        for column, title in ((1, "mean"), (0, "mean, if flags are ignored")):
            show(title, (np.mean([rates[name, w][column] for name in FAULTS]) for w in both))
        by_class = [[found for (_, w), found in flagged.items() if w == where] for where in both]
        show("clean ones flagged", (np.concatenate(own).mean() for own in by_class))
        worst = max(zip(*by_class, strict=True), key=lambda pair: np.mean(pair))
        show("the same, in the worst class", map(np.mean, worst))
        rows["recordings of that class"].append(len(worst[0]))
    head = ["% changed unflagged: Python, C", *(Path(run.folder).name for run in options.runs)]
    print_table(head, [[title, *cells] for title, cells in rows.items()])


if __name__ == "__main__":
    main()
