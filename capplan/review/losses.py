"""What losing one unit or one zone does to a design."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from math import inf
from typing import Literal

from capplan.evaluation import capacity
from capplan.evaluation.scenarios import standing_by_option
from capplan.review.results import Loss
from capplan.spec.system import Allocation, Spec
from capplan.spec.tier import Counts


def losses_at_peak(spec: Spec, allocation: Allocation) -> Iterator[Loss]:
    for name, counts in allocation.items():
        if counts:
            largest = max(counts, key=lambda option: spec.tiers[name].options[option].throughput or inf)
            yield _loss(spec, allocation, "unit", name, {name: {**counts, largest: counts[largest] - 1}})
    for zone in spec.zones:
        left = {}
        for name, counts in allocation.items():
            if zone in (zones := spec.zones_of(spec.tiers[name])):
                standing = standing_by_option(counts.values(), tuple(each != zone for each in zones))
                left[name] = dict(zip(counts, standing, strict=True))
        if left:
            yield _loss(spec, allocation, "zone", zone, left)


def _loss(
    spec: Spec, allocation: Allocation, kind: Literal["unit", "zone"], lost: str, left: Mapping[str, Counts]
) -> Loss:
    down, busy = [], dict[str, Fraction]()
    for name, whole in allocation.items():
        tier, counts = spec.tiers[name], {option: n for option, n in left.get(name, whole).items() if n}
        most = capacity.throughput(tier, counts)
        is_short = most is not None and most < tier.capacity_needed(spec.peak)
        if is_short or sum(counts.values()) < tier.needed(sum(whole.values())):
            down.append(name)
        if most and name in left and spec.peak:
            busy[name] = spec.peak * tier.load_factor / most
    busiest = max(busy, key=busy.__getitem__, default=None)
    return Loss(kind, lost, spec.works_without(down), tuple(down), busiest, float(busy[busiest]) if busiest else None)
