"""Every family, in every variant that changes its graph, must pass all of this."""

import re
import shutil
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter
from sklearn.metrics import roc_auc_score

from pcgsearch.data import simulate
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.feature_cache import cut
from pcgsearch.export.convert import ParityError, check_parity, to_tflite
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.features.backend import tf
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.host import HostModel
from pcgsearch.firmware.parity import check_parity as parity_in_c
from pcgsearch.firmware.parity import comparable_windows
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.registry import FAMILIES
from pcgsearch.models.svm import SVM
from workbench import Workbench, spec

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]

SQUEEZES = ("none", "standard", "pre", "post", "identity")
VARIANTS = {
    "ann": [{"shape": shape} for shape in ("10", "10-10-10", "free")],
    "svm": [{"kernel": kernel} for kernel in ("linear", "quadratic", "cubic", "gaussian")],
    "knn": [{"variant": variant} for variant in ("fine", "medium", "weighted")],
    "forest": [{"splits": "best"}, {"splits": "random"}],
    "cgp": [
        {},
        {"method": "paper", "arity": 4, "columns": 26, "mutation_rate": 0.1},
        {"rewire": True, "n_nodes": 8, "max_weights": 30, "rewirings": 10},
    ],
    "cnn": [{}, {"early_stopping": True, "optimizer": "rmsprop", "dropout": 0.35}],
    "lstm": [{"depth": 2, "time_steps": 6}],
    "inception_lstm": [{"depth": 1, "time_steps": 6}],
    "resnet": [{"squeeze": squeeze, "depth": 1} for squeeze in SQUEEZES],
    "inception": [{"squeeze": s, "depth": 1, "head": 16 * (s == "none")} for s in SQUEEZES],
}
CASES = [(family, params) for family in FAMILIES for params in VARIANTS.get(family, [{}])]
# On held-out patients. The lead is in accuracy, over guessing.
LEAST_AUC, LEAST_LEAD = 0.75, 0.2


def small(family, params):
    reads = FAMILIES[family].reads
    if reads != "vector":
        params = {"steps": 60, **params}
    if FAMILIES[family].pretrained:
        return spec(family, params | {"steps": 12})
    features = ("mfcc",) if reads == "vector" else ("mel",)
    return spec(family, params, sample_rate=1000, window_s=2, hop_ms=32, features=features)


