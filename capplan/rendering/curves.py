"""Charts of a model over time."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from capplan import phrases
from capplan.errors import InputError
from capplan.models.results import Instant, Solution
from capplan.rendering.drawing import GREY, as_bytes, log_scale, new_figure, shortened

_STATES_DRAWN = 8


def curves_chart(name: str | None, result: Solution, kind: str) -> bytes:
    curve = result.curve
    panels = [
        panel
        for panel, wanted in (
            (_probabilities, curve[0].probabilities),
            (_rewards, curve[0].rewards and curve[0].availability is None),
            (_tokens, curve[0].mean_tokens),
            (_availability, curve[0].availability is not None),
            (_reliability, curve[0].reliability is not None),
        )
        if wanted
    ]
    if not panels:
        cause = result.declined.get("at", "the model has no measure over time")
        raise InputError.at("--plot", 0, f"there is no curve to draw: {cause}. Leave it out.")
    with new_figure(8, 0.6 + 2.6 * len(panels)) as figure:
        for panel, axes in zip(panels, figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0], strict=True):
            panel(axes, result, [instant.time for instant in curve], curve)
            if curve[0].time:
                log_scale(axes.xaxis)
        figure.axes[-1].set_xlabel("Hours since the start")
        figure.suptitle(shortened(name or "", 70))
        return as_bytes(figure, kind)


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _probabilities(axes: Axes, _: Solution, times: list[float], curve: Sequence[Instant]) -> None:
    series = {name: [(each.probabilities or {})[name] for each in curve] for name in curve[0].probabilities or ()}
    drawn = sorted(series, key=lambda name: -max(series[name]))[:_STATES_DRAWN]
    for name in drawn:
        axes.plot(times, series[name], label=shortened(name))
    if 0 < (least := min(max(series[name]) for name in drawn)) < 0.02:
        axes.set_yscale("log")
        axes.set_ylim(least / 100, 2)
        log_scale(axes.yaxis)
    axes.set_title("State probabilities" + (f" (the {len(drawn)} likeliest)" if len(drawn) < len(series) else ""))
    _legend(axes)


def _rewards(axes: Axes, _: Solution, times: list[float], curve: Sequence[Instant]) -> None:
    for name in curve[0].rewards or ():
        axes.plot(times, [(each.rewards or {})[name] for each in curve], label=shortened(name))
    axes.set_title("Expected rewards")
    _legend(axes)


def _tokens(axes: Axes, _: Solution, times: list[float], curve: Sequence[Instant]) -> None:
    series = {name: [(each.mean_tokens or {})[name] for each in curve] for name in curve[0].mean_tokens or ()}
    for name in sorted(series, key=lambda name: -max(series[name]))[:_STATES_DRAWN]:
        axes.plot(times, series[name], label=shortened(name))
    axes.set_title("Mean tokens")
    _legend(axes)


def _availability(axes: Axes, result: Solution, times: list[float], curve: Sequence[Instant]) -> None:
    """Drawn from the unavailability, which keeps the digits that an availability near 1 loses."""
    axes.plot(times, [each.unavailability or 0 for each in curve], label="at that time")
    if curve[0].interval_unavailability is not None:
        axes.plot(times, [each.interval_unavailability or 0 for each in curve], label="mean until then")
    if result.unavailability is not None and result.downtime_minutes_per_year is not None:  # else it is at one time
        axes.axhline(result.unavailability, color=GREY, linestyle="--", linewidth=1, label="long run")
    axes.set_ylim(bottom=0)
    axes.invert_yaxis()
    axes.yaxis.set_major_formatter(lambda down, _: phrases.all_but(float(f"{down:.6g}"), 6) if 0 <= down <= 1 else "")
    axes.set_title("Availability")
    _legend(axes)


def _reliability(axes: Axes, _: Solution, times: list[float], curve: Sequence[Instant]) -> None:
    axes.plot(times, [each.reliability or 0 for each in curve])
    axes.set_ylim(-0.02, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title("Reliability: no failure so far")
