"""What all charts share: their look, an axis of nines, and bytes that are the same on every run."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from capplan import phrases

# Told apart with any colour vision (Okabe and Ito's palette).
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#666666",
)
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#000000"]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "capplan",
    "text.parse_math": False,  # a `$` in a name is text
}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def as_bytes(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    for axes in figure.axes:
        _pin_text(axes)
    if engine := figure.get_layout_engine():  # saving would draw everything once more to lay it out
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(picture, format=kind, dpi=130, metadata={"Date": None, "Creator": None} if kind == "svg" else {})
    return picture.getvalue()


def _pin_text(axes: Axes) -> None:
    """To place a title or a label, even an empty one, matplotlib measures every tick again."""
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)
    if not isinstance(axes.yaxis.get_major_formatter(), ScalarFormatter):  # whose `1e6` can be in the title's way
        axes.set_title(axes.get_title("left"), y=1)


def log_scale(axis: Any) -> None:
    """A logarithmic axis with plain labels."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}" if 1e-3 <= value < 1e6 else f"{value:.0e}"))
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:.2g}" if high < 5 * low else ""))


def nines(unavailability: float) -> float:
    return -math.log10(max(unavailability, 1e-300))


def label_nines(axes: Axes, shown: Sequence[float]) -> None:
    """Label a y axis whose values are nines as percentages."""
    low, high = math.floor(min(shown)), math.floor(max(shown)) + 1
    axes.set_ylim(max(min(shown) - 0.3, low - 0.05), high + 0.05)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda count, _: phrases.all_but(10**-count) if count < 8 else f"{count:g} nines")
    )


def shortened(name: str, most: int = 40) -> str:
    # A label that starts with an underscore is left out of legends.
    return (" " if name.startswith("_") else "") + (name if len(name) <= most else name[: most - 1] + "…")
