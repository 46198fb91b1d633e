"""A lever is a key that a remedy may change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from capplan.planning.remedies.scales import Scale
from capplan.system.system import System
from capplan.system.tier import Tier


class Kind(IntEnum):
    """What a lever changes. The earlier the kind, the sooner a user would rather change it."""

    COUNT = auto()  # which designs a tier may have
    OPERATION = auto()  # how a tier is run: its crews, pauses and buffer
    PLACEMENT = auto()  # a tier's zones
    CAP = auto()  # the budget, or a limit
    CAUSE = auto()  # how reliable a zone is, or how bad an incident
    UNIT = auto()  # how reliable an option is
    RULE = auto()  # a sizing rule, or the length of a mission
    SHARE = auto()  # a target on the time or the requests
    THRIFT = auto()  # a scaler's setting that runs fewer units; it pulls against the others, and is tried alone


@dataclass(frozen=True, eq=False)
class Lever:
    """`apply` must do to a system what `--set` does with the same value, for a remedy is confirmed by that."""

    key: str
    kind: Kind
    verb: str  # as in `raise KEY to VALUE`
    scale: Scale
    apply: Callable[[System, Any], System]
    # The keys to set for a value, where a spec may say one thing under several.
    keys_for: Callable[[Any], list[str]] | None = None

    @property
    def only_loosens(self) -> bool:
        """Whether each step is sure to allow every design that the step before does. More crews may do harm."""
        return self.scale.is_ordered and self.kind in (Kind.COUNT, Kind.CAP, Kind.RULE, Kind.SHARE)

    def changes(self, step: int) -> dict[str, str]:
        value = self.scale.value(step)
        keys = self.keys_for(value) if self.keys_for else [self.key]
        return dict.fromkeys(keys, self.scale.write(value))


# The step of each lever that has moved. None is at step 0.
Setting = Mapping[Lever, int]


def on_tier(name: str, change: Callable[[Tier, Any], Tier]) -> Callable[[System, Any], System]:
    """The `apply` of a lever that changes one tier."""
    return lambda system, value: system.with_tiers(change(system.tiers[name], value))


def moved(setting: Setting, steps: Setting) -> Setting:
    return {lever: step for lever, step in {**setting, **steps}.items() if step}


def applied(setting: Setting, system: System) -> System:
    for lever, step in setting.items():
        system = lever.apply(system, lever.scale.value(step))
    return system
