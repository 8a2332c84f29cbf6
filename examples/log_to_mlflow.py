"""Logs an update to MLflow, from the output of `front --json` and `compare --json`.

    python log_to_mlflow.py front.json [compare.json]

MLFLOW_TRACKING_URI names the store. Only figures are logged, and no patient's id or file's name.
"""

import json
import sys
from pathlib import Path

import mlflow

WINNER = ("cv_score", "test_score", "latency_us_per_s", "size_bytes")


def log_update(front_json, compare_json=None):
    run = json.loads(Path(front_json).read_bytes())
    winner = next(member for member in run["front"] if member["trial"] == run["winner"])
    metrics = {name: winner[name] for name in WINNER}
    metrics |= {name: run[name] for name in ("expected_score", "times_test_scored")}
    if compare_json:
        found = json.loads(Path(compare_json).read_bytes())
        metrics |= {name: found[name] for name in ("cases", "difference")}
        metrics["difference_low"], metrics["difference_high"] = found["interval"]

    mlflow.set_experiment("pcgsearch")
    with mlflow.start_run(run_name=Path(run["folder"]).name):
        mlflow.log_params({"metric": run["metric"], "family": winner["family"]})
        mlflow.log_metrics({name: value for name, value in metrics.items() if value is not None})


if __name__ == "__main__":
    log_update(*sys.argv[1:])
