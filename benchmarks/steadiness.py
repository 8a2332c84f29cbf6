"""How a run's winner answers when its test recordings are changed in ways that should not matter.

python benchmarks/steadiness.py RUN [--trial N]
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from functools import cache
from math import gcd
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from common import print_table
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import FULL_SCALE, HostModel, to_int16
from pcgsearch.pretrained import tiny_check
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.workflows.search.measuring import stored_model

MICROPHONE_RATE, TOLERANCE = 48_000, 0.03


def saved_at(target, samples, rate):
    """By another resampler than the product's."""
    common = gcd(rate, target)
    return resample_poly(samples, target // common, rate // common, window=("kaiser", 8))


def changed(samples, rate, raised):
    tail = np.random.default_rng(len(samples)).integers(-2, 3, 2 * rate) / FULL_SCALE
    yield "a tail of ±2 LSB", np.r_[samples, tail], rate
    for decibels in (-24, -6):  # most would clip at 6 dB more, and 6 less is the same pair
        yield f"{decibels} dB", samples * 10 ** (decibels / 20), rate
    yield "saved at 48 kHz", raised, MICROPHONE_RATE


def from_microphone(raised):
    """At half the gain, which leaves room for what is added."""
    seconds, heart = np.arange(len(raised)) / MICROPHONE_RATE, raised / 2
    hz = np.random.default_rng(len(raised)).uniform(2500, 20_000)
    yield "the heart alone", heart
    yield "a loud tone above the band", heart + 0.4 * np.sin(2 * np.pi * hz * seconds)
    yield "a DC offset", heart + 0.3
    yield "one that is settling", heart + 0.3 * np.exp(-seconds / 0.5)


def probabilities(model, samples, rate):
    answer = model.predict_samples(to_int16(samples) / FULL_SCALE, rate, marks=False)
    return np.array(list(answer.probabilities.values()) or [np.nan] * len(model.classes))


def label(found):
    """No label counts as one more label."""
    return -1 if np.isnan(found[0]) else int(found.argmax())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", type=Run)
    parser.add_argument("--trial", type=int, help="one that was refitted; default: the winner")
    parser.add_argument("--data", type=Path, help="where the recordings are, if they have moved")
    options = parser.parse_args()
    run = options.run
    trial = run.final.winner if options.trial is None else options.trial
    model, dataset = stored_model(run, trial), recordings_of(run, options.data, "this benchmark")
    print(f"trial {trial}: {', '.join(run.trials[trial].spec.families)}")

    @cache
    def for_microphone(rate):
        """The C code and the bundle that `export --target c --input-rate` writes."""
        info = replace(model.info, input_rate=None if rate == model.info.sample_rate else rate)
        content, check = model.lite.content, tiny_check(500)
        code = HostModel(generate(content, info, check, exact=True))
        return code, ExportedModel(LiteModel(content, info), {}, check)

    def labels(samples, rate):
        in_c = for_microphone(rate)[0].classify(samples).probabilities
        return np.array([label(probabilities(model, samples, rate)), label(in_c)])

    changes, gaps = defaultdict(list), defaultdict(list)
    code, bundle = for_microphone(MICROPHONE_RATE)
    for index in run.test_part:
        samples, rate = dataset.recordings[index].read()
        raised, before = saved_at(MICROPHONE_RATE, samples, rate), labels(samples, rate)
        for name, *sound in changed(samples, rate, raised):
            changes[name].append(labels(*sound) != before)
        for name, sound in from_microphone(raised):
            pair = code.classify(sound).probabilities, probabilities(bundle, sound, MICROPHONE_RATE)
            gaps[name].append(np.abs(np.subtract(*np.nan_to_num(pair))).max())
    print_table(
        ["change", "recordings", "other labels, Python", "other labels, C"],
        [[name, len(rows), *np.sum(rows, axis=0)] for name, rows in changes.items()],
    )
    print_table(
        ["at 48 kHz", "recordings", f"C over {TOLERANCE} from predict", "largest difference"],
        [[n, len(g), sum(np.greater(g, TOLERANCE)), f"{max(g):.3f}"] for n, g in gaps.items()],
    )


if __name__ == "__main__":
    main()
