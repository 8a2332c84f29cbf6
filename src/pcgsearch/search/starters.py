"""The pipelines that a search tries before its own ideas."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Options, Trial
from pcgsearch.search.portfolio import (
    CHECK_COSTS,
    OWN_CHECK_COSTS,
    decimator_costs,
    greedy_order,
    read_table,
)
from pcgsearch.spaces.recipes import RECIPES
from pcgsearch.spaces.space import Genes, Space
from pcgsearch.spaces.standard import DEFAULT_GENES

STARTER = "starter"


def starters(
    space: Space, options: Options, groups: int, digests: Iterable[str] = ()
) -> list[Trial]:
    """The default, the portfolio, one for each other family, and the papers' cheap recipes.

    Families that the user named come before the portfolio. `groups` is the size of the data, and
    `digests` are those of its recordings.
    """
    table, rows = read_table(), {}
    table = table.without_sets(table.sets_in(digests))
    counts_check = options.heartbeat_check and options.target != "micro"
    for index, row in enumerate(table.rows):
        trial = nearest_trial(space, row.family, row.genes)
        if not trial or trial.spec.uses_encoder != row.uses_encoder:
            continue
        if counts_check:
            added = OWN_CHECK_COSTS if trial.spec.own_check else CHECK_COSTS
            table.rows[index] = row = row.plus(added)
        if options.input_rate:
            rate = trial.spec.front_end.sample_rate
            table.rows[index] = row.plus(decimator_costs(options.input_rate, rate))
        if table.rows[index].is_within(options):
            rows[index] = trial

    def best_of(wanted: list[int]) -> list[Trial]:
        return [rows[index] for index in greedy_order(table, wanted, groups)]

    defaults = [
        trial.model_copy(update={"default": True})
        for family, genes in DEFAULT_GENES.items()
        if (trial := nearest_trial(space, family, genes))
        and trial.spec.uses_encoder == ("vector_feature" in genes)
    ]
    portfolio, named = best_of(list(rows)), space.config.families is not None
    tried = {trial.family for trial in defaults}
    if not named:
        tried |= {trial.family for trial in portfolio}
    firsts: list[Trial] = []
    for family in (family for family in space.families if family not in tried):
        own = [index for index, trial in rows.items() if trial.family == family]
        firsts += best_of(own)[:1] or _own_starters(space, family)
    middle = firsts + portfolio if named else portfolio + firsts
    return [*defaults, *middle, *_recipes(space)]


def nearest_trial(space: Space, family: str, genes: Genes) -> Trial | None:
    """The nearest pipeline that the space holds."""
    if family in space.families:
        with suppress(ValueError):  # the user's config rules it out
            spec, kept = space.replay(family, genes)
            return Trial(spec=spec, genes=kept, origin=STARTER)
    return None


def _own_starters(space: Space, family: str) -> Iterator[Trial]:
    for params in FAMILIES[family].starters:
        if trial := nearest_trial(
            space, family, {f"{family}.{n}": value for n, value in params.items()}
        ):
            yield trial


def _recipes(space: Space) -> list[Trial]:
    """The papers' cheap recipes, as yardsticks. A space that the user shaped may exclude them."""
    if not space.has_default_stages:
        return []
    return [
        Trial(spec=variant.spec, origin=STARTER, recipe=recipe.label(variant.name))
        for recipe in RECIPES.values()
        if recipe.cheap
        for variant in recipe.variants(False)
        if variant.name == recipe.headline
        and variant.spec.family in space.families
        and not variant.spec.unsupported_reason(space.target)
    ]
