"""Optuna's multi-objective TPE, asked and told in the driver."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from pcgsearch.models.parameters import Choice, Parameter, Value
from pcgsearch.results.records import Limits, Trial
from pcgsearch.search.strategies.base import Proposal, Strategy, objectives
from pcgsearch.selection.pareto import Standing
from pcgsearch.spaces.space import Space

DIRECTIONS = (StudyDirection.MAXIMIZE, StudyDirection.MINIMIZE)
# TPE's cost grows with its history, so the history is cut back to the best and the latest.
HISTORY = 400


@contextmanager
def quiet_optuna() -> Iterator[None]:
    logger = optuna.logging.get_logger("optuna")
    level = logger.level
    logger.setLevel(optuna.logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def distribution(parameter: Parameter) -> BaseDistribution:
    if isinstance(parameter, Choice):
        return CategoricalDistribution(parameter.values)
    if parameter.whole:
        return IntDistribution(int(parameter.low), int(parameter.high), log=parameter.log)
    return FloatDistribution(parameter.low, parameter.high, log=parameter.log)


def suggest(asked: optuna.Trial, name: str, parameter: Parameter) -> Value:
    if isinstance(parameter, Choice):
        return asked.suggest_categorical(name, parameter.values)  # type: ignore[return-value]
    if parameter.whole:
        return asked.suggest_int(name, int(parameter.low), int(parameter.high), log=parameter.log)
    return asked.suggest_float(name, parameter.low, parameter.high, log=parameter.log)


def _without_values(trial: Trial) -> TrialState:
    return TrialState.FAIL if trial.status == "failed" else TrialState.PRUNED


def as_optuna(trial: Trial, space: Space, values: tuple[float, float] | None) -> FrozenTrial:
    """Genes outside the space, as after a resumption with another config, are left out."""
    known = {"family": Choice(space.families[0], tuple(space.families)), **space.parameters}
    genes = {"family": trial.family, **trial.genes}
    params = {name: v for name, v in genes.items() if name in known and known[name].searches(v)}
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE if values else _without_values(trial),
        params=params,
        distributions={name: distribution(known[name]) for name in params},
        values=values,
        user_attrs={"reason": trial.reason} if trial.reason else None,
    )


class Tpe(Strategy):
    def __init__(self, space: Space, limits: Limits, seed: int) -> None:
        super().__init__(space, limits, seed)
        self._sampler = optuna.samplers.TPESampler(seed=seed, multivariate=False)
        self._restart([])

    @quiet_optuna()
    def propose(self, family: str, standing: Standing[Trial]) -> Proposal:
        if self._entries > HISTORY:
            told = self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            best = sorted(told, key=lambda trial: -trial.values[0])[: HISTORY // 4]
            kept = [*self._study.best_trials[: HISTORY // 8], *best, *told[-HISTORY // 4 :]]
            self._restart(list({trial.number: trial for trial in kept}.values()))
        asked = self._study.ask()
        self._entries += 1
        try:
            spec, genes = self.space.build(family, partial(suggest, asked))
        except ValueError:
            self._study.tell(asked, state=TrialState.FAIL)
            raise
        self._asked[spec.model_dump_json()] = asked
        return Proposal(spec, genes, "tpe")

    @quiet_optuna()
    def observe(self, trial: Trial, standing: Standing[Trial]) -> None:
        values = objectives(trial, self.limits)
        if asked := self._asked.pop(trial.spec.model_dump_json(), None):
            self._study.tell(asked, values, state=None if values else _without_values(trial))
        elif values and trial.genes:
            self._study.add_trial(as_optuna(trial, self.space, values))
            self._entries += 1

    @quiet_optuna()
    def _restart(self, history: list[FrozenTrial]) -> None:
        self._study = optuna.create_study(directions=DIRECTIONS, sampler=self._sampler)
        self._study.add_trials(history)
        self._entries = len(history)
        self._asked: dict[str, optuna.Trial] = {}
