"""A design of a system as a plant. It takes the tier models' parameters, and none of their formulas."""

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from functools import singledispatch

from capplan.errors import InputError
from capplan.models.distributions import Distribution
from capplan.reading.expressions import Call, Expression, Name, call
from capplan.simulation.kernel import layout as L
from capplan.simulation.plant import MAX_CLOCKS, TOO_MANY_UNITS, Builder, Plant, TooManyUnits, Units
from capplan.simulation.replay import TIE, load_carried
from capplan.system.cause import Cause
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option, Repairable
from capplan.system.system import System
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.tier_models.independent import IndependentUnits
from capplan.system.tier_models.model import TierModel

# For each option that can fail, the slot that counts each of its units while that unit is up.
Fleet = Mapping[Option, list[Name]]


def plant_of_design(system: System, allocation: Allocation, cycle: L.LoadCycle) -> Plant:
    """Its `up` is the most load that the system carries, or 0 if it is down at any load.

    Whatever is above the peak is all one value, so that most failures leave it unchanged.
    """
    if lacking := system.lacking_times(allocation):
        raise InputError(
            each.place.problem(
                "availability",
                f"`{each.name}` has only an `availability`, so how long its outages last is unknown. Add `mttr`.",
            )
            for each in lacking
        )
    builder = Builder()
    ample = math.nextafter(cycle.loads[-1], math.inf)
    try:
        is_off = {cause: _add_cause(builder, cause) for cause in system.causes_in_use()}
        tiers = {name: _add_tier(builder, system, each, is_off, ample) for name, each in allocation.items()}
    except TooManyUnits:
        raise system.place.refusal("tiers", TOO_MANY_UNITS) from None
    return builder.plant(builder.define(_load_carried(builder, system.flow.condition, tiers)), {}, cycle)


def _times(item: Repairable) -> tuple[Distribution, Distribution]:
    life = item.life or Distribution.exponential(float(item.mttf or 1))
    repair = item.repair or Distribution.exponential(float(item.mttr or 1))
    return life, repair


def _add_cause(builder: Builder, cause: Cause) -> Name:
    """A cause is like one unit, which is up while the cause is off."""
    is_off = builder.slot(0 if cause.mttr else 1)
    builder.shop([Units([is_off], *_times(cause))] if cause.mttr else [])
    return is_off


def _add_tier(
    builder: Builder, system: System, deployment: Deployment, is_off: Mapping[Cause, Name], ample: float
) -> Name:
    """Returns the slot for the most load that the tier carries, up to `ample`."""
    tier = deployment.tier
    if deployment.units > MAX_CLOCKS:
        raise TooManyUnits
    is_spared: list[list[Expression]] = [
        [is_off[cause] for cause in causes] or [1] for causes in system.causes_by_position(tier)
    ]
    fleet = {}
    usable: dict[Option, Expression] = {}
    dealt = 0
    for option, count in deployment.items():
        positions = [(dealt + unit) % tier.period for unit in range(count)]
        dealt += count
        # A shop counts its own units in, so only those that cannot fail are counted here.
        up_at = {position: builder.slot(0 if option.mttr else units) for position, units in Counter(positions).items()}
        standing = (call("*", up, *is_spared[position]) for position, up in up_at.items())
        usable[option] = builder.define(call("+", 0, *standing))
        if option.mttr:
            fleet[option] = [up_at[position] for position in positions]
    is_paused = builder.slot()
    add_units(system.model_of(deployment), builder, deployment, fleet, is_paused, system.peak)
    carried = call("+", 0, *(call("*", units, load_carried(tier, option) * TIE) for option, units in usable.items()))
    is_up = call("and", call(">=", call("+", 0, *usable.values()), deployment.need), call("not", is_paused))
    return builder.define(call("*", is_up, call("min", carried, ample)))


@singledispatch
def add_units(
    model: TierModel, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    """Pairs each tier model with the shop in which its units fail and are repaired."""
    raise NotImplementedError(f"{type(model).__name__} cannot be simulated")


@add_units.register(IndependentUnits)
def _independent(
    model: IndependentUnits, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    builder.shop(Units(slots, *_times(option)) for option, slots in fleet.items())


@add_units.register(DependentUnits)
def _dependent(
    model: DependentUnits, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    ((option, slots),) = fleet.items()
    builder.shop(
        [Units(slots, *_times(option), deployment.need_at(peak), float(model.standby), float(model.coverage))],
        model.crews,
        pause=is_paused if model.failover or model.recovery else None,
        failover=float(model.failover),
        recovery=float(model.recovery or 0),
    )


def _load_carried(builder: Builder, condition: Expression, tiers: Mapping[str, Name]) -> Expression:
    """Tiers give out in the order of the load, so `and` is the least of their limits, and `or` the greatest."""
    if not isinstance(condition, Call):
        assert isinstance(condition, Name)
        return tiers[condition.name]
    if condition.op != "atleast":
        limits = (_load_carried(builder, each, tiers) for each in condition.args)
        return call("min" if condition.op == "and" else "max", *limits)
    # At least k of them carry the k-th greatest limit: the greatest that k limits reach.
    least, *inputs = condition.args
    slots = [builder.define(_load_carried(builder, each, tiers)) for each in inputs]
    reached = (call("*", own, call("atleast", least, *(call(">=", each, own) for each in slots))) for own in slots)
    return call("max", *reached)
