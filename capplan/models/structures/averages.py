"""A structure's figures over the time from 0 to T, by quadrature of its course. PFDavg is one of them."""

import numpy as np

from capplan.arrays import Floats
from capplan.errors import Declined, Stopped
from capplan.models.behaviours import MOST_BREAKS
from capplan.models.quadrature import integrals
from capplan.models.structures.hierarchy import StructureBehaviour
from capplan.watch import Watch

_CELLS_AT_ONCE = 2_000_000
_DECADES = 9  # before the first time asked for, in which a quick repair may leave its mark


def over_intervals(behaviour: StructureBehaviour, times: Floats, watch: Watch) -> dict[str, Floats]:
    """By their keys in a result. Raises `Declined`."""
    now = behaviour.course(times)
    if behaviour.is_constant or not times.any():
        return {"interval_availability": now.up, "interval_unavailability": now.down}
    behaviour.check_size(of_parts_too=True)
    edges = _edges(behaviour, times)
    step = max(1, _CELLS_AT_ONCE // len(behaviour.parts))
    known: dict[bytes, Floats] = {}  # the integrals mostly ask for the same times

    def course(at: Floats) -> Floats:
        if at.tobytes() not in known:
            pieces = [np.array(behaviour.course(at[start : start + step])) for start in range(0, len(at), step)]
            known[at.tobytes()] = np.concatenate(pieces, axis=1)
        return known[at.tobytes()]

    def total(row: int) -> Floats:
        try:
            return integrals(lambda at: course(at)[row], edges)[np.searchsorted(edges, times)]
        except Stopped as stop:
            watch.check()
            raise Declined(str(stop)) from None

    with np.errstate(invalid="ignore"):
        down = np.where(times > 0, total(0) / times, now.down).clip(max=1)
        # Each keeps its digits only where it is the smaller.
        up = np.where(times > 0, total(1) / times, now.up).clip(max=1) if down.max() > 0.5 else 1 - down
    figures = {"interval_availability": up, "interval_unavailability": down}
    if behaviour.is_mended and not behaviour.breaks and np.isfinite(behaviour.course(edges).failing).all():
        figures["expected_failures"] = total(2)
    return figures


def _edges(behaviour: StructureBehaviour, times: Floats) -> Floats:
    end, first = times.max(), times[times > 0].min()
    breaks = behaviour.breaks_until(end)
    breaks = breaks[(breaks > 0) & (breaks < end)]
    if len(breaks) >= MOST_BREAKS - 1:
        raise Declined(f"there are {MOST_BREAKS:,} tests or more by then, so ask for an earlier time")
    early = 10.0 ** np.arange(np.floor(np.log10(first)) - _DECADES, np.log10(end))
    return np.unique(np.concatenate([[0], early, breaks, times]))
