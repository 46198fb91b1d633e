"""The levers on an autoscaler: the settings that a spec fixes, and its delay."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from capplan.planning.remedies import scales
from capplan.planning.remedies.lever import Kind, Lever
from capplan.system.system import System
from capplan.system.tier import EVERY_TARGET, Tier

_LOWEST_PERCENT = 10


def scaling_levers(system: System, tier: Tier, most_units: int) -> Iterator[Lever]:
    """Fewer units are of use only against a budget or a limit."""
    scaler = tier.autoscaler
    if scaler is None:
        return

    def lever(key: str, kind: Kind, verb: str, scale: scales.Scale) -> Lever:
        def apply(system: System, value: Any) -> System:
            as_it_stands = system.tiers[tier.name].autoscaler
            assert as_it_stands
            return system.with_autoscalers({tier.name: as_it_stands._replace(**{key: value})})

        return Lever(f"tiers.{tier.name}.autoscale.{key}", kind, verb, scale, apply)

    if scaler.target:
        lower = [
            Fraction(percent, 100) for percent in range(math.ceil(scaler.target * 100) - 1, _LOWEST_PERCENT - 1, -1)
        ]
        yield lever("target", Kind.OPERATION, "lower", scales.listed(lower, scales.as_percentage))
        higher = [each for each in reversed(EVERY_TARGET) if each > scaler.target]
        if system.targets.caps:
            yield lever("target", Kind.THRIFT, "raise", scales.listed(higher, scales.as_percentage, is_ordered=False))
    if scaler.min:
        more = range(scaler.min + 1, (tier.count.max or most_units) + 1)
        yield lever("min", Kind.OPERATION, "raise", scales.listed(more))
        fewer = range(scaler.min - 1, max(tier.count.min, 1) - 1, -1)
        if system.targets.caps:
            yield lever("min", Kind.THRIFT, "lower", scales.listed(fewer, is_ordered=False))
    if scaler.delay:
        shorter = scales.between(
            scaler.delay, min(scaler.delay, Fraction(1)), scales.as_time, scales.two_digits_of_time
        )
        yield lever("delay", Kind.OPERATION, "shorten", shorter)
