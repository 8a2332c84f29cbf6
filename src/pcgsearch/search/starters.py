"""The pipelines that a search tries before its own ideas."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.records import Options, Trial
from pcgsearch.search.portfolio import (
    CHECK_COSTS,
    OWN_CHECK_COSTS,
    Row,
    best_row,
    decimator_costs,
    greedy_order,
    read_table,
)
from pcgsearch.spaces.recipes import RECIPES
from pcgsearch.spaces.space import Genes, Space
from pcgsearch.spaces.spec import PipelineSpec
from pcgsearch.spaces.standard import DEFAULT_GENES

STARTER = "starter"


def starters(
    space: Space, options: Options, groups: int, digests: Iterable[str] = ()
) -> list[Trial]:
    """The default, the portfolio, one for each other family, and the papers' cheap recipes.

    Families that the user named come before the portfolio. What the table shows to be over the
    limits is left out. `groups` is the size of the data, and `digests` are those of its recordings.
    """
    table = read_table()
    table = table.without_sets(table.sets_in(digests))
    rows: dict[int, Trial] = {}
    too_costly: list[Trial] = []
    for index, row in enumerate(table.rows):
        trial = nearest_trial(space, row.family, row.genes)
        if not trial or trial.spec.uses_encoder != row.uses_encoder:
            continue
        table.rows[index] = _as_shipped(row, trial.spec, options)
        if table.rows[index].is_within(options):
            rows[index] = trial
        else:
            too_costly.append(trial)

    def best_of(wanted: list[int]) -> list[Trial]:
        return [rows[index] for index in greedy_order(table, wanted, groups)]

    standard = _standard_trials(space)
    fitting = [trial for trial in standard if not rows or trial not in too_costly]
    defaults = list(fitting)
    if fitting != standard:
        defaults.append(rows[best_row(table, list(rows), groups)])
    defaults = [trial.model_copy(update={"default": True}) for trial in defaults]
    portfolio, named = best_of(list(rows)), space.config.families is not None
    settled = {trial.family for trial in defaults}
    if not named and rows:
        over = {trial.family for trial in too_costly} - {trial.family for trial in rows.values()}
        settled |= {trial.family for trial in portfolio} | over
    firsts: list[Trial] = []
    for family in (family for family in space.families if family not in settled):
        own = [index for index, trial in rows.items() if trial.family == family]
        firsts += best_of(own)[:1] or _own_starters(space, family)
    middle = firsts + portfolio if named else portfolio + firsts
    return [*defaults, *middle, *(_recipes(space) if fitting or not standard else ())]


def _as_shipped(row: Row, spec: PipelineSpec, options: Options) -> Row:
    """With the costs of this search's heartbeat check and decimator."""
    if options.heartbeat_check and options.target != "micro":
        in_one_pass = spec.own_check and not spec.model_family.pretrained
        row = row.plus(OWN_CHECK_COSTS if in_one_pass else CHECK_COSTS)
    if options.input_rate:
        row = row.plus(decimator_costs(options.input_rate, spec.front_end.sample_rate))
    return row


def _standard_trials(space: Space) -> list[Trial]:
    return [
        trial
        for family, genes in DEFAULT_GENES.items()
        if (trial := nearest_trial(space, family, genes))
        and trial.spec.uses_encoder == ("vector_feature" in genes)
    ]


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
