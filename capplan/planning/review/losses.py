"""What losing one unit, or one cause being on, does to a design."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from math import inf
from typing import NamedTuple

from capplan.planning.review.results import Loss
from capplan.system.deployment import Allocation, Deployment
from capplan.system.impact import Effect, Impact
from capplan.system.system import System


class _Remains(NamedTuple):
    """Of a tier that has lost some units. `utilisation` is that of its worst shard."""

    spare_units: int
    utilisation: Fraction | None


def single_losses(system: System, allocation: Allocation) -> Iterator[Loss]:
    """At the highest level of demand that the design carries, since above it no loss makes a difference.

    A tier that scales is judged at the worst of its counts, each with the highest load that it is chosen for.
    """
    loads = sorted({level.load for level in system.demand.levels} | {Fraction(0)}, reverse=True)

    def down_at(load: Fraction) -> list[str]:
        return [name for name, deployment in allocation.items() if deployment.spare_units(load) < 0]

    load = next((load for load in loads if system.flow.is_up_without(down_at(load))), system.peak)
    down_anyway = down_at(load)
    stages = {name: _stages_that_carry(deployment, load) for name, deployment in allocation.items()}

    def loss(kind: str, name: str, remains: Mapping[str, list[_Remains]]) -> Loss:
        down = [tier for tier, own in remains.items() if min(each.spare_units for each in own) < 0]
        down = [tier for tier in down if tier not in down_anyway]
        used = {
            tier: [each.utilisation for each in own if each.utilisation is not None] for tier, own in remains.items()
        }
        busy = {tier: max(shares) for tier, shares in used.items() if shares and load}
        busiest = max(busy, key=busy.__getitem__, default=None)
        return Loss(
            kind=kind,
            name=name,
            system_up=system.flow.is_up_without([*down_anyway, *down]),
            tiers_down=tuple(down),
            busiest_tier=busiest,
            utilisation=float(busy[busiest]) if busiest else None,
            load=float(load),
        )

    for name, deployment in allocation.items():
        if deployment.units:
            yield loss("unit", name, {name: [_without_largest_unit(*stage) for stage in stages[name]]})
    for cause, effects in system.effects.items():
        hit = (name for name in allocation if name in effects)
        yield loss(
            cause.kind, cause.name, {name: [_after(effects[name], *each) for each in stages[name]] for name in hit}
        )


def _stages_that_carry(deployment: Deployment, most: Fraction) -> list[tuple[Deployment, Fraction]]:
    stages = [(stage, min(load, most)) for stage, load in deployment.stages(most)]
    return [(stage, load) for stage, load in stages if stage.spare_units(load) >= 0] or stages[-1:]


def _without_largest_unit(deployment: Deployment, load: Fraction) -> _Remains:
    largest = max(deployment.options, key=lambda option: option.throughput or inf)
    counts = tuple(count - 1 if option is largest else count for option, count in deployment.items())
    return _Remains(deployment.spare_units(load) - 1, deployment.with_counts(counts).utilisation(load))


def _after(effect: Effect, deployment: Deployment, load: Fraction) -> _Remains:
    impact = Impact.of(effect)
    left = min(deployment.units_left(impact, start) for start in range(len(deployment.shards_by_start())))
    counts = (sum(left),) if len(deployment.options) == 1 else left
    return _Remains(deployment.spare_units(load, impact), deployment.with_counts(counts).utilisation(load))
