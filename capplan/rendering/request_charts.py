"""Charts of what users get."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from capplan import phrases
from capplan.evaluation.performability.results import RequestCurves
from capplan.rendering.drawing import BLUE, GREY, ORANGE, RED, as_bytes, new_figure
from capplan.system.system import System

_LEAST_SHARE = 1e-8


def requests_chart(system: System, curves: RequestCurves, kind: str, *, is_narrow: bool = False) -> bytes:
    count = 1 + bool(curves.peak_load)
    with new_figure(*((4.4, 3.2 * count) if is_narrow else (4.5 * count, 3.6))) as figure:
        panels = figure.subplots(*((count, 1) if is_narrow else (1, count)), squeeze=False).ravel()
        scale, unit = (1000, "ms") if curves.seconds[-1] < 3 else (1, "s")
        _pair(panels[0], [time * scale for time in curves.seconds], curves.late, curves.late_without_failures)
        for target in (each for each in system.targets.latencies if each.request is None):
            point = float(target.seconds * scale), float(target.allowed)
            panels[0].plot(*point, "v", color=RED)
            panels[0].annotate(
                f"{target.percentile} target", point, (6, 2), textcoords="offset points", color=RED, fontsize=9
            )
        panels[0].set(title="Requests not served by then", xlabel=f"Response time ({unit})")
        panels[0].legend()
        for axes in panels[1:]:
            _pair(axes, curves.peak_load, curves.loss, curves.loss_without_failures)
            axes.axvline(float(system.peak), color=GREY, linestyle=":", linewidth=1.2)
            axes.annotate(
                "peak",
                (float(system.peak), 1),
                (-4, -10),
                textcoords="offset points",
                color=GREY,
                ha="right",
                fontsize=9,
            )
            axes.set(title="Requests lost", xlabel="Peak load (requests a second)")
            axes.locator_params(axis="x", nbins=4)  # which leaves room for six digits
        return as_bytes(figure, kind)


def _pair(axes: Axes, x: Sequence[float], with_failures: Sequence[float], without: Sequence[float]) -> None:
    floor = max(min(with_failures) / 100, _LEAST_SHARE)
    for shares, color, style, label in (
        (with_failures, BLUE, "-", "with failures"),
        (without, ORANGE, "--", "every unit up"),
    ):
        axes.plot(x, [max(share, floor / 10) for share in shares], color=color, linestyle=style, label=label)
    axes.set(yscale="log", ylim=(floor, 1.5), xlim=(0, None))
    axes.yaxis.set_major_formatter(lambda share, _: phrases.percent(share))
    axes.minorticks_off()
