import json

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from pcgsearch.cgp import CGPANNClassifier
from pcgsearch.features.backend import tf
from pcgsearch.models.base import TrainingSet
from pcgsearch.models.cgp import CGP

PAPER = {"n_nodes": 26, "arity": 4, "offspring": 9, "mutation_rate": 0.1, "method": "paper"}
SPARSE = {"n_nodes": 8, "arity": 4, "output_arity": 8}  # too few links to read every input


def windows(n_classes):
    inputs = np.random.default_rng(0).normal(size=(400, 60)).astype(np.float32)
    labels = np.digitize(inputs[:, 7] + inputs[:, 30], np.linspace(0.5, 2, n_classes - 1))
    weights = len(labels) / n_classes / np.bincount(labels)[labels]
    return TrainingSet(inputs, labels, weights, np.arange(400), n_classes)


@pytest.mark.parametrize("n_classes", [2, 5])
@pytest.mark.parametrize("params", [SPARSE, {**PAPER, "columns": 26}])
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


def test_it_finds_the_inputs_that_matter_and_reports_them():
    model = CGP.fit(CGP.complete({}), windows(2), 0)
    details = json.loads(json.dumps(model.details([f"<{i}>" for i in range(60)])))
    assert "&lt;7&gt;" in details["svg"]
    assert "&lt;30&gt;" in details["svg"]
    curve = details["learning_curve"]
    assert len(curve["x"]) == len(curve["y"]) <= 200
    assert curve["y"][0] < 0.8 < curve["y"][-1]
