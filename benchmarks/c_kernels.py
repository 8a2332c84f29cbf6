"""What the generated C costs on an emulated Cortex-M4, and how closely it follows `predict`.

Each family's first starter is fitted briefly on a third of Yaseen. Takes about a minute.
"""

import time
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from common import plain_spec, print_table, run_parts
from pcgsearch.export.convert import convert
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel, to_int16
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.cortex import measure
from pcgsearch.models.registry import FAMILIES
from pcgsearch.pretrained import large_check, tiny_check
from pcgsearch.runtime.audio import load_audio
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.signal.windows import cut_window
from pcgsearch.spaces.config import SpaceConfig
from pcgsearch.spaces.pipeline import fit_pipeline
from pcgsearch.spaces.space import Space

CLASSES = ("AS", "MR", "MS", "MVP", "N")
RATE = 2000
NETWORK_STEPS = 150  # the cost does not depend on them


def specs():
    space, full = Space(SpaceConfig(), encoder=False), Space(SpaceConfig())
    found = {family: plain_spec(space, family) for family in space.families}
    return found | {
        "logistic, 8 bands": space.replay(
            "logistic", {"overlap": 0.0, "n_mels": 8, "vector_feature": "mel"}
        )[0],
        "cnn, width 48": space.replay("cnn", {"frame_ms": 64.0, "cnn.width": 48})[0],
        "encoder_small": full.replay("logistic", {"vector_feature": "encoder_small"})[0],
        "encoder": full.replay("logistic", {"vector_feature": "encoder"})[0],
    }


@cache
def yaseen(data, third):
    paths = [(p, k) for k, name in enumerate(CLASSES) for p in (data / "yaseen" / name).iterdir()]
    chosen = sorted(paths)[third::3]
    return [load_audio(path, RATE) for path, _ in chosen], np.array([k for _, k in chosen])


@cache
def fitted(data, name):
    """The rounded model, and some of its training windows."""
    spec, (clips, labels) = specs()[name], yaseen(data, 0)
    if FAMILIES[spec.family].reads != "vector":
        spec = spec.model_copy(update={"params": spec.params | {"steps": NETWORK_STEPS}})
    windows = np.stack([cut_window(clip, 0, spec.front_end.window_samples) for clip in clips])
    rows = {"labels": labels, "weights": np.ones(len(labels)), "groups": np.arange(len(labels))}
    with warnings.catch_warnings(action="ignore"):
        features = spec.extractor.transform(windows)
        pipeline = fit_pipeline(spec, features, **rows, n_classes=len(CLASSES), seed=0)
    model = convert(pipeline, CLASSES, Decision.even(len(CLASSES)))
    return LiteModel(round_weights(model.content, model.info, windows), model.info), windows[::10]


def host_microseconds(run, windows):
    """CPU time for a second of audio: the least of five rounds."""
    rounds = []
    for _ in range(5):
        began = time.process_time()
        for window in windows:
            run(window)
        rounds.append(time.process_time() - began)
    return 1e6 * min(rounds) * RATE / windows.size


def costs(data, _):
    rows, per_window = [], {}
    for name, spec in specs().items():
        model, windows = fitted(data, name)
        source = generate(model.content, model.info)
        cost = measure(source, model.info)
        per_window[name] = np.array([cost.instructions_per_window, source.multiply_adds])
        arena = verify_on_micro(model, windows[:1]) if spec.model_family.micro else None
        in_c = host_microseconds(HostModel(source).classify, to_int16(windows))
        rows.append(
            [
                name,
                f"{cost.instructions_per_s / 1e6:.2f}",
                f"{cost.instructions_per_window / source.multiply_adds:.1f}",
                f"{cost.flash_bytes / 1000:.1f}",
                f"{cost.ram_bytes / 1000:.1f}",
                *((f"{arena / 1000:.0f}", f"{cost.ram_bytes / arena:.2f}") if arena else "--"),
                f"{in_c:.0f}",
                f"{host_microseconds(model.run, windows):.0f}",
            ]
        )
    head = ["model", "M instructions / s", "per multiply-add", "flash kB", "RAM kB"]
    print_table([*head, "Micro's arena kB", "RAM / arena", "host C µs / s", "LiteRT µs / s"], rows)
    instructions, multiply_adds = per_window["cnn, width 48"] - per_window["cnn"]
    print(
        f"\nInstructions for each multiply-add of a wider CNN: {instructions / multiply_adds:.2f}"
    )


