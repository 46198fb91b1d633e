"""The chart of cost against availability."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from capplan import phrases
from capplan.evaluation.results import Design
from capplan.planning.results import Tradeoff
from capplan.rendering.designs import per_period, tiers_line, yearly_downtime
from capplan.rendering.drawing import BLUE, GREEN, ORANGE, RED, as_bytes, label_nines, new_figure, nines, shortened
from capplan.system.system import System

MOST_POINTS = 150
_MOST_NINES = 16


def frontier_chart(
    system: System, result: Tradeoff, marks: Mapping[str, Design], kind: str, *, is_narrow: bool = False
) -> bytes:
    """`marks` are designs to point out, by label. In SVG, each point shows its design on hover."""
    shown, allowed = _thinned(result.frontier), system.targets.unavailability
    with new_figure(*((4.2, 3.9) if is_narrow else (9, 4.3))) as figure:
        axes = figure.subplots()
        costs, heights = zip(*map(_place, shown), strict=True)
        is_every_step = result.complete and len(shown) == len(result.frontier)
        axes.plot(
            costs,
            heights,
            color=BLUE,
            linewidth=1.2,
            drawstyle="steps-post" if is_every_step else "default",
            linestyle="-" if is_every_step else ":",
        )
        axes.plot(costs, heights, "o", color=BLUE, markersize=3.5, label="best for its cost")
        if allowed:
            axes.axhline(
                nines(float(allowed)),
                color=RED,
                linestyle="--",
                linewidth=1,
                label=f"target, {phrases.target(allowed)}",
            )
        for label, design in marks.items():
            shape, color, size = ("D", ORANGE, 7) if label == "today" else ("*", GREEN, 17)
            axes.plot(*_place(design), shape, color=color, markersize=size, markeredgecolor="white", label=label)
        label_nines(
            axes,
            [*heights, *(_place(each)[1] for each in marks.values()), *([nines(float(allowed))] if allowed else [])],
        )
        axes.xaxis.set_major_locator(MaxNLocator(4 if is_narrow else 8))
        axes.xaxis.set_major_formatter(lambda cost, _: phrases.number(cost, 6))
        axes.set_xlabel(shortened(f"Cost, {system.currency + ' ' if system.currency else ''}per {system.period}"))
        axes.set_title(system.measure.capitalize())
        figure.legend(loc="outside lower center", ncols=2 if is_narrow else 4)
        picture = as_bytes(figure, kind)
        if kind != "svg":
            return picture
        hovers = "".join(
            _hover(system, axes, figure.dpi, figure.get_figheight(), each) for each in (*shown, *marks.values())
        )
        return picture.replace(b"</svg>", f"{hovers}</svg>".encode())


def _place(design: Design) -> tuple[float, float]:
    return design.cost, nines(design.unavailability) if design.unavailability else _MOST_NINES


def _thinned(frontier: Sequence[Design]) -> Sequence[Design]:
    """Points spread evenly along the curve, with both its ends."""
    if len(frontier) <= MOST_POINTS:
        return frontier
    places = np.array([_place(design) for design in frontier])
    along = ((places - places[0]) / np.maximum(np.ptp(places, axis=0), 1e-300)).sum(axis=1)
    picked = np.searchsorted(along, np.linspace(0, along[-1], MOST_POINTS)).clip(max=len(frontier) - 1)
    return [frontier[index] for index in np.unique(picked)]


def _hover(system: System, axes: Axes, dpi: float, height: float, design: Design) -> str:
    x, y = axes.transData.transform(_place(design)) / dpi * 72
    text = f"{per_period(system, design.cost)}, {phrases.all_but(design.unavailability)}"
    if down := yearly_downtime(system, design):
        text += f", down {down} a year"
    return (
        f'<circle class="point" data-cost="{design.cost!r}" data-down="{design.unavailability!r}" '
        f'cx="{x:.1f}" cy="{height * 72 - y:.1f}" r="6" fill-opacity="0">'
        f"<title>{escape(text)}\n{escape(shortened(tiers_line(design), 1000))}</title></circle>\n"
    )
