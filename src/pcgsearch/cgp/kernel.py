"""The compiled 1+λ loop: mutation, evaluation and selection.

These share a file because numba renews a cached function only when its own file changes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, uint64

from pcgsearch.cgp.genotype import LINEAR, SIGMOID
from pcgsearch.cgp.jit import compiled, inlined, internal

TILE = 256  # samples evaluated together: a network's columns then stay in the nearest cache
PROBES, PROBE = 2, 128  # small samples on which a child is tried first, and the size of each
# A child is dropped if it trails there by this many standard errors, plus this share of the cost.
PROBE_ERRORS, PROBE_MARGIN = 2.0, 0.05
FUNCTION, CONNECTION, WEIGHT = 0, 1, 2  # kinds of gene
ZERO, HALF, ONE, TWO = float32(0), float32(0.5), float32(1), float32(2)
HUGE = float32(1e9)  # its square can be summed

# A minimax fit of degree 5 over 6 to tanh on ±LIMIT. With the clamp, it is within 2e-5 everywhere.
LIMIT = float32(6.5)
P0, P1, P2 = float32(0.99995251), float32(0.11344577), float32(0.0014328591)
Q1, Q2, Q3 = float32(0.44663527), float32(0.017108131), float32(5.1332747e-05)


class Rules(NamedTuple):
    n_inputs: int
    n_nodes: int
    arity: int
    output_arity: int
    n_mutations: int
    step: float  # the largest change to a weight; with 0, it is redrawn from ±1
    smooth: bool  # the modified Huber loss, or else the error rate
    decay: float  # the cost of a squared weight
    node_penalty: float  # the cost of an active node
    probing: bool  # whether hopeless children are dropped early


class Samples(NamedTuple):
    # A block of one row per address for each tile, holding the inputs and the parent's values.
    # A further block takes a child's values, one follows for each probe, and the last rows are
    # for the loss.
    values: np.ndarray
    signs: np.ndarray  # (tiles, outputs, TILE): 1 for the sample's class, else -1
    shares: np.ndarray  # (tiles, TILE): each sample's weight, and 0 for padding
    total: float  # of the shares
    probe_signs: np.ndarray  # (PROBES, outputs, PROBE)


@internal
def _draw(state: np.ndarray) -> float:
    """Uniform in [0, 1), by xorshift64*: a stream of its own, which no other code disturbs."""
    x = state[0]
    x ^= x >> uint64(12)
    x ^= x << uint64(25)
    x ^= x >> uint64(27)
    state[0] = x
    return np.int64((x * uint64(0x2545F4914F6CDD1D)) >> uint64(11)) * 2.0**-53


@internal
def mutate(
    links: np.ndarray, weights: np.ndarray, loci: np.ndarray, order: np.ndarray,
    state: np.ndarray, rules: Rules, touched: np.ndarray,
) -> None:  # fmt: skip
    """Gives `n_mutations` different genes another valid value, and flags their units' addresses.

    A row of `loci` is (kind, unit, slot, first node in reach, nodes in reach).
    """
    for address in range(len(touched)):
        touched[address] = False
    for done in range(rules.n_mutations):
        pick = done + int(_draw(state) * (len(order) - done))
        gene = order[pick]
        order[pick] = order[done]
        order[done] = gene
        kind, unit, slot = loci[gene, 0], loci[gene, 1], loci[gene, 2]
        touched[rules.n_inputs + unit] = True
        chance = _draw(state)
        if kind == FUNCTION:
            links[unit, slot] = 1 - links[unit, slot]
        elif kind == WEIGHT and rules.step > 0:
            weights[unit, slot] += rules.step * (2 * chance - 1)
        elif kind == WEIGHT:
            weights[unit, slot] = 2 * chance - 1
        else:
            # Number the choices without the gap that levels-back leaves, and move on by 1 or more.
            gap, choices = loci[gene, 3] - rules.n_inputs, rules.n_inputs + loci[gene, 4]
            old = links[unit, slot]
            new = (old - gap if old >= rules.n_inputs else old) + 1 + int(chance * (choices - 1))
            new = new - choices if new >= choices else new
            links[unit, slot] = new + gap if new >= rules.n_inputs else new
            if rules.step > 0:  # the old weight was tuned to another signal
                weights[unit, slot] = rules.step * (2 * _draw(state) - 1)


@internal
def _decode(
    links: np.ndarray, weights: np.ndarray, rules: Rules,
    known: np.ndarray, active: np.ndarray, stale: np.ndarray,
) -> float:  # fmt: skip
    """Flags the active addresses, and returns the network's penalty.

    `stale` comes in as the mutated addresses and leaves as those to compute: the active ones that
    a mutation reaches or whose values are not `known`.
    """
    first_output = rules.n_inputs + rules.n_nodes
    for address in range(len(active)):
        active[address] = address >= first_output
    for unit in range(len(links) - 1, -1, -1):
        if active[rules.n_inputs + unit]:
            for slot in range(rules.arity if unit < rules.n_nodes else rules.output_arity):
                active[uint64(links[unit, slot])] = True
    penalty = 0.0
    for unit in range(len(links)):
        address = rules.n_inputs + unit
        changed = False
        if active[address]:
            changed = stale[address] | (not known[address])
            penalty += rules.node_penalty if unit < rules.n_nodes else 0.0
            for slot in range(rules.arity if unit < rules.n_nodes else rules.output_arity):
                changed |= stale[uint64(links[unit, slot])]
                penalty += rules.decay * weights[unit, slot] * weights[unit, slot]
        stale[address] = changed
    return penalty


@inlined
def _squash(total: float32, scale: float32) -> float32:
    """tanh with a scale of 1. With 1/2 it is the sigmoid, which is (1 + tanh(x / 2)) / 2."""
    x = max(min(scale * total, LIMIT), -LIMIT)
    s = x * x
    above = scale * x * (P0 + s * (P1 + s * P2))
    below = ONE + s * (Q1 + s * (Q2 + s * Q3))
    return above / below + (ONE - scale)


@inlined
def _fire(
    values: np.ndarray, rows: np.ndarray, links: np.ndarray, weights: np.ndarray,
    unit: int, fan_in: int, out: int, width: int,
) -> None:  # fmt: skip
    """One unit on `width` samples of a tile. `rows` says where in `values` each address is."""
    bias, function = weights[unit, -1], links[unit, -1]
    scale = HALF if function == SIGMOID else ONE
    whole = fan_in == 4 and function != LINEAR  # the default node takes a single pass
    if not whole:
        for i in range(width):
            values[out, i] = bias
    for four in range(fan_in // 4):  # four at a time saves loads and stores of the sum
        slot = 4 * four
        a, b = rows[uint64(links[unit, slot])], rows[uint64(links[unit, slot + 1])]
        c, d = rows[uint64(links[unit, slot + 2])], rows[uint64(links[unit, slot + 3])]
        wa, wb = weights[unit, slot], weights[unit, slot + 1]
        wc, wd = weights[unit, slot + 2], weights[unit, slot + 3]
        if whole:
            for i in range(width):
                total = (
                    wa * values[a, i] + wb * values[b, i] + wc * values[c, i] + wd * values[d, i]
                )
                values[out, i] = _squash(bias + total, scale)
            return
        for i in range(width):
            values[out, i] += (
                wa * values[a, i] + wb * values[b, i] + wc * values[c, i] + wd * values[d, i]
            )
    for slot in range(fan_in - fan_in % 4, fan_in):
        a, wa = rows[links[unit, slot]], weights[unit, slot]
        for i in range(width):
            values[out, i] += wa * values[a, i]
    if function != LINEAR:
        for i in range(width):
            values[out, i] = _squash(values[out, i], scale)


@inlined
def _huber(margin: float32, share: float32) -> float32:
    short = max(ONE - margin, ZERO)
    capped = min(short, TWO)
    return share * capped * (TWO * short - capped)


@internal
def _tile_loss(samples: Samples, tile: int, rows: np.ndarray, smooth: bool) -> float32:
    values, signs, shares = samples.values, samples.signs, samples.shares
    n_outputs = signs.shape[1]
    loss = ZERO
    if smooth:
        for output in range(n_outputs):
            row = rows[len(rows) - n_outputs + output]
            for i in range(TILE):
                loss += _huber(signs[tile, output, i] * values[row, i], shares[tile, i])
    elif n_outputs == 1:
        row = rows[len(rows) - 1]
        for i in range(TILE):
            wrong = (values[row, i] > ZERO) != (signs[tile, 0, i] > ZERO)
            loss += shares[tile, i] * float32(wrong)
    else:
        top, sign = len(values) - 1, len(values) - 2
        for i in range(TILE):
            values[top, i] = -np.inf
        for output in range(n_outputs):
            row = rows[len(rows) - n_outputs + output]
            for i in range(TILE):
                value, its_sign = values[row, i], signs[tile, output, i]
                best, best_sign = values[top, i], values[sign, i]
                values[top, i] = value if value > best else best
                values[sign, i] = its_sign if value > best else best_sign
        for i in range(TILE):
            loss += shares[tile, i] * float32(values[sign, i] < ZERO)
    return loss


@inlined
def _forward(
    links: np.ndarray, weights: np.ndarray, rules: Rules, values: np.ndarray,
    stale: np.ndarray, rows: np.ndarray, home: int, away: int, width: int,
) -> None:  # fmt: skip
    """Computes the stale units into the block at `away`. All others are in that at `home`."""
    for address in range(len(rows)):
        rows[address] = address + (away if stale[address] else home)
    for unit in range(len(links)):
        own = uint64(rules.n_inputs + unit)
        if stale[own]:
            fan_in = rules.arity if unit < rules.n_nodes else rules.output_arity
            _fire(values, rows, links, weights, unit, fan_in, rows[own], width)


@internal
def _hopeless(
    links: np.ndarray, weights: np.ndarray, rules: Rules, samples: Samples,
    stale: np.ndarray, rows: np.ndarray, allowed: float, adopt: bool,
) -> bool:  # fmt: skip
    """Whether the probes show that the loss exceeds the parent's by more than is `allowed`."""
    values, signs, block = samples.values, samples.probe_signs, len(rows)
    spare, n_outputs = len(samples.shares) * block, signs.shape[1]
    total, squares = ZERO, ZERO
    for probe in range(len(signs)):
        home = spare + (1 + probe) * block
        _forward(links, weights, rules, values, stale, rows, home, home if adopt else spare, PROBE)
        parents = uint64(len(values) - 2 - probe)
        own = parents if adopt else uint64(len(values) - 1)
        for i in range(PROBE):
            values[own, i] = ZERO
        for output in range(n_outputs):
            row = rows[block - n_outputs + output]
            for i in range(PROBE):
                values[own, i] += _huber(signs[probe, output, i] * values[row, i], ONE)
        for i in range(PROBE):
            excess = max(min(values[own, i] - values[parents, i], HUGE), -HUGE)
            total += excess
            squares += excess * excess
        count = (1 + probe) * PROBE
        spread = np.sqrt(abs(squares - total * total / count))
        if total - PROBE_ERRORS * spread > allowed * count:
            return True
    return False


