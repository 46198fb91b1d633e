"""Small charts of the review and of a sweep."""

from collections.abc import Mapping

from matplotlib.ticker import LogLocator, PercentFormatter

from capplan import phrases
from capplan.planning.sweep import Sweep
from capplan.rendering.drawing import BLUE, RED, as_bytes, log_scale, new_figure, shortened
from capplan.simulation.results import DowntimeRisk
from capplan.system.system import System

_MOST_BARS = 8
_MOST_LINES = 16


def shares_chart(panels: Mapping[str, Mapping[str, float]], is_narrow: bool) -> str:
    """A panel of bars for each way of splitting the whole, the largest share first."""
    bars = {title: phrases.largest_first(shares, _MOST_BARS) for title, shares in panels.items()}
    counts = [len(each) + 1 for each in bars.values()]
    with new_figure(
        *((4.2, 0.3 * sum(counts) + 0.5 * len(bars)) if is_narrow else (9, 0.3 * max(counts) + 0.5))
    ) as figure:
        grid = (
            figure.subplots(len(bars), height_ratios=counts, squeeze=False)
            if is_narrow
            else figure.subplots(1, len(bars), squeeze=False)
        )
        for axes, (title, shares) in zip(grid.ravel(), bars.items(), strict=True):
            drawn = axes.barh(range(len(shares)), [share for _, share in shares], color=BLUE, height=0.6)
            axes.bar_label(drawn, ["<0.1%" if 0 < x < 0.0005 else f"{x:.1%}" for _, x in shares], padding=3, fontsize=9)
            axes.set_yticks(range(len(shares)), [shortened(name, 22) for name, _ in shares])
            axes.set(
                title=title,
                xlim=(0, 1.2),
                ylim=((len(shares) if is_narrow else max(counts) - 1) - 0.5, -0.5),
                xticks=[0, 0.5, 1],
            )
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.grid(False, axis="y")
        return as_bytes(figure, "svg").decode()


def sweep_chart(system: System, result: Sweep, kind: str) -> bytes:
    """The objective against the first key's values, with a line for each combination of the others."""
    first, *others = result.rows[0].values
    places = list(dict.fromkeys(row.values[first] for row in result.rows))
    is_cost = system.objective != "availability"
    lines: dict[str, list[float]] = {}
    for row in result.rows:
        line = lines.setdefault(", ".join(row.values[key] for key in others), [float("nan")] * len(places))
        down = row.unavailability if system.mission else row.downtime_minutes_per_year
        if (value := row.cost if is_cost else down) is not None:
            line[places.index(row.values[first])] = value
    with new_figure(8, 4.5) as figure:
        axes = figure.subplots()
        for label, line in list(lines.items())[:_MOST_LINES]:
            axes.plot(line, "o-", label=shortened(label))
        step = len(places) // 12 + 1
        axes.set_xticks(range(0, len(places), step), [shortened(place, 14) for place in places[::step]])
        axes.set(xlabel=shortened(first), ylim=(0, None), xlim=(-0.3, len(places) - 0.7))
        axes.yaxis.set_major_formatter(lambda value, _: phrases.number(value, 6))
        what = (
            f"Cost, {system.currency + ' ' if system.currency else ''}per {system.period}"
            if is_cost
            else "Chance of failing in the mission"
            if system.mission
            else "Minutes down a year"
        )
        if not result.complete:
            what += " (partial: the sweep stopped early)"
        elif any(row.cost is None for row in result.rows):
            what += " (no point: no design)"
        axes.set_title(what)
        if others:
            some = f" (first {_MOST_LINES})" * (len(lines) > _MOST_LINES)
            axes.legend(title=shortened(", ".join(others)) + some, loc="upper left", bbox_to_anchor=(1, 1))
        return as_bytes(figure, kind)


def risk_chart(risk: DowntimeRisk, kind: str, *, is_narrow: bool = False, is_partial: bool = False) -> bytes:
    points = [(minutes, chance) for minutes, chance in zip(risk.minutes, risk.chance_of_more, strict=True) if chance]
    with new_figure(*((4.2, 3.2) if is_narrow else (9, 3.4))) as figure:
        axes = figure.subplots()
        if points:
            axes.plot(*zip(*points, strict=True), color=BLUE)
            marks = [points[-1][0], *filter(None, [risk.allowed_minutes])]
            low, high = min(max(points[0][0], min(marks) / 1000), *marks) / 1.5, max(marks) * 1.5
            axes.set(yscale="log", xlim=(low, high), ylim=(max(points[-1][1], 1e-4 * points[0][1]), 1.3))
            log_scale(axes.xaxis)
            if high < 100 * low:  # powers of ten alone could leave one label, or none
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(lambda share, _: phrases.percent(share))
            axes.minorticks_off()
        if risk.allowed_minutes:
            axes.axvline(risk.allowed_minutes, color=RED, linestyle="--", linewidth=1, label="the target allows")
            axes.legend(loc="best")
        caveat = " (partial: the simulation stopped early)" if is_partial else ""
        axes.set(title=f"Chance of more downtime in {phrases.a_period(risk.period)}{caveat}", xlabel="Minutes down")
        return as_bytes(figure, kind)
