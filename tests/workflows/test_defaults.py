"""What a search leaves out by itself."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import pcgsearch as api
from pcgsearch.pretrained import overlap
from pcgsearch.search.planner import Planner
from pcgsearch.search.starters import starters
from pcgsearch.workflows.search.plan import plan_run, space_for


def first_specs(dataset, **given):
    record = plan_run(dataset, given, "test")["record"]
    space = space_for(record.options, dataset)
    planner = Planner(space, record.options, [], starters(space, record.options, 36))
    return [planner.next(float("inf")).spec for _ in range(60)], record.notes


def test_the_encoder_is_the_first_trial_unless_it_is_turned_off(simulated):
    assert first_specs(simulated)[0][0].uses_encoder
    assert not any(spec.uses_encoder for spec in first_specs(simulated, encoder=False)[0])


def hear(monkeypatch, recordings):
    signatures = overlap.sign(map(overlap.trace_of, recordings))
    monkeypatch.setattr(overlap, "_shipped", lambda: signatures)


def test_a_group_that_the_encoder_has_heard_is_only_trained_on(simulated, monkeypatch):
    heard = simulated.recordings[7]
    hear(monkeypatch, [heard])
    plan = plan_run(simulated, {}, "test")
    splits, group = (
        plan["splits"],
        {i for i, r in enumerate(simulated.recordings) if r.group == heard.group},
    )
    assert plan["record"].options.encoder and any(heard.name in n for n in plan["record"].notes)
    assert group <= set(splits.development) and not group & set().union(splits.test, *splits.folds)


def test_the_encoder_is_left_out_where_it_has_heard_most_of_a_class(simulated, monkeypatch):
    hear(monkeypatch, [r for r in simulated.recordings if r.label == "normal"])
    specs, notes = first_specs(simulated)
    assert not any(spec.uses_encoder for spec in specs)
    assert any("encoder is left out" in note for note in notes)
    with pytest.raises(api.InputError, match="it was trained on"):
        first_specs(simulated, config={"families": ["finetune"]})


def test_the_test_part_does_not_choose_the_metric(simulated):
    """Only there does a source hold several classes."""
    tested = sorted({recording.group for recording in simulated.recordings})[:24]
    recordings = tuple(
        replace(r, held_out=r.group in tested, source="mixed" if r.group in tested else r.label)
        for r in simulated.recordings
    )
    plain = {"encoder": False, "heartbeat_check": False}
    record = plan_run(replace(simulated, recordings=recordings), plain, "test")["record"]
    assert record.options.metric == "balanced_accuracy"
    assert any("recognising the source" in note for note in record.notes)


def test_a_heard_recording_is_found_in_the_chosen_channel(simulated, tmp_path, monkeypatch):
    samples, rate = simulated.recordings[7].read()
    hear(monkeypatch, [simulated.recordings[7]])
    louder = simulated.recordings[20].read()[0]
    soundfile.write(tmp_path / "two.wav", np.c_[louder, 0.02 * samples], rate, subtype="FLOAT")
    (tmp_path / "all.csv").write_text("path,label\ntwo.wav,normal\n")
    dataset = api.load_dataset(tmp_path / "all.csv", channel=2, for_training=False)
    assert overlap.heard_in_training(dataset) == ["two.wav"]
