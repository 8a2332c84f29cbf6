import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from commands import imported_by
from pcgsearch.cli.main import main
from pcgsearch.latency.timer import Host
from pcgsearch.pretrained import first_small_check, tiny_check
from pcgsearch.results.records import Limits, Options
from pcgsearch.results.run import Run
from pcgsearch.results.summary import summarise_run
from pcgsearch.runtime.bundle import load_model
from pcgsearch.workflows.export.entry import export
from pcgsearch.workflows.search import heartbeat
from pcgsearch.workflows.search.check_choice import ROOM_FOR_SMALL, choose_check
from stored_samples import unpack
from tiny_bundles import check_network, hum, sound, write_wav

FOR_C = {"target": "c", "cpu": "cortex-m4"}


@pytest.fixture
def data(tmp_path):
    late = [*hum(7), *sound("normal", 5)]
    for name, clip in {"a/beat": sound("murmur"), "a/late": late, "b/hum": hum()}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_wav(tmp_path / f"{name}.wav", clip)
    return str(tmp_path)


def test_inspect_lists_recordings_without_a_heartbeat(data, monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "tiny_check", lambda rate: check_network())
    assert main(["inspect", data, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["no_heartbeat"] == ["b/hum.wav"]
    main(["inspect", data])
    assert "listen to them:\n  b/hum.wav\n" in capsys.readouterr().out


def test_inspect_needs_no_tensorflow(data):
    assert "tensorflow" not in imported_by("inspect", data)


@pytest.mark.parametrize(
    ("sizes", "refused", "words"),
    [
        ((100, 100), (2, 3), None),
        ((3, 3), (1, 1), None),
        ((200, 10), (0, 8), "8 of 10 recordings of 1"),
        ((50, 50), (8, 7), "15 of 100 recordings"),
    ],
)
def test_the_check_is_unsuitable_when_it_refuses_much_of_the_data_or_a_class(sizes, refused, words):
    labels = [str(n) for n, size in enumerate(sizes) for _ in range(size)]
    dataset = SimpleNamespace(recordings=[SimpleNamespace(answers=[label]) for label in labels])
    rejected = [*range(refused[0]), *range(sizes[0], sizes[0] + refused[1])]
    note = heartbeat.check_is_unsuitable(dataset, range(len(labels)), rejected)
    assert words in note if words else note is None


@pytest.mark.parametrize(
    ("given", "check", "words"),
    [
        ({}, tiny_check(1000), ""),
        ({"max_size": 100_000, "max_latency": 1e6}, tiny_check(1000), ""),
        ({"max_size": 30_000}, None, "no room for a heartbeat check"),
        ({"max_latency": 0.5}, None, "no room for a heartbeat check"),
        ({**FOR_C, "max_arena": 8000}, tiny_check(500), ""),
        ({**FOR_C, "max_arena": 3500}, None, "no room"),
        # Only a classifier that is its own check fits in this much flash.
        ({**FOR_C, "max_size": 19_000}, tiny_check(500), ""),
        ({**FOR_C, "max_size": 19_000, "encoder": False}, None, "no room"),
        ({**FOR_C, "max_size": 19_000, "config": {"families": ["cnn"]}}, None, "no room"),
    ],
    ids=lambda value: str(getattr(value, "file_name", value)),
)
def test_a_run_has_the_check_that_its_limits_leave_room_for(simulated, given, check, words):
    notes, few = [], replace(simulated, recordings=simulated.recordings[:9])
    chosen = choose_check(few, Options(**given), Host(), notes)
    assert chosen.heartbeat == check and bool(notes) == bool(words) and words in "".join(notes)
    if check and "cpu" not in given:
        assert chosen.cost.size_bytes == len(check.content)
        assert chosen.cost.timing.us_per_window == pytest.approx(3 * chosen.cost.timing.us_per_s)


@pytest.mark.slow
def test_trials_count_the_check_as_it_was_timed_before_the_workers_started(searched):
    run = Run(searched.run)
    separate = [trial for trial in run.singles if not trial.spec.own_check]
    found = {(t.spec.input_format, t.cost.check.timing.us_per_s) for t in separate}
    assert len(found) == len(dict(found)) < len(separate)
    assert dict(found)[1000, 3] == run.record.check_cost.timing.us_per_s


@pytest.mark.slow
def test_the_front_counts_the_check_once(searched):
    run = Run(searched.run)
    for member in summarise_run(run).front:
        model = len(run.model_content(member.trial))
        if run.trials[member.trial].spec.own_check:
            assert member.size_bytes == model
            continue
        assert member.size_bytes - len(tiny_check(1000).content) == member.classifier_bytes == model
        assert member.latency_us_per_s > member.classifier_us_per_s > 0
        assert f"({member.classifier_us_per_s:.1f})" in searched.stdout


@pytest.mark.slow
def test_a_run_with_the_large_check_gets_the_first_small_one_within_a_limit(tmp_path):
    run = Run(unpack("format-3-check-costs", tmp_path) / "run")
    smallest = min(member.classifier_bytes for member in summarise_run(run).front)
    hiss, small = np.random.default_rng(0).normal(0, 0.1, 10_000), first_small_check().content
    for name, size, wanted in (("small", 2 * len(small), True), ("none", 0, False)):
        limits = Limits(max_size=smallest + size)
        card = export(run.folder, tmp_path / name, limits=limits, heartbeat_check=wanted)
        files = list((tmp_path / name).glob("*.tflite"))
        assert len(files) == 1 + wanted and sum(f.stat().st_size for f in files) <= limits.max_size
        assert (small in [file.read_bytes() for file in files]) == wanted
        assert card.small_check == wanted == (ROOM_FOR_SMALL in card.notes)
        assert bool(load_model(tmp_path / name).predict_samples(hiss, 2000).reason) == wanted


@pytest.mark.parametrize(("every", "words"), [(200, None), (12, None), (8, "125 of 1000")])
def test_a_large_set_is_heard_whole_only_when_a_sample_leaves_doubt(every, words, monkeypatch):
    def refuse(dataset, indices, check):
        heard.extend(indices)
        return [index for index in indices if index % every == 0]

    recordings, heard = [SimpleNamespace(label=x, answers=[x]) for x in "a" * 900 + "b" * 100], []
    monkeypatch.setattr(heartbeat, "without_heartbeat", refuse)
    dataset = SimpleNamespace(recordings=recordings, classes=("a", "b"))
    note = heartbeat.reason_to_omit_check(dataset, range(1000), b"")
    assert words in note if words else note is None
    assert len(set(heard)) == len(heard) == (220 if every == 200 else 1000)
