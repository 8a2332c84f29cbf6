"""Optuna's TPE, asked and told in the driver: as a strategy, and to tune networks for another."""

from collections.abc import Iterable, Iterator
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
from pcgsearch.spaces.space import Genes, Space

DIRECTIONS = (StudyDirection.MAXIMIZE, StudyDirection.MINIMIZE)
# TPE's cost grows with its history, so the history is cut back to the best and the latest.
HISTORY = 400
RANDOM_TRIALS = 2  # Optuna's ten would be all that a slow family gets
TUNER_HISTORY = 200  # it is cut back to its latest half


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


class NetworkTuner:
    """Tunes each family of networks in a study of its own, for a lead over the front."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space = space
        self._seed = seed
        self._studies: dict[str, optuna.Study] = {}

    @quiet_optuna()
    def suggest(self, family: str, names: Iterable[str]) -> Genes:
        study = self._study(family)
        asked = study.ask()
        genes = {name: suggest(asked, name, self._space.parameters[name]) for name in names}
        study.tell(asked, state=TrialState.FAIL)  # ignored by TPE; `observe` adds the outcome
        told = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if len(told) > TUNER_HISTORY:
            self._studies[family] = optuna.create_study(direction="maximize", sampler=study.sampler)
            self._studies[family].add_trials(told[-TUNER_HISTORY // 2 :])
        return genes

    @quiet_optuna()
    def observe(self, trial: Trial, lead: float) -> None:
        searched = self.searched(trial.family)
        params = {n: v for n, v in trial.genes.items() if n in searched and searched[n].searches(v)}
        distributions = {name: distribution(searched[name]) for name in params}
        outcome = optuna.trial.create_trial(params=params, distributions=distributions, value=lead)
        self._study(trial.family).add_trial(outcome)

    def searched(self, family: str) -> dict[str, Parameter]:
        own = (item for item in self._space.parameters.items() if item[0].startswith(f"{family}."))
        return {name: parameter for name, parameter in own if not parameter.fixed}

    def _study(self, family: str) -> optuna.Study:
        if family not in self._studies:
            sampler = optuna.samplers.TPESampler(
                seed=self._seed + len(self._studies),
                n_startup_trials=RANDOM_TRIALS,
                multivariate=False,
            )
            self._studies[family] = optuna.create_study(direction="maximize", sampler=sampler)
        return self._studies[family]
