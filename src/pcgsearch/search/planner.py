"""Decides what to try next: retries, then the starters, then whatever the strategy proposes."""

from collections.abc import Iterator, Sequence

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.front import hypervolume, trial_front
from pcgsearch.results.records import Options, Trial
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.allocation import TimeAllocator
from pcgsearch.search.retries import trials_to_retry
from pcgsearch.search.strategies.base import Strategy, objectives
from pcgsearch.search.strategies.evolve import Evolution
from pcgsearch.search.strategies.random import RandomSearch
from pcgsearch.search.strategies.tpe import Tpe
from pcgsearch.spaces.space import Space
from pcgsearch.spaces.starters import starters

STRATEGIES: dict[str, type[Strategy]] = {"evolve": Evolution, "tpe": Tpe, "random": RandomSearch}
ATTEMPTS = 10  # by the strategy, at a spec that is valid and new; then as many at random
WIDEN_AFTER = 600.0  # seconds of trials, summed over workers and resumptions
GAIN_DEPTH = 0.1  # the front counts as gained only this far below the best score


class Planner:
    """With `fixed` trials it hands out those, unraced, and nothing else."""

    def __init__(
        self, space: Space, options: Options, history: Sequence[Trial], fixed: Sequence[Trial] = ()
    ) -> None:
        self.racing = not fixed
        self.front: list[Trial] = []
        self._history: list[Trial] = []
        self._seconds = 0.0
        self._options = options
        self._fixed = list(fixed)
        self._use(space, options.seed + len(history))
        self._allocator = TimeAllocator(space.families)
        self._seen: set[str] = set()
        self._last_error: str | None = None
        for trial in history:
            self.observe(trial)
        self.retries = trials_to_retry(history, self._space, options)

    def next(self, seconds_left: float) -> Trial | None:
        """None when nothing new is left, or nothing that would finish in time."""
        if not self.racing:
            return next((trial for trial in self._fixed if self._claim(trial)), None)
        families = self._allocator.in_turn(seconds_left)
        for trial in self.retries:
            if trial.family in families:
                self.retries.remove(trial)
                self._allocator.begin(trial.family)
                return trial
        if not self._seen:  # the first is the quickest, so that there is a result to show early
            families.sort(key=list(FAMILIES).index)
        for family in families:
            for trial in self._proposals(family):
                if self._claim(trial):
                    self._allocator.begin(family)
                    return trial
        if not self._seen:
            raise InputError(f"the search space holds no valid pipeline: {self._last_error}")
        return None

    def observe(self, trial: Trial) -> None:
        if trial.members:  # it was built from the others, and no strategy could propose it
            return
        self._claim(trial)
        before, self.front = self.front, trial_front([*self.front, trial], self._options)
        floor = (self.front[-1].cv_score or 0) - GAIN_DEPTH if self.front else 0.0
        gain = hypervolume(self.front, floor=floor) - hypervolume(before, floor=floor)
        values = objectives(trial, self._options)
        self._allocator.observe(trial, values[0] if values else None, gain if before else 0.0)
        self._strategy.observe(trial)
        self._history.append(trial)
        narrow = self._seconds < WIDEN_AFTER
        self._seconds += sum(trial.seconds.values())
        if narrow and self._seconds >= WIDEN_AFTER:
            self._use(self._space.widened(), self._seed + len(self._history))

    def peers(self, trial: Trial) -> tuple[Trial, ...] | None:
        """The screened trials that it must outdo. None where it is not to be screened."""
        if not self.racing or trial.recipe or trial.retry:
            return None
        screened = (t for t in self._history if t.screening_loss is not None)
        # A starter always goes on; its screening sets the standard for others.
        return tuple(t for t in screened if t.family == trial.family and trial.origin != "starter")

    def _use(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._strategy = STRATEGIES[self._options.strategy](space, self._options, seed)
        self._fallback = RandomSearch(space, self._options, seed)
        self._starters = {family: starters(space, family) for family in space.families}
        for trial in self._history:
            self._strategy.observe(trial)

    def _claim(self, trial: Trial) -> bool:
        key = trial.key
        new = key not in self._seen
        self._seen.add(key)
        return new

    def _proposals(self, family: str) -> Iterator[Trial]:
        while self._starters[family]:
            spec, genes, recipe = self._starters[family].pop(0)
            yield Trial(spec=spec, genes=genes, origin="starter", recipe=recipe)
        for attempt in range(2 * ATTEMPTS):
            strategy = self._strategy if attempt < ATTEMPTS else self._fallback
            try:
                spec, genes, origin = strategy.propose(family)
            except ValueError as error:
                details = getattr(error, "errors", None)
                self._last_error = details()[0]["msg"] if details else str(error)
                continue
            yield Trial(spec=spec, genes=genes, origin=origin)