@internal
def _cost(
    links: np.ndarray, weights: np.ndarray, rules: Rules, samples: Samples,
    flags: np.ndarray, rows: np.ndarray, bound: float, parent_loss: float, adopt: bool,
) -> tuple[float, float]:  # fmt: skip
    """Loss plus penalty, and the loss alone. With `adopt`, the network becomes the parent whose
    values later children reuse.

    The cost is infinite once it must exceed `bound`, as no sample's loss is negative, or if the
    probes leave no real doubt that it will.
    """
    known, active, stale = flags[0], flags[1], flags[2]
    penalty = _decode(links, weights, rules, known, active, stale)
    tiles, block = len(samples.shares), len(rows)
    if rules.probing:
        allowed = bound * (1 + PROBE_MARGIN) - penalty - parent_loss
        if _hopeless(links, weights, rules, samples, stale, rows, allowed, adopt):
            return np.inf, np.inf
    loss, cost = 0.0, penalty
    for tile in range(tiles):
        home = tile * block
        away = home if adopt else tiles * block
        _forward(links, weights, rules, samples.values, stale, rows, home, away, TILE)
        loss += _tile_loss(samples, tile, rows, rules.smooth)
        cost = penalty + loss / samples.total
        if cost > bound:
            return np.inf, np.inf
    if adopt:
        for address in range(block):
            known[address] = active[address]
    return cost, cost - penalty


