"""Writes a run's report, and its trials as a study for optuna-dashboard and Optuna's own plots."""

import logging
import tempfile
import warnings
from pathlib import Path

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from pcgsearch.models.plugins import load_plugins
from pcgsearch.report.files import write_report
from pcgsearch.results.recordings import recordings_of
from pcgsearch.results.run import Run
from pcgsearch.results.storage import write_atomically
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.strategies.tpe import DIRECTIONS, as_optuna, quiet_optuna
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space

log = logging.getLogger(__name__)


def report(folder: Path, data: Path | None = None, audio: bool = False) -> Path:
    """Writes the report. `data` says where the recordings are now, should they have moved."""
    load_plugins()
    run = Run(folder)
    dataset = (
        recordings_of(run, data, "--audio" if audio else "the report") if data or audio else None
    )
    write_study(run)
    return write_report(run, dataset, audio)


@quiet_optuna()
def write_study(run: Run) -> None:
    try:
        space = Space(parse_config(run.record.options.config), run.record.options.target)
        space = space.widened()
    except InputError as error:  # it names an added family that is not loaded
        log.warning("study.log is left as it was: %s", error)
        return
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        journal = Path(scratch) / "study.log"
        storage = JournalStorage(JournalFileBackend(str(journal)))
        study = optuna.create_study(storage=storage, study_name="pcgsearch", directions=DIRECTIONS)
        study.set_metric_names([run.record.options.metric, "latency_us_per_s"])
        for trial in run.trials:
            values = None if trial.cv_score is None else (trial.cv_score, trial.latency)
            study.add_trial(as_optuna(trial, space, values))
        write_atomically(run.folder / "study.log", journal.read_bytes())
