"""Writes a run's trials as an Optuna study, for optuna-dashboard and Optuna's own plots."""

import tempfile
import warnings
from pathlib import Path

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from pcgsearch.results.run import Run
from pcgsearch.results.storage import write_atomically
from pcgsearch.search.strategies.tpe import DIRECTIONS, as_optuna
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space


def write_study(run: Run) -> None:
    space = Space(parse_config(run.record.options.config), run.record.options.target)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        journal = Path(scratch) / "study.log"
        storage = JournalStorage(JournalFileBackend(str(journal)))
        study = optuna.create_study(storage=storage, study_name="pcgsearch", directions=DIRECTIONS)
        study.set_metric_names([run.record.options.metric, "latency_us_per_s"])
        for trial in run.trials:
            values = None if trial.cv_score is None else (trial.cv_score, trial.latency)
            study.add_trial(as_optuna(trial, space, values))
        write_atomically(run.folder / "study.log", journal.read_bytes())
