"""The chart of load and capacity over time, with a panel for each autoscaled tier."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from capplan import phrases
from capplan.planning.review.results import ScalingCourse
from capplan.rendering.drawing import BLUE, GREY, RED, as_bytes, new_figure, shortened

_HOURS_IN_DAYS_FROM = 48


def scaling_chart(courses: Mapping[str, ScalingCourse], is_narrow: bool) -> str:
    with new_figure(4.2 if is_narrow else 9, 1 + 2 * len(courses)) as figure:
        panels = figure.subplots(len(courses), squeeze=False).ravel()
        for axes, (name, course) in zip(panels, courses.items(), strict=True):
            _panel(axes, course)
            axes.set_title(f"{shortened(name, 20 if is_narrow else 40)}, requests a second")
            axes.xaxis.set_major_locator(MaxNLocator(4 if is_narrow else 8, steps=[1, 2, 3, 5, 10]))
        for axes in panels[:-1]:
            axes.set_xlabel("")
        drawn = {label: line for axes in panels for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(drawn.values(), drawn.keys(), loc="outside lower center", ncols=2 if is_narrow else 3)
        return as_bytes(figure, "svg").decode()


def _panel(axes: Axes, course: ScalingCourse) -> None:
    times = np.array(course.hours)
    label = "Hours of a day, the highest load first"
    if course.is_in_order:
        is_in_days = times[-1] > _HOURS_IN_DAYS_FROM
        times /= 24 if is_in_days else 1
        label = f"{'Days' if is_in_days else 'Hours'} from the start of the traffic file"
    axes.stairs(course.load, times, baseline=None, color=GREY, linewidth=0.9, label="load")
    axes.stairs(course.capacity, times, baseline=None, color=BLUE, linewidth=1.3, label="capacity, every unit up")
    if (late := np.array(course.is_late)).any():
        middles = (times[:-1] + times[1:]) / 2
        axes.plot(middles[late], np.array(course.load)[late], "x", color=RED, markersize=6, label="the scaler is late")
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 1.08 * max(*course.load, *course.capacity)), xlabel=label)
    axes.yaxis.set_major_formatter(lambda load, _: phrases.number(load, 6))
