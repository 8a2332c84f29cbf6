"""Optuna's TPE on the hyperparameters of networks, with a study for each family."""

from collections.abc import Iterable

import optuna
from optuna.trial import TrialState

from pcgsearch.models.parameters import Parameter
from pcgsearch.results.records import Trial
from pcgsearch.search.strategies.tpe import distribution, quiet_optuna, suggest
from pcgsearch.spaces.space import Genes, Space

RANDOM_TRIALS = 2  # Optuna's ten would be all that a slow family gets
HISTORY = 200  # TPE's cost grows with it, so it is cut back to its latest half


class NetworkTuner:
    """It seeks a lead over the front, at whatever cost."""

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
        if len(told) > HISTORY:
            self._studies[family] = optuna.create_study(direction="maximize", sampler=study.sampler)
            self._studies[family].add_trials(told[-HISTORY // 2 :])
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
