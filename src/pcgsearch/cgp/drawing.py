"""The active graph as SVG, with no styles or scripts of its own, to be set inside a page."""

from html import escape

import numpy as np

from pcgsearch.cgp.genotype import FUNCTION_NAMES, Genotype

ROW, MARGIN, RADIUS, LETTER = 22, 14, 8, 7  # pixels
POSITIVE, NEGATIVE = "#2b7bba", "#d9730d"
SYMBOLS = ("s", "t", "+")  # by function
LEGEND = (
    "s: sigmoid, t: tanh, +: sum. Blue weights are positive, orange negative; bolder is larger."
)

Point = tuple[float, float]


def draw(genotype: Genotype, input_names: list[str], output_names: list[str]) -> str:
    """Inputs on the left, one column for each depth, and outputs on the right."""
    n_inputs, inputs, layers = genotype.grid.n_inputs, genotype.used_inputs, genotype.layers()
    left = 2 * MARGIN + LETTER * max(len(str(input_names[column])) for column in inputs)
    gap = max(60, 520 // len(layers))
    right = left + gap * len(layers)
    width = max(right + 2 * MARGIN + LETTER * max(map(len, output_names)), LETTER * len(LEGEND))
    height = ROW * max(4, len(inputs), *map(len, layers))

    places = {column: (left, y) for column, y in zip(inputs, _spread(inputs, height), strict=True)}
    for depth, layer in enumerate(layers, start=1):
        if depth < len(layers):  # a node near its sources crosses fewer lines
            layer.sort(key=lambda node: np.mean([places[a][1] for a in genotype.sources(node)]))
        for unit, y in zip(layer, _spread(layer, height), strict=True):
            places[n_inputs + unit] = (left + gap * depth, y)

    largest = float(np.abs(genotype.weights[genotype.active_units, :-1]).max()) or 1.0
    parts = [
        _edge(places[address], places[n_inputs + unit], genotype.weights[unit, slot] / largest)
        for unit in genotype.active_units
        for slot, address in enumerate(genotype.sources(unit))
        if genotype.weights[unit, slot]
    ]
    for column in inputs:
        x, y = places[column]
        parts.append(f'<circle cx="{x}" cy="{y:.0f}" r="3"/>')
        parts.append(_text((x - RADIUS, y), str(input_names[column]), "end"))
    for unit in genotype.active_units:
        parts.append(_node(places[n_inputs + unit], genotype.links[unit, -1]))
    for unit, name in zip(layers[-1], output_names, strict=True):
        parts.append(_text((right + MARGIN, places[n_inputs + unit][1]), name, "start"))
    parts.append(_text((MARGIN, height + 2 * MARGIN), LEGEND, "start"))

    height += 3 * MARGIN
    title = f"Evolved network: {len(inputs)} inputs, {len(genotype.active_nodes)} active nodes"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'height="{height}" role="img" font-family="sans-serif" font-size="12" '
        f'fill="currentColor"><title>{title}</title>{"".join(parts)}</svg>'
    )


def _spread(items: list[int], height: int) -> list[float]:
    return [MARGIN + height * (index + 0.5) / len(items) for index in range(len(items))]


def _edge(start: Point, end: Point, strength: float) -> str:
    (x0, y0), (x1, y1) = start, end
    middle = (x0 + x1) / 2
    return (
        f'<path d="M{x0} {y0:.0f}C{middle:.0f} {y0:.0f} {middle:.0f} {y1:.0f} {x1} {y1:.0f}" '
        f'fill="none" stroke="{POSITIVE if strength >= 0 else NEGATIVE}" '
        f'stroke-width="{0.5 + 2.5 * abs(strength):.1f}" '
        f'stroke-opacity="{0.15 + 0.7 * abs(strength):.2f}"/>'
    )


def _node(place: Point, function: int) -> str:
    return (
        f'<g fill="#222"><title>{FUNCTION_NAMES[function]}</title>'
        f'<circle cx="{place[0]}" cy="{place[1]:.0f}" r="{RADIUS}" fill="#fff" stroke="#555"/>'
        f"{_text(place, SYMBOLS[function], 'middle')}</g>"
    )


def _text(place: Point, text: str, anchor: str) -> str:
    # XML has no way to write most control characters, escaped or not.
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return (
        f'<text x="{place[0]}" y="{place[1] + 4:.0f}" text-anchor="{anchor}">{escape(shown)}</text>'
    )