def additions(data, _):
    """What each part adds to a CNN, whose weights do not matter here."""
    space, rows = Space(SpaceConfig(), encoder=False), []

    def counted(model, check=None, input_rate=None):
        info = replace(model.info, input_rate=input_rate)
        cost = measure(generate(model.content, info, check, exact=bool(input_rate)), info)
        return np.array(
            [cost.instructions_per_s / 1e6, cost.flash_bytes / 1e3, cost.ram_bytes / 1e3]
        )

    for rate, seconds in (
        (500, 3.0),
        (1000, 3.0),
        (2000, 2.0),
        (2000, 3.0),
        (2000, 5.0),
        (4000, 2.0),
    ):
        genes = {"sample_rate": rate, "window_s": seconds, "frame_ms": 64.0, "n_mels": 8}
        spec = space.replay("cnn", genes)[0]
        spec = spec.model_copy(update={"params": spec.params | {"steps": 2}})
        windows = np.random.default_rng(0).normal(size=(8, spec.front_end.window_samples))
        features, labels = spec.extractor.transform(np.float32(windows)), np.arange(8) % 2
        known = {"labels": labels, "weights": np.ones(8), "groups": np.arange(8)}
        pipeline = fit_pipeline(spec, features, **known, n_classes=2, seed=0)
        model = convert(pipeline, CLASSES[:2], Decision.even(2))
        parts = {"the tiny check": counted(model, tiny_check(500))}
        if (rate, seconds) == (2000, 3.0):
            parts["the large check"] = counted(model, large_check())
        if rate in (1000, 2000) and seconds == 3:
            parts |= {f"from {hz} Hz": counted(model, None, hz) for hz in (16_000, 48_000)}
        plain = counted(model)
        rows += [[name, rate, seconds, *(cost - plain).round(2)] for name, cost in parts.items()]
    print_table(["part", "Hz", "window, s", "M instructions / s", "flash kB", "RAM kB"], rows)


def agreement(data, _):
    paths = sorted((data / "circor2022").rglob("*.wav"))[::14]
    paths += sorted((data / "physionet2016").rglob("*.wav"))[::18]
    long = [to_int16(load_audio(path, RATE)) for path in paths]
    rows = []
    for name in ("logistic", "logistic, 64 ms frames", "logistic, 8 bands", "cnn"):
        model, _ = fitted(data, name)
        source, size = generate(model.content, model.info), model.info.window_samples
        sets = {
            "Yaseen": [to_int16(clip) for clip in yaseen(data, 1)[0]],
            "long": long,
            "long, whole windows": [x[: len(x) // size * size] for x in long if len(x) >= size],
        }
        predict = ExportedModel(model, {}).predict_samples
        expected = {
            title: np.array(
                [list(predict(x / 32768, RATE).probabilities.values()) for x in recordings]
            )
            for title, recordings in sets.items()
        }
        modes = {"samples": HostModel(source, ["-DPCG_KEEP_WINDOW"]), "frames": HostModel(source)}
        if modes["frames"].state_bytes == modes["samples"].state_bytes:
            del modes["frames"]
        for mode, code in modes.items():
            rows.append([name, mode])
            for title, recordings in sets.items():
                found = np.stack([code.classify(x).probabilities for x in recordings])
                labels = (found.argmax(axis=1) != expected[title].argmax(axis=1)).sum()
                beyond = (~(np.abs(found - expected[title]).max(axis=1) <= 1e-3)).sum()
                rows[-1].append(f"{labels}, {beyond}")
    print("\nRecordings with another label, and with a probability more than 0.001 away:")
    print_table(["model", "keeps", *(f"{title} ({len(x)})" for title, x in sets.items())], rows)


if __name__ == "__main__":
    run_parts(__doc__, costs, additions, agreement)
