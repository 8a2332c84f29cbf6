import json

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from pcgsearch.cgp import CGPANNClassifier
from pcgsearch.features.backend import tf
from pcgsearch.features.settings import FrontEnd
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.cgp import CGP
from pcgsearch.spaces.pipeline import fit_pipeline
from pcgsearch.spaces.spec import PipelineSpec

PAPER = {"n_nodes": 26, "arity": 4, "offspring": 9, "mutation_rate": 0.1, "method": "paper"}
SPARSE = {"n_nodes": 8, "arity": 4, "output_arity": 8}  # too few links to read every input
REWIRED = {"rewire": True, "n_nodes": 8, "columns": 2, "max_weights": 30, "rewirings": 10}


def windows(n_classes):
    inputs = np.random.default_rng(0).normal(size=(400, 60)).astype(np.float32)
    labels = np.digitize(inputs[:, 7] + inputs[:, 30], np.linspace(0.5, 2, n_classes - 1))
    weights = len(labels) / n_classes / np.bincount(labels)[labels]
    return TrainingSet(inputs, labels, weights, np.arange(400), n_classes)


@pytest.mark.parametrize("n_classes", [2, 5])
@pytest.mark.parametrize("params", [SPARSE, REWIRED, {**PAPER, "columns": 26}])
def test_litert_gives_the_same_probabilities_from_the_used_inputs(params, n_classes):
    training = windows(n_classes)
    model = CGP.fit(CGP.complete({**params, "generations": 200}), training, 0)
    used = model.used_inputs()
    assert used == sorted(set(used))
    assert 0 < len(used) < 60

    function = tf.function(model.graph, autograph=False)
    concrete = function.get_concrete_function(tf.TensorSpec([1, len(used)]))
    content = tf.lite.TFLiteConverter.from_concrete_functions([concrete], function).convert()
    interpreter = Interpreter(model_content=content)
    ops = [op["op_name"] for op in interpreter._get_ops_details()]
    assert set(ops) <= {"FULLY_CONNECTED", "TANH", "CONCATENATION", "SOFTMAX"}
    assert len(ops) <= 3 * len(model.layers) - 1
    interpreter.allocate_tensors()
    for row, expected in zip(training.inputs, model.predict_proba(training.inputs), strict=True):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], row[None, used])
        interpreter.invoke()
        found = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
        assert found[0] == pytest.approx(expected, abs=1e-5)


def test_its_parameters_can_express_the_paper():
    params = {**PAPER, "columns": 26, "generations": 200}
    assert all(CGP.parameters[name].allows(value) for name, value in params.items())
    training = windows(2)
    direct = CGPANNClassifier(**PAPER, generations=200, random_state=3)
    direct.fit(training.inputs, training.labels)
    assert CGP.fit(CGP.complete(params), training, 3).classifier.genotype_ == direct.genotype_


def test_a_spec_without_rewire_has_no_budget():
    model = CGP.fit(CGP.complete({"generations": 10, "cost_penalty": 0.1}), windows(2), 0)
    assert model.classifier.genotype_.n_weights > CGP.parameters["max_weights"].default


def test_a_pipelines_cost_penalty_drops_the_dearer_feature():
    front_end = FrontEnd(features=("mel", "encoder_small"), n_mels=4, statistics=("mean",))
    width = len(PipelineSpec(front_end=front_end, family="cgp").extractor.columns)
    random, labels = np.random.default_rng(0), np.arange(300) % 2
    features = random.normal(size=(300, width)).astype(np.float32)
    features[:, [2, 10]] += 3 * labels[:, None]
    rows = {"labels": labels, "weights": np.ones(300), "groups": np.arange(300), "n_classes": 2}

    def computed(penalty):
        params = REWIRED | {"max_weights": 10, "rewirings": 20, "cost_penalty": penalty}
        spec = PipelineSpec(front_end=front_end, family="cgp", params=params)
        return fit_pipeline(spec, features, **rows, seed=0).computed

    assert {2, 10} <= set(computed(0.0))
    assert {2} <= set(computed(0.4)) <= {0, 1, 2, 3}


def test_it_finds_the_inputs_that_matter_and_reports_them():
    model = CGP.fit(CGP.complete({}), windows(2), 0)
    details = json.loads(json.dumps(model.details([f"<{i}>" for i in range(60)])))
    assert "&lt;7&gt;" in details["svg"]
    assert "&lt;30&gt;" in details["svg"]
    curve = details["learning_curve"]
    assert len(curve["x"]) == len(curve["y"]) <= 200
    assert curve["y"][0] < 0.8 < curve["y"][-1]
