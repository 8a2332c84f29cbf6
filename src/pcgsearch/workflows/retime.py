"""Times a finished run's refitted models on another machine, which may change its front."""

from contextlib import suppress
from pathlib import Path

from pcgsearch.latency.timer import open_timer
from pcgsearch.results.front import finalists, with_winner
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.report import write_report
from pcgsearch.results.run import Run, locked
from pcgsearch.runtime.errors import InputError
from pcgsearch.workflows.refits import time_refits
from pcgsearch.workflows.robustness import check_robustness

SECONDS_EACH = 1.0


def retime(folder: Path, device: str | None, device_python: str | None) -> Run:
    Run(folder)  # a folder that is no run must not get a lock file
    with open_timer(device, device_python) as timer, locked(folder):
        run = Run(folder)
        if run.final is None:
            raise InputError(f"{folder} is not finished: end it with `pcgsearch search --resume`")
        fitted = {
            member.trial.number: (member.refit, run.model_content(member.trial.number))
            for member in finalists(run)
            if member.refit
        }
        costs = time_refits(timer, fitted, SECONDS_EACH * len(fitted))
        final = with_winner(run, run.final.model_copy(update={"costs": costs}))
        if final.winner is not None and final.winner != run.final.winner:
            with suppress(InputError):  # timing needs no recordings, and they may be gone
                check = check_robustness(run, recordings_of(run, None, "this"), final.winner)
                if len(run.test_part):
                    run.add_test_use([final.winner], "distortions")
                final = final.model_copy(update={"robustness": check})
        run.set_final(final)
    write_report(run)
    return run
