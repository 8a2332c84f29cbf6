import json
from types import SimpleNamespace

import pytest

from commands import imported_by
from pcgsearch.cli.main import main
from pcgsearch.workflows.search import heartbeat
from tiny_bundles import check_network, hum, sound, write_wav


@pytest.fixture
def data(tmp_path):
    late = [*hum(7), *sound("normal", 5)]
    for name, clip in {"a/beat": sound("murmur"), "a/late": late, "b/hum": hum()}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_wav(tmp_path / f"{name}.wav", clip)
    return str(tmp_path)


def test_inspect_lists_recordings_without_a_heartbeat(data, monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "heartbeat_model", check_network)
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
    dataset = SimpleNamespace(recordings=[SimpleNamespace(label=label) for label in labels])
    rejected = [*range(refused[0]), *range(sizes[0], sizes[0] + refused[1])]
    note = heartbeat.check_is_unsuitable(dataset, range(len(labels)), rejected)
    assert words in note if words else note is None


def test_the_check_is_timed_for_a_second_of_audio():
    timing = heartbeat.time_check(0.01)
    assert timing.us_per_window == pytest.approx(3 * timing.us_per_s)


@pytest.mark.parametrize(("every", "words"), [(200, None), (12, None), (8, "125 of 1000")])
def test_a_large_set_is_heard_whole_only_when_a_sample_leaves_doubt(every, words, monkeypatch):
    def refuse(dataset, indices):
        heard.extend(indices)
        return [index for index in indices if index % every == 0]

    recordings, heard = [SimpleNamespace(label="ab"[n // 900]) for n in range(1000)], []
    monkeypatch.setattr(heartbeat, "without_heartbeat", refuse)
    dataset = SimpleNamespace(recordings=recordings, classes=("a", "b"))
    note = heartbeat.reason_to_omit_check(dataset, range(1000))
    assert words in note if words else note is None
    assert len(set(heard)) == len(heard) == (220 if every == 200 else 1000)
