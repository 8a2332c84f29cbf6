"""Times a finished run's refitted models on another machine, which may change its front."""

from pathlib import Path

from pcgsearch.results.front import finalists
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.finish import time_refits
from pcgsearch.search.timer import Timer

SECONDS_EACH = 1.0


def retime(folder: Path, timer: Timer) -> Run:
    Run(folder)  # a folder that is no run must not get a lock file
    with locked(folder):
        run = Run(folder)
        if run.final is None:
            raise InputError(f"{folder} is not finished: end it with `pcgsearch search --resume`")
        fitted = {
            member.trial.number: (member.refit, run.model_content(member.trial.number))
            for member in finalists(run)
            if member.refit
        }
        costs = time_refits(timer, fitted, SECONDS_EACH * len(fitted))
        run.set_final(run.final.model_copy(update={"costs": costs}))
        return run
