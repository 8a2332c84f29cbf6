"""The time to the first trial on ten times PhysioNet, against an earlier release.

python benchmarks/first_trial.py DATA --release CHECKOUT
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from common import arguments, command, print_table
from memory import BY_NUMBER, write_ten_times
from pcgsearch.results.run import Run


def seconds_to_first_trial(data, run, environment):
    """Until it began, by the run's own clock."""
    words = command("search", data, "--out", run, "--workers", 2, *BY_NUMBER)
    log = run / "trials.jsonl"
    with subprocess.Popen(words, env=os.environ | environment) as search:
        while not (log.exists() and log.stat().st_size):
            if search.poll() is not None:
                sys.exit("The search ended before its first trial.")
            time.sleep(1)
        search.terminate()
    first = Run(run).trials[0]
    return first.finished_at - sum(first.seconds.values())


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--release", type=Path, required=True)
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        data = Path(name) / "data"
        hours = write_ten_times(options.data, data)
        ours = seconds_to_first_trial(data, Path(name) / "ours", {})
        earlier = {"PYTHONPATH": str(options.release / "src")}
        theirs = seconds_to_first_trial(data, Path(name) / "theirs", earlier)
    row = [f"{hours:.0f}", f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}"]
    print_table(["hours", "seconds", "the release's", "ratio"], [row])
