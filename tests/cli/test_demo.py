"""pcgsearch demo"""

import pytest

from commands import pcgsearch
from pcgsearch import load_dataset, open_run

pytestmark = pytest.mark.slow


def test_the_demo_searches_exports_and_predicts(tmp_path):
    said = pcgsearch("demo", "--budget", "1s", cwd=tmp_path).stdout
    run = tmp_path / "demo-run"
    assert "SIMULATED" in said and "simulated-hiss.wav: no usable signal (no heartbeat)" in said
    assert "simulated-normal.wav: normal" in said
    assert 0.75 < open_run(run).front[-1].cv_score < 0.97  # learnable, and not perfectly
    assert load_dataset(run / "simulated").warnings == ()


def test_data_only_overwrites_nothing(tmp_path):
    (tmp_path / "simulated-normal.wav").write_text("mine")
    refused = pcgsearch("demo", "--data-only", "--out", tmp_path, expect=2)
    assert "not an empty folder" in refused.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
