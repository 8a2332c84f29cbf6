"""Decides what to try next: retries, then the starters, then whatever the strategy proposes."""

from collections.abc import Iterator, Sequence
from itertools import chain

from pcgsearch.results.records import Options, Trial
from pcgsearch.runtime.errors import InputError
from pcgsearch.search.allocation import TimeAllocator
from pcgsearch.search.attempts import trials_to_retry
from pcgsearch.search.strategies.base import RandomSearch, Strategy
from pcgsearch.search.strategies.evolve import Evolution
from pcgsearch.search.strategies.tpe import Tpe
from pcgsearch.selection.pareto import Standing
from pcgsearch.spaces.space import Space

STRATEGIES: dict[str, type[Strategy]] = {"evolve": Evolution, "tpe": Tpe, "random": RandomSearch}
ATTEMPTS = 10  # by the strategy, at a spec that is valid and new; then as many at random
WIDEN_AFTER = 600.0  # seconds of trials, summed over workers and resumptions


class Planner:
    """Hands out trials, and learns from their results. Without `racing`, only the `starters`."""

    def __init__(
        self,
        space: Space,
        options: Options,
        history: Sequence[Trial],
        starters: Sequence[Trial],
        racing: bool = True,
    ) -> None:
        self.racing = racing
        self.standing: Standing[Trial] = Standing()
        self._history: list[Trial] = []
        self._seconds = 0.0
        self._options = options
        self._starters = list(starters)
        self._use(space, options.seed + len(history))
        self._allocator = TimeAllocator(space.families)
        self._seen: set[str] = set()
        self._last_error: str | None = None
        for trial in history:
            self.observe(trial)
        self.retries = trials_to_retry(history, self._space, options)

    def next(self, seconds_left: float) -> Trial | None:
        """The next trial, or None if nothing new is left that would finish in time."""
        self._starters = [trial for trial in self._starters if trial.key not in self._seen]
        if not self.racing:
            return next(filter(self._claim, self._starters), None)
        families = self._allocator.in_turn(self.standing, seconds_left)
        if trial := next((trial for trial in self.retries if trial.family in families), None):
            self.retries.remove(trial)
        else:
            starters = (trial for trial in self._starters if trial.family in families)
            trial = next(
                filter(self._claim, chain(starters, *map(self._proposals, families))), None
            )
        if trial:
            self._allocator.begin(trial.family)
        elif not self._seen:
            raise InputError(f"the search space holds no valid pipeline: {self._last_error}")
        return trial

    def observe(self, trial: Trial) -> None:
        if trial.members:  # it was built from the others, and no strategy could propose it
            return
        self._claim(trial)
        self._strategy.observe(trial, self.standing)
        before = self.standing
        eligible = trial.cost is not None and self._options.excess(trial.cost) <= 1
        if eligible and trial.status == "completed":
            self.standing = Standing([*before.front, trial])
        self._allocator.observe(trial, self.standing.gain_over(before), eligible)
        self._history.append(trial)
        narrow = self._seconds < WIDEN_AFTER
        self._seconds += sum(trial.seconds.values())
        if narrow and self._seconds >= WIDEN_AFTER:
            self._use(self._space.widened(), self._seed + len(self._history))

    def _use(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._strategy = STRATEGIES[self._options.strategy](space, self._options, seed)
        self._fallback = RandomSearch(space, self._options, seed)
        for trial in self._history:
            self._strategy.observe(trial, self.standing)

    def _claim(self, trial: Trial) -> bool:
        key = trial.key
        new = key not in self._seen
        self._seen.add(key)
        return new

    def _proposals(self, family: str) -> Iterator[Trial]:
        for attempt in range(2 * ATTEMPTS):
            strategy = self._strategy if attempt < ATTEMPTS else self._fallback
            try:
                spec, genes, origin = strategy.propose(family, self.standing)
            except ValueError as error:
                details = getattr(error, "errors", None)
                self._last_error = details()[0]["msg"] if details else str(error)
                continue
            yield Trial(spec=spec, genes=genes, origin=origin)
