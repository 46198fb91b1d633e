"""Where a system came from, which a remedy needs in order to name a spec's keys and be tried on it."""

from collections.abc import Callable
from typing import NamedTuple

from capplan.spec.spec import Spec
from capplan.system.system import System


def _as_compiled(system: System) -> System:
    return system


class Question(NamedTuple):
    """`posed` makes the system that is asked about from the spec's own, as when a forecast grows its demand."""

    spec: Spec
    posed: Callable[[System], System] = _as_compiled