@pytest.fixture(scope="module")
def loud(tmp_path_factory):
    """Murmurs that any family can learn from a few patients, in a few steps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulate, "_CLEAR", replace(simulate._CLEAR, murmur_level=(0.3, 0.6)))
        folder = tmp_path_factory.mktemp("loud")
        return load_dataset(simulate.simulate_dataset(folder, patients=45, seconds=4.0))


def bench_for(dataset, folder):
    return Workbench(dataset, folder, test_fraction=0.0, heartbeat_check=False)


@pytest.fixture(scope="module")
def three_classes(loud, tmp_path_factory):
    return bench_for(loud, tmp_path_factory.mktemp("three"))


@pytest.fixture(scope="module")
def two_classes(loud, tmp_path_factory):
    kept = tuple(r for r in loud.recordings if r.label != "diastolic")
    return bench_for(replace(loud, recordings=kept), tmp_path_factory.mktemp("two"))


@pytest.fixture(scope="module")
def shuffled(loud, tmp_path_factory):
    """By patient, so that only knowing a patient tells their label."""
    labels = {recording.patient: recording.label for recording in loud.recordings}
    dealt = np.random.default_rng(0).permutation(list(labels.values())).tolist()
    label_of = dict(zip(labels, dealt, strict=True))
    recordings = tuple(replace(r, label=label_of[r.patient]) for r in loud.recordings)
    return bench_for(replace(loud, recordings=recordings), tmp_path_factory.mktemp("shuffled"))


def training_and_held_out(bench):
    """Recordings of different patients."""
    return np.concatenate(bench.run.folds[2:]), np.concatenate(bench.run.folds[:2])


def mean_auc(truth, probabilities):
    return np.mean([roc_auc_score(truth == k, column) for k, column in enumerate(probabilities.T)])


def check_contract(bench, candidate_spec):
    candidate = bench.candidate(candidate_spec)
    training, held_out = training_and_held_out(bench)
    pipeline = candidate.fit(training)
    model, _, _ = candidate.export(pipeline)
    table = candidate.windows
    windows = cut(candidate.corpus, table.recordings, table.starts, model.info.window_samples)
    exported = np.stack([model.run(window) for window in windows])
    fitted = pipeline.predict_proba(table.features)

    # Trees and neighbours may fall either way at an exact tie.
    assert (np.abs(exported - fitted).max(axis=1) > 1e-3).sum() <= 1
    np.testing.assert_allclose(exported.sum(axis=1), 1, atol=1e-4)
    truth = candidate.labels.label[held_out]
    answers = np.array([exported[table.recordings == index].mean(axis=0) for index in held_out])
    assert mean_auc(truth, answers) > LEAST_AUC
    assert np.mean(answers.argmax(axis=1) == truth) > 1 / answers.shape[1] + LEAST_LEAD
    assert np.isfinite(model.run(np.zeros_like(windows[0]))).all()
    ops = {op["op_name"] for op in Interpreter(model_content=model.content)._get_ops_details()}
    assert not any(op.startswith("Flex") or op == "CUSTOM" for op in ops)
    if not candidate_spec.unsupported_reason("micro") and find_spec("tflite_micro"):
        assert verify_on_micro(model, windows) > 0

    again = candidate.fit(training)
    np.testing.assert_allclose(again.predict_proba(table.features), fitted, atol=1e-6)


@pytest.mark.parametrize(("family", "params"), CASES, ids=str)
def test_the_file_computes_what_was_fitted(three_classes, family, params):
    check_contract(three_classes, small(family, params))


@pytest.mark.parametrize("family", FAMILIES)
def test_shuffled_labels_are_not_learnt(shuffled, family):
    candidate = shuffled.candidate(small(family, {}))
    training, held_out = training_and_held_out(shuffled)
    answers = candidate.predict(candidate.fit(training), held_out)
    assert abs(mean_auc(candidate.labels.label[held_out], answers) - 0.5) < 0.2


@pytest.mark.parametrize("family", [f for f in FAMILIES if FAMILIES[f].reads == "vector"])
def test_two_classes(two_classes, family):
    check_contract(two_classes, small(family, {}))


@pytest.mark.parametrize(
    ("family", "features", "selection"),
    [
        ("logistic", ("encoder",), None),
        ("svm", ("encoder", "mfcc"), None),
        ("cgp", ("encoder_small",), {"method": "mrmr", "keep": 12}),
    ],
)
def test_on_the_encoders_features(three_classes, family, features, selection):
    check_contract(three_classes, spec(family, selection=selection, features=features))


def test_fine_tuning_for_two_classes(two_classes):
    check_contract(two_classes, small("finetune", {}))


def test_an_svm_keeps_its_margin_over_thousands_of_support_vectors():
    rng = np.random.default_rng(0)
    inputs, labels = rng.normal(size=(2500, 3)).astype(np.float32), rng.integers(2, size=2500)
    training = TrainingSet(inputs, labels, np.ones(2500), np.arange(2500), 2)
    model = SVM.fit(SVM.complete({"c": 30.0, "gamma": 0.3}), training, 0)
    graph = tf.function(model.graph, autograph=False).get_concrete_function(tf.TensorSpec([32, 3]))
    interpreter = Interpreter(model_content=to_tflite(graph))
    interpreter.allocate_tensors()
    interpreter.set_tensor(interpreter.get_input_details()[0]["index"], inputs[:32])
    interpreter.invoke()
    exported = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
    np.testing.assert_allclose(exported, model.predict_proba(inputs[:32]), atol=1e-3)


def test_the_guides_example(three_classes, two_classes, monkeypatch):
    guide = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    module = {}
    monkeypatch.setitem(FAMILIES, "lda", None)  # so that it is removed afterwards
    exec(re.findall(r"```python\n(.*?)```", guide, re.S)[-1], module)
    for bench in (three_classes, two_classes):
        check_contract(bench, small("lda", {}))


@pytest.mark.parametrize("family", ["logistic", "forest"])
def test_a_file_that_differs_is_refused(three_classes, family):
    candidate = three_classes.candidate(small(family, {}))
    folds, table = three_classes.run.folds, candidate.windows
    model, _, _ = candidate.export(candidate.fit(np.concatenate(folds[1:])))
    windows = cut(candidate.corpus, table.recordings[:32], table.starts[:32], 2000)
    with pytest.raises(ParityError):
        check_parity(candidate.fit(np.concatenate(folds[:-1])), model, windows)


@pytest.mark.parametrize("family", FAMILIES)
def test_defaults_are_allowed_and_searched(family):
    for parameter in FAMILIES[family].parameters.values():
        assert parameter.allows(parameter.default)
        assert parameter.searches(parameter.default)


@pytest.fixture(scope="module")
def findings(valves, tmp_path_factory):
    dataset = load_dataset(valves, findings="AS,AR,MR,MS")
    return Workbench(dataset, tmp_path_factory.mktemp("findings"), heartbeat_check=False)


@pytest.mark.parametrize(
    "family", ["logistic", "ann", "svm", "knn", "forest", "bayes", "cgp", "cnn", "finetune"]
)
def test_one_file_gives_every_finding_in_litert_micro_and_c(findings, family):
    own = {"cgp": VARIANTS["cgp"][2], "cnn": {"early_stopping": True, "steps": 200}}
    tried = small(family, own.get(family, {}))
    if family == "logistic":
        tried = spec(selection={"method": "mrmr", "keep": 4}, sample_rate=1000)
    candidate = findings.candidate(tried)
    known = np.column_stack([question.label for question in candidate.labels.questions])
    training = findings.run.development[known[findings.run.development, 3] == 0]  # nobody has MS
    pipeline = candidate.fit(training)
    model, windows, _ = candidate.converted(pipeline)
    found, has = candidate.predict(pipeline, training), known[training] == 1
    leads = [found[has[:, k], k].mean() - found[~has[:, k], k].mean() for k in range(3)]
    assert np.mean(leads) > 0.05 and found[:, 3].max() < 0.5
    if FAMILIES[family].micro and find_spec("tflite_micro"):
        verify_on_micro(model, windows[:4])
    if shutil.which("cc") and family != "finetune":
        some = comparable_windows(model, windows)[:8]
        code = HostModel(generate(model.content, model.info))
        answers = np.array([code.classify(window).probabilities for window in some])
        assert parity_in_c(model, some, answers, "here") < 1e-3
