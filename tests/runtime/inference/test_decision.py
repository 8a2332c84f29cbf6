"""How a model's outputs map to its questions, for classes and for findings."""

import json

import numpy as np
import pytest

from pcgsearch.runtime.inference.decision import Decision, Rule, join_outputs, split_outputs

CLASSES = Decision((Rule((1.0, 0.5, 0.2), 0, (0.3, 1.0, 1.0), 0.5, ((1.0, 0.5, 0.2),)),))
FINDINGS = Decision(
    (Rule((1.0, 0.5), 0, worst_share=0.5), Rule((0.25, 1.0)), Rule((1.0, 1.0), 0)),
    has_findings=True,
)
OUTPUTS = np.array([[0.6, 0.3, 0.1], [0.1, 0.1, 0.8]])
both = pytest.mark.parametrize("decision", [CLASSES, FINDINGS], ids=["classes", "findings"])


@both
def test_each_question_gets_probabilities_that_add_up_to_one(decision):
    each = split_outputs(OUTPUTS, decision.has_findings)
    np.testing.assert_allclose(np.sum(each, axis=-1), np.ones((len(decision.rules), 2)))
    np.testing.assert_array_equal(join_outputs(each, decision.has_findings), OUTPUTS)


@both
def test_weighing_can_be_undone(decision):
    weighted = decision.weigh(OUTPUTS)
    assert not np.allclose(weighted, OUTPUTS)
    np.testing.assert_allclose(decision.unweigh(weighted), OUTPUTS)


def test_one_class_is_chosen_but_any_number_of_findings():
    weighted = np.array([[0.4, 0.3, 0.3], [0.9, 0.5, 0.6]])
    assert CLASSES.chosen(weighted).tolist() == [[True, False, False]] * 2
    assert FINDINGS.chosen(weighted).tolist() == [[False] * 3, [True, False, True]]


def test_each_output_is_pooled_by_the_rule_of_its_question():
    assert (CLASSES.worst_shares(), FINDINGS.worst_shares()) == ([0.5] * 3, [0.5, 0.0, 1.0])
    np.testing.assert_allclose(CLASSES.pool(OUTPUTS), [0.225, 0.15, 0.625])
    np.testing.assert_allclose(FINDINGS.pool(OUTPUTS), [0.475, 0.2, 0.8])


@both
def test_it_is_stored_in_the_shape_that_bundles_have(decision):
    stored = json.loads(json.dumps(decision.to_json()))
    rule = stored["findings"][0] if decision.has_findings else stored
    assert list(rule)[:4] == ["class_weights", "background", "patient_weights", "worst_share"]
    assert Decision.from_json(stored) == decision


@both
def test_it_is_refused_for_another_number_of_outputs(decision):
    decision.check(3)
    with pytest.raises(ValueError, match="for each"):
        decision.check(2)
