"""The front as PNG."""

import io
from itertools import cycle

from pcgsearch.report.sentences import title_of_rating
from pcgsearch.report.trial_rows import TrialRow, colours_of, least_check, lowest_shown
from pcgsearch.report.units import latency_unit
from pcgsearch.results.run import Run


def draw_front(run: Run, points: list[TrialRow], hardware: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import LogLocator, NullFormatter

    colours, floor = colours_of(points), lowest_shown(points)
    figure = Figure(figsize=(9, 5), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.set_xscale("log")
    shown = [p for p in points if p.latency_us_per_s and p.score is not None and p.score >= floor]

    unit = latency_unit(hardware)
    origin = least_check(run, points)["latency_us_per_s"] * unit.per_us

    def across(point: TrialRow) -> float:
        return (point.latency_us_per_s or 0) * unit.per_us - origin

    def scatter(chosen: list[TrialRow], **style: object) -> None:
        places = [across(p) for p in chosen], [p.score for p in chosen]
        axes.scatter(*places, **{"c": [colours[p.family] for p in chosen], **style})

    front = sorted((p for p in shown if p.on_front), key=across)
    steps = [across(p) for p in front], [p.score for p in front]
    axes.step(*steps, where="post", color="#444", linewidth=1, zorder=1)
    behind = [p for p in shown if not p.on_front and not p.recipe]
    stopped = [p for p in behind if p.cv_score is None]
    scatter([p for p in behind if p.cv_score is not None], s=18, alpha=0.4, linewidths=0)
    scatter([p for p in shown if p.recipe], s=45, marker="D", edgecolors="black")
    scatter(front, s=55, edgecolors="white")
    scatter([p for p in front if p.winner], s=220, c="none", edgecolors="black")
    rises = cycle((11, -17))  # recipes can lie close together
    for point in shown:
        if point.winner or (point.recipe and len(shown) > 2 * sum(bool(p.recipe) for p in shown)):
            text = f"winner: trial {point.trial}" if point.winner else point.recipe
            place, rise = (across(point), point.score), 11 if point.winner else next(rises)
            axes.annotate(text, place, (0, rise), textcoords="offset points", ha="center", size=8)

    ticks = LogLocator(subs=(1, 2, 5))
    axes.xaxis.set(major_locator=ticks, major_formatter=lambda x, _: f"{origin + x:.4g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    counted = f", with the heartbeat check's {origin:.3g}" if origin else ""
    axes.set_xlabel(f"{unit.long}{counted}\non {hardware}", parse_math=False)
    axes.set_ylabel(title_of_rating(run))
    axes.margins(0.08)
    if len(stopped) < len(shown):  # they must not stretch the axes
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    scatter(stopped, s=14, alpha=0.3, c="none", edgecolors=[colours[p.family] for p in stopped])
    axes.grid(alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)
    keys = [Line2D([], [], color=c, marker="o", ls="", label=name) for name, c in colours.items()]
    if stopped:
        keys.append(Line2D([], [], color="#888", marker="o", mfc="none", ls="", label="estimated"))
    if keys:
        figure.legend(handles=keys, loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
