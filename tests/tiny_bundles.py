"""Small real .tflite files and bundles, for tests of what runs on a device."""

import functools
import io
from dataclasses import replace

import numpy as np
import soundfile

from pcgsearch.export.bundle import write_bundle
from pcgsearch.export.card import Card
from pcgsearch.export.shipment import Shipment
from pcgsearch.features.backend import tf
from pcgsearch.runtime.inference.decision import Decision, Rule
from pcgsearch.runtime.inference.heartbeat import LargeCheck
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.timing import Timing
from pcgsearch.runtime.notices import Notice
from pcgsearch.runtime.quiet import silenced
from pcgsearch.runtime.signal.steps import STEPS
from pcgsearch.runtime.signal.synthetic import heartbeat

INFO = ModelInfo(
    ("murmur", "normal"), 2000, 4000, 2000, Decision((Rule((1.5, 1.0), normal_index=1),))
)
CARD = Card(
    trial=7,
    family="logistic",
    pipeline=["roughness of the waveform", "logistic regression"],
    spec={"model": "logistic"},
    target="litert",
    metric="balanced_accuracy",
    unit="recording",
    data="40 simulated recordings.",
    split="Five folds, grouped by patient.",
    cv_score=0.912,
    cv_interval=(0.85, 0.95),
    test_score=0.875,
    test_interval=(0.7, 0.97),
    test_metrics={"sensitivity": 0.8},
    times_test_scored=1,
    timing=Timing(12.5, 12.5, "Test board (aarch64)"),
    warnings=[Notice("source", "The source predicts the label.")],
    notes=[Notice("int8_unused", "Not quantised.", "note")],
    versions={"numpy": np.__version__},
)


@functools.cache
def network(info=INFO):
    """A rough waveform gets the first class, and a smooth one the last."""
    size = info.window_samples
    width = size + sum(STEPS[name].width(size) for name in info.steps)
    slopes = np.linspace(1, -1, len(info.classes), dtype=np.float32)[None]

    @tf.function(input_signature=[tf.TensorSpec([1, width], tf.float32)], autograph=False)
    def classify(inputs):
        x = inputs[:, :size]
        roughness = tf.reduce_sum((x[:, 1:] - x[:, :-1]) ** 2) / (tf.reduce_sum(x * x) + 1e-9)
        evidence = 2 * roughness - 1
        if info.steps:
            evidence += tf.reduce_mean(tf.tanh(inputs[:, size:]))
        return tf.nn.softmax(evidence * slopes)

    return convert(classify)


@functools.cache
def check_network(most_level=0.55):
    """Stands in for heartbeat.tflite: bursts are a heartbeat, and the louder ones are S1."""

    @tf.function(input_signature=[tf.TensorSpec([1, 6400], tf.float32)], autograph=False)
    def listen(window):
        peaks = tf.reduce_max(tf.reshape(tf.abs(window), [160, 40]), axis=1)
        nearby = tf.nn.max_pool2d(peaks[None, None, :, None], [1, 11], 1, "SAME")[0, 0, :, 0]
        sound = tf.cast((peaks >= nearby) & (peaks > 0.5), tf.float32)
        loud, pause = tf.cast(peaks > 0.88, tf.float32), (1 - sound) / 2
        margin = most_level - tf.reduce_mean(peaks) + 0 * peaks
        return tf.stack([sound * loud, pause, sound * (1 - loud), pause, 0 * peaks, margin], 1)

    return LargeCheck(convert(listen))


def convert(function):
    with silenced():
        functions = [function.get_concrete_function()]
        return tf.lite.TFLiteConverter.from_concrete_functions(functions, function).convert()


def make_bundle(folder, info=INFO, heartbeat=None, **card):
    write_bundle(folder, Shipment(network(info), info, heartbeat), replace(CARD, **card))
    return folder


def sound(label, seconds=5.0, rate=2000):
    """Audio to which `network` gives this label."""
    beats = heartbeat(round(seconds * rate), rate)
    if label == "murmur":
        beats += 0.2 * np.sin(2 * np.pi * 400 * np.arange(len(beats)) / rate).astype(np.float32)
    return beats


def hum(seconds=5.0, rate=2000):
    """`network` calls it normal, and `check_network` hears no heartbeat in it."""
    return 0.5 * np.sin(2 * np.pi * 50 * np.arange(round(seconds * rate)) / rate).astype(np.float32)


def wav_bytes(samples, rate=2000, subtype="PCM_16", format="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=format, subtype=subtype)
    return file.getvalue()


def write_wav(path, samples, rate=2000):
    path.write_bytes(wav_bytes(samples, rate))
    return path
