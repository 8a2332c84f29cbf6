"""What a search leaves out by itself."""

import numpy as np
import pytest
import soundfile

import pcgsearch as api
from pcgsearch.pretrained import overlap
from pcgsearch.search.planner import Planner
from pcgsearch.workflows.search.planning import plan_run, space_for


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


def test_a_heard_recording_is_found_in_the_chosen_channel(simulated, tmp_path, monkeypatch):
    samples, rate = simulated.recordings[7].read()
    signatures = overlap.sign([simulated.recordings[7].load(overlap.RATE)])
    monkeypatch.setattr(overlap, "_shipped", lambda: signatures)
    louder = simulated.recordings[20].read()[0]
    soundfile.write(tmp_path / "two.wav", np.c_[louder, 0.02 * samples], rate, subtype="FLOAT")
    (tmp_path / "all.csv").write_text("path,label\ntwo.wav,normal\n")
    dataset = api.load_dataset(tmp_path / "all.csv", channel=2, for_training=False)
    assert overlap.heard_in_training(dataset) == ["two.wav"]
