import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcgsearch as api
from pcgsearch.report.files import write_report
from pcgsearch.results.run import Run
from pcgsearch.results.scores import RunScores
from pcgsearch.results.storage import append_line, read_lines
from pcgsearch.runtime.inference.selftest import run_selftest
from stored_samples import STORED, unpack


@given(torn=st.binary(max_size=30).filter(lambda tail: b"\n" not in tail))
def test_a_torn_line_is_never_read_and_never_spoils_the_next(tmp_path_factory, torn):
    path = tmp_path_factory.mktemp("log") / "log"
    path.write_bytes(b"first\n" + torn)
    assert read_lines(path) == [b"first"]
    append_line(path, "second")
    assert read_lines(path) == [b"first", b"second"]


@pytest.mark.slow
def test_a_newer_or_damaged_run_is_named(searched, tmp_path):
    run = shutil.copytree(searched.run, tmp_path / "run")
    (run / "final.json").write_text("{")
    with pytest.raises(api.InputError, match=r"final\.json is missing or damaged"):
        api.open_run(run)
    (run / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(api.InputError, match="upgrade pcgsearch"):
        api.open_run(run)


@pytest.mark.slow
def test_every_format_has_a_stored_sample(searched):
    assert STORED[-1] == f"format-{Run(searched.run).record.format_version}"


@pytest.mark.parametrize("archive", STORED)
def test_what_a_release_stored_still_opens(archive, tmp_path):
    unpack(archive, tmp_path)
    expected, found = (
        json.loads((tmp_path / "front.json").read_text()),
        api.open_run(tmp_path / "run"),
    )
    assert found.winner == expected["winner"]
    assert [(m.trial, m.cv_score, m.test_score) for m in found.front] == [
        (m["trial"], m["cv_score"], m["test_score"]) for m in expected["front"]
    ]
    assert [m.trial for m in found.passed_over] == [
        m["trial"] for m in expected.get("passed_over", ())
    ]
    run = Run(tmp_path / "run")
    scores = RunScores(run)
    assert all(
        t.cv_score == scores.scorer.metric.score(scores.out_of_fold(t.number))
        for t in run.completed
    )
    assert run.invocations and run.test_uses and write_report(run).exists()
    assert run_selftest(tmp_path / "bundle") < 1e-3
    again = api.load_model(api.export_bundle(tmp_path / "run", tmp_path / "again"))
    sound, old = tmp_path / "bundle/selftest.wav", api.load_model(tmp_path / "bundle")
    assert again.predict(sound).probabilities == old.predict(sound).probabilities
