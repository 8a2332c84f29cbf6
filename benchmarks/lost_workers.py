"""A real search on eight workers, a quarter of which are killed half way.

python benchmarks/lost_workers.py DATA    # the folder that holds `pascal`

On a machine with fewer cores they share those, so this says nothing of speed.
"""

import tempfile
from pathlib import Path

import psutil

from common import arguments, print_table
from pcgsearch.results.front import front_of
from pcgsearch.results.run import Run
from pcgsearch.workflows.search.entry import Machines, search

WORKERS, TRIALS = 8, 80


def main():
    data, before = arguments(__doc__).parse_args().data / "pascal", []

    def lose_some(trials, front, seconds_left):
        if not before and len(trials) >= TRIALS // 2:
            before.extend(trials)
            latest = list(dict.fromkeys(trial.worker for trial in reversed(trials)))
            for name in latest[: WORKERS // 4]:
                psutil.Process(int(name.rpartition(":")[2])).kill()

    with tempfile.TemporaryDirectory() as scratch:
        out, machines = Path(scratch) / "run", Machines(workers=WORKERS)
        search(data, out, {"trials": TRIALS}, machines=machines, on_update=lose_some)
        run = Run(out)
        row = {
            "trials": len(run.trials),
            "workers that gave one": len({trial.worker for trial in run.singles}),
            "duplicates": len(run.trials) - len({trial.key for trial in run.trials}),
            "finished before the loss": len(before),
            "of those, kept": sum(trial in run.trials for trial in before),
            "lost while running": sum("lost" in trial.seconds for trial in run.trials),
            "winner's test score": f"{front_of(run).winner.test_score:.3f}",
        }
    print_table(row, [row.values()])


if __name__ == "__main__":
    main()
