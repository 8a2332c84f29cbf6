"""Several findings, from a search to a bundle's answers."""

from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import pcgsearch as api
from c_code import needs_toolchain
from commands import as_json, pcgsearch
from pcgsearch.data.audit import TOO_RARE
from pcgsearch.results.run import Run
from pcgsearch.workflows.evaluate import evaluate

NAMES = ["AS", "AR", "MR", "MS"]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def made(valves, tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    (folder / "space.toml").write_text('families = ["logistic", "cnn"]\n[cnn]\nsteps = 150\n')
    data = ["--findings", ",".join(NAMES), "--unit", "patient", "--sensitivity", "AS=0.8"]
    search = ["--trials", 5, "--folds", 3, "--config", folder / "space.toml", "--workers", 1]
    done = pcgsearch("search", valves, "--out", folder / "run", *data, *search)
    bundle = api.export_bundle(folder / "run", folder / "bundle")
    return SimpleNamespace(run=folder / "run", bundle=bundle, stdout=done.stdout)


def test_each_finding_has_its_score_and_a_rare_one_is_named(made):
    run = api.open_run(made.run)
    (winner,) = (member for member in run.front if member.trial == run.winner)
    assert list(winner.test_findings) == NAMES and winner.test_findings["MS"] is None
    scores = [winner.test_findings[name]["score"] for name in NAMES[:3]]
    assert winner.test_score == pytest.approx(np.mean(scores)) and winner.cv_score > 0.6
    assert "too rare" in made.stdout and "too rare" in (made.bundle / "MODEL_CARD.md").read_text()


def test_evaluate_gives_the_test_score_again(made, valves, tmp_path):
    run = Run(made.run)
    tested = {run.inventory[index]["patient"] for index in run.test_part}
    header, *rows = valves.read_text().splitlines()
    kept = [f"{valves.parent}/{row}" for row in rows if row.rpartition(",")[2] in tested]
    (tmp_path / "test.csv").write_text("\n".join([header, *kept]))
    found, card = (
        as_json("evaluate", made.bundle, tmp_path / "test.csv"),
        api.load_model(made.bundle).card,
    )
    for name in NAMES[:3]:
        assert found["findings"][name]["confusion"] == card["test_findings"][name]["confusion"]


def test_evaluate_leaves_the_rare_finding_out_of_the_mean_too(made, valves):
    found = api.evaluate_bundle(made.bundle, valves)
    assert found.findings["MS"] is None and "left out of the mean: MS" in found.warnings[0]
    assert TOO_RARE not in [warning.code for warning in found.warnings]
    assert found.score == pytest.approx(np.mean([found.findings[n]["score"] for n in NAMES[:3]]))


def test_evaluate_says_when_a_map_leaves_out_every_finding(made, valves):
    with pytest.raises(api.InputError, match="--map leaves out every recording"):
        evaluate(api.load_model(made.bundle), valves, {}, [f"{name}=" for name in NAMES])


def test_evaluate_says_that_it_looked_for_the_bundles_columns(made, valves, tmp_path):
    model, table = api.load_model(made.bundle), tmp_path / "other.csv"
    header, *rows = valves.read_text().splitlines()
    rows = [f"{valves.parent}/{row}" for row in rows]
    table.write_text("\n".join([header.replace("MS", "TR"), *rows]))
    with pytest.raises(api.InputError, match=r"(?s)no column 'MS'.*own columns were looked for"):
        evaluate(model, table, {})
    for data, options in ((tmp_path / "missing", {}), (table, {"findings": "AS,MS"})):
        with pytest.raises(api.InputError) as raised:
            evaluate(model, data, options)
        assert "own columns" not in str(raised.value)


def test_the_card_gives_the_false_alarms_that_a_sensitivity_costs(made):
    card = api.load_model(made.bundle).card
    share = 1 - card["cv_findings"]["AS"]["metrics"]["specificity"]
    assert f"false alarms is then {share:.0%} for AS" in " ".join(card["notes"])


def test_predict_lists_what_is_over_its_threshold_and_nothing_for_silence(made, valves, tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(8000), 2000)
    paths = [*sorted(valves.parent.glob("audio/*"))[:20], tmp_path / "silence.wav"]
    patient = as_json("predict", made.bundle, "--patient", *paths)
    *heard, silent = patient["recordings"]
    for row in (patient, *heard):
        assert list(row["probabilities"]) == NAMES
        assert row["findings"] == [name for name, p in row["probabilities"].items() if p > 0.5]
    for row in heard:
        assert ("MS" in row["findings"]) == any("nothing has checked" in w for w in row["warnings"])
    assert any("MS" in row["findings"] for row in heard)
    assert max(len(row["findings"]) for row in heard) > 1 and silent["findings"] is None


def test_calibration_moves_one_findings_threshold(made, valves, tmp_path):
    api.calibrate_bundle(made.bundle, valves, tmp_path / "new", sensitivity={"MR": 0.99})
    found = api.evaluate_bundle(tmp_path / "new", valves).findings
    assert found["MR"]["metrics"]["sensitivity"] == 1
    assert api.load_model(tmp_path / "new").card["sensitivity"] == {"AS": 0.8, "MR": 0.99}
    with pytest.raises(api.InputError, match="TR"):
        api.calibrate_bundle(made.bundle, valves, tmp_path / "no", sensitivity={"TR": 0.9})


@needs_toolchain
def test_it_exports_to_c_in_int8(made, tmp_path):
    trial = next(t.number for t in Run(made.run).singles if t.family == "cnn")
    bundle = api.export_bundle(made.run, tmp_path / "c", trial=trial, target="c", int8=True)
    card = api.load_model(bundle).card
    assert "#define PCG_FINDINGS 4" in (bundle / "c/pcg.h").read_text()
    assert card["c_code"]["test_score"] == pytest.approx(card["test_score"], abs=0.1)
