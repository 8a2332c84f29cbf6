"""What a search leaves out by itself."""

import pytest

import pcgsearch as api
from pcgsearch.pretrained import overlap
from pcgsearch.search.planner import Planner
from pcgsearch.workflows.planning import plan_run, space_for


def first_specs(dataset, **given):
    record = plan_run(dataset, given, "test")["record"]
    planner = Planner(space_for(record.options, dataset), record.options, [])
    return [planner.next(float("inf")).spec for _ in range(60)], record.notes


def test_the_encoder_is_the_first_trial_unless_it_is_turned_off(simulated):
    assert first_specs(simulated)[0][0].uses_encoder
    assert not any(spec.uses_encoder for spec in first_specs(simulated, encoder=False)[0])


def test_the_encoder_is_left_out_of_a_search_on_data_that_it_has_heard(simulated, monkeypatch):
    heard = simulated.recordings[7]
    signatures = overlap.sign([heard.load(overlap.RATE)])
    monkeypatch.setattr(overlap, "_shipped", lambda: signatures)
    specs, notes = first_specs(simulated)
    assert not any(spec.uses_encoder for spec in specs)
    assert any("left out" in note and heard.name in note for note in notes)
    with pytest.raises(api.InputError, match=heard.name):
        first_specs(simulated, config={"families": ["finetune"]})