@internal
def _copy(
    links: np.ndarray, weights: np.ndarray, to_links: np.ndarray, to_weights: np.ndarray
) -> None:
    for gene in range(links.size):
        to_links.flat[gene] = links.flat[gene]
        to_weights.flat[gene] = weights.flat[gene]


@compiled
def evolve(
    links: np.ndarray, weights: np.ndarray, loci: np.ndarray, order: np.ndarray,
    state: np.ndarray, rules: Rules, samples: Samples, flags: np.ndarray, rows: np.ndarray,
    offspring: int, target: float, curve: np.ndarray,
) -> int:  # fmt: skip
    """Evolves the parent in place, and returns the number of generations run.

    `links` and `weights` stack three genotypes: the parent, and room for a child and the best
    child. `curve` takes the parent's cost at the start and after each generation; its length
    sets the limit. `flags` (4, addresses) and `rows` (addresses) are working space.
    """
    known, touched, best_touched = flags[0], flags[2], flags[3]
    for address in range(len(known)):
        known[address] = touched[address] = False
    cost = loss = np.inf
    moved: Any = np.bool_(True)  # a literal would make numba compile `_cost` twice
    for generation in range(len(curve)):
        if moved:
            cost, loss = _cost(
                links[0], weights[0], rules, samples, flags, rows, np.inf, 0.0, moved
            )
        curve[generation] = cost
        if cost <= target or generation == len(curve) - 1:
            return generation
        best, found, moved = cost, False, False
        for _ in range(offspring):
            _copy(links[0], weights[0], links[1], weights[1])
            mutate(links[1], weights[1], loci, order, state, rules, touched)
            differs = False
            for address in range(len(known)):
                differs |= touched[address] & known[address]
            child = cost
            if differs:
                child, _ = _cost(
                    links[1], weights[1], rules, samples, flags, rows, best, loss, not differs
                )
            # A child wins a tie: inactive genes then drift, which is how CGP leaves a plateau.
            if child <= best:
                best, found, moved = child, True, differs
                _copy(links[1], weights[1], links[2], weights[2])
                for address in range(len(known)):
                    best_touched[address] = touched[address]
        if found:
            _copy(links[2], weights[2], links[0], weights[0])
            for address in range(len(known)):
                touched[address] = best_touched[address]
    return 0
