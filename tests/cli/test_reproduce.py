import pytest

import pcgsearch as api
from commands import as_json, pcgsearch

pytestmark = pytest.mark.slow


def test_a_segmented_recipe_is_scored_both_ways_and_exports(simulated, tmp_path):
    names = ["26/gaussian-svm", "10/fine-knn"]
    arguments = ["--out", tmp_path / "run", "--variants", ",".join(names), "--folds", 3]
    result = as_json("reproduce", "ahmad2019", simulated.location, *arguments, "--workers", 1)
    rows = result["variants"]
    assert [row["variant"] for row in rows] == names
    assert [row["published"] for row in rows] == [{"private": 0.926}, {"private": 0.823}]
    for row in rows:
        assert row["random"] != row["grouped"] and row["latency_us_per_s"] > 0
        assert {"accuracy", "sensitivity", "specificity", "precision", "f1", "mcc"} <= set(
            row["grouped"]
        )

    model = api.load_model(
        api.export_bundle(tmp_path / "run", tmp_path / "b", trial=rows[1]["trial"])
    )
    assert model.card["target"] == "python"
    # One nearest neighbour knows its training recordings, if the Python step gives what it gave.
    right = [model.predict(r.path).label == r.label for r in simulated.recordings]
    assert sum(right) >= 0.95 * len(right)


def test_a_misspelt_recipe_gets_a_suggestion(simulated_manifest):
    done = pcgsearch("reproduce", "kahn2022", simulated_manifest, expect=2)
    assert "Did you mean 'khan2022'" in done.stderr
