"""A model on a tiny encoder is its own heartbeat check, in LiteRT and in C."""

from collections import Counter
from functools import cache
from types import SimpleNamespace as Namespace

import numpy as np
import pytest

from c_code import needs, needs_toolchain
from c_models import as_floats, compiled, exported, windows
from pcgsearch.evaluation.familiar import stand_in
from pcgsearch.export.bundle import write_bundle
from pcgsearch.export.ensemble import join_models
from pcgsearch.export.shipment import Shipment
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.graph import read_graph
from pcgsearch.firmware.host import to_int16
from pcgsearch.firmware.weights import round_weights
from pcgsearch.latency.cortex import measure
from pcgsearch.pretrained import first_small_check, tiny_check
from pcgsearch.runtime.bundle import load_model
from pcgsearch.runtime.inference.exported import ExportedModel
from pcgsearch.runtime.inference.selftest import run_selftest
from pcgsearch.runtime.inference.stream import follow
from pcgsearch.workflows.export.notes import _on_check
from pcgsearch.workflows.search.check_choice import SMALLEST_WITH_OWN_CHECK
from tiny_bundles import CARD

pytestmark = pytest.mark.slow

CHECK = tiny_check(500)


@cache
def model_of(kind):
    if kind == "tuned":
        return exported("finetune", {"encoder": "encoder_tiny_500", "steps": 5}, sample_rate=500)
    if kind == "beside":
        return exported(sample_rate=1000, window_s=5, features=("mel",), hop_ms=32, n_mels=4)
    return exported(sample_rate=kind, features=(f"encoder_tiny_{kind}",))


def beating(per_minute, rate, seconds=11.0):
    """Samples, and the centres of S1."""
    time, period = np.arange(round(seconds * rate)) / rate, 60 / per_minute
    first = np.arange(0.3, seconds - 0.4, period)
    samples = np.random.default_rng(0).normal(0, 0.01, len(time))
    for centres, hz, width in (
        (first, 50, 0.02),
        (first + min(0.115 + 0.23 * period, 0.34), 85, 0.012),
    ):
        since = time - centres[:, None]
        samples += (np.exp(-0.5 * (since / width) ** 2) * np.sin(2 * np.pi * hz * since)).sum(0)
    return to_int16(samples / 3), first


def hiss(length):
    return np.random.default_rng(0).normal(0, 3000, length).astype(np.int16)


def counted(content, outputs):
    return Counter(op.name for op in read_graph(content, outputs).ops())


@pytest.mark.parametrize("rate", [500, 1000])
def test_the_check_adds_no_layer_to_a_frozen_encoder_or_to_an_ensemble_on_it(rate):
    model = model_of(rate)
    other = exported("bayes", sample_rate=rate, features=(f"encoder_tiny_{rate}",))
    joined = join_models([model, other], [False, False], model.info.decision)
    layers = counted(model.content, 1)["CONV_2D"]
    assert counted(model.content, 4)["CONV_2D"] == counted(joined.content, 4)["CONV_2D"] == layers
    assert joined.info.own_check


def test_a_fine_tuned_copy_shares_the_front_end():
    alone, both = (counted(model_of("tuned").content, outputs) for outputs in (1, 3))
    assert (both["SQUARE"], both["LOG"]) == (alone["SQUARE"], alone["LOG"])
    assert both["CONV_2D"] > alone["CONV_2D"]


def test_rounding_leaves_a_fine_tuned_copys_fourier_transform_alone():
    model = exported("finetune", {"encoder": "encoder_tiny_1000", "steps": 5}, sample_rate=1000)
    rounded = round_weights(model.content, model.info, as_floats(windows(model.info)))
    assert "start_fft" in generate(rounded, model.info).source


@needs("cc")
@pytest.mark.parametrize("kind", [500, 1000, "tuned", "beside"])
def test_c_and_predict_give_one_answer_and_one_heart_rate(kind):
    model = model_of(kind)
    code, bundle = (
        compiled(model, "-DPCG_KEEP_WINDOW", heartbeat=CHECK),
        ExportedModel(model, {}, CHECK),
    )
    rate, size = model.info.sample_rate, model.info.window_samples
    assert code.classify(hiss(2 * size)).label == -1 and code.heart_rate() == 0
    assert bundle.predict_samples(as_floats(hiss(2 * size)), rate).reason == "no heartbeat"
    for per_minute, seconds in ((50, 11), (75, 2.5), (130, 11)):
        beats, first = beating(per_minute, rate, seconds)
        answer = bundle.predict_samples(as_floats(beats), rate)
        expected = list(answer.probabilities.values())
        assert code.classify(beats).probabilities == pytest.approx(expected, abs=0.01)
        assert answer.heart_rate == pytest.approx(per_minute, abs=3)
        assert code.heart_rate() == pytest.approx(answer.heart_rate, abs=0.5)
        marked = np.array([sound.seconds for sound in answer.heart_sounds if sound.kind == "S1"])
        near = np.abs(marked[:, None] - first) < 0.06
        assert near.any(axis=0).mean() > 0.85 and near.any(axis=1).mean() > 0.85
    two_rates = np.concatenate([beating(per_minute, rate, 9)[0] for per_minute in (65, 130)])
    assert code.classify(two_rates).label >= 0 and code.heart_rate() == 0
    assert bundle.predict_samples(as_floats(two_rates), rate).heart_rate is None


def test_a_stream_has_the_heart_rate_and_refuses_hiss():
    bundle, (beats, _) = ExportedModel(model_of(500), {}, CHECK), beating(80, 500, 6)
    blocks = [as_floats(beats), as_floats(hiss(1500))]
    answers = [answer for _, answer in follow(bundle, blocks, 500, span=10)]
    assert [answer.reason for answer in answers] == [None, None, "no heartbeat"]
    assert answers[1].heart_rate == pytest.approx(80, abs=3) and answers[1].heart_sounds


@pytest.mark.parametrize(
    ("check", "files"),
    [(CHECK, 1), (None, 1), (first_small_check(), 2)],
    ids=["own", "no", "first"],
)
def test_a_bundle_holds_a_file_only_for_a_check_that_is_not_its_own(check, files, tmp_path):
    model, folder = model_of(500), tmp_path / "bundle"
    write_bundle(folder, Shipment(model.content, model.info, check), CARD)
    assert len(list(folder.glob("*.tflite"))) == files and run_selftest(folder) < 1e-6
    noise = as_floats(hiss(3000))
    assert bool(load_model(folder).predict_samples(noise, 500).reason) == bool(check)
    assert load_model(folder, heartbeat_check=False).predict_samples(noise, 500).label


@pytest.mark.parametrize(("kind", "codes"), [(500, []), ("beside", ["scored_with_other_check"])])
def test_another_check_is_noted_only_if_the_model_runs_it(kind, codes):
    model = model_of(kind)
    shipped, scored = (Shipment(model.content, model.info, c) for c in (CHECK, tiny_check(1000)))
    outcome = Namespace(scored=scored, test=Namespace(scores=True))
    notes = _on_check(Namespace(checks=[CHECK]), Namespace(shipment=shipped), outcome)
    assert [note.code for note in notes] == codes


@needs_toolchain
def test_the_smallest_costs_about_what_a_search_expects():
    model = model_of(500)
    info = stand_in().added_to(model.info)
    measured = measure(generate(model.content, info, CHECK), info, "cortex-m4")
    found = {name: getattr(measured, name) for name in SMALLEST_WITH_OWN_CHECK}
    assert found == pytest.approx(SMALLEST_WITH_OWN_CHECK, rel=0.05)
