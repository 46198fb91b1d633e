"""A design of a system as a plant. It takes the tier models' parameters, and none of their formulas."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import singledispatch

import numpy as np

from capplan.errors import InputError
from capplan.models.distributions import Distribution
from capplan.reading.expressions import Call, Expression, Name, call, names_in
from capplan.simulation.bulk.histories import Histories
from capplan.simulation.kernel import layout as L
from capplan.simulation.plant import MAX_CLOCKS, TOO_MANY_UNITS, Builder, Plant, Strike, TooManyUnits, Units
from capplan.simulation.replay import TIE, cycle_of, load_carried
from capplan.simulation.standing_units import Scaled, batches_of
from capplan.system.cause import Cause
from capplan.system.deployment import Allocation, Deployment
from capplan.system.impact import Effect
from capplan.system.option import Option, Repairable
from capplan.system.system import System
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.tier_models.independent import IndependentUnits
from capplan.system.tier_models.model import TierModel
from capplan.system.tier_models.ring import RingUnits

_BRANCHES = 16

# For each option that can fail, the slot that counts each of its units while that unit is up.
Fleet = Mapping[Option, list[Name]]


def plant_of_design(system: System, allocation: Allocation, cycle: L.LoadCycle) -> Plant:
    """Its `up` is the most load that the system carries, or 0 if it is down at any load.

    Whatever is above the peak is all one value, so that most failures leave it unchanged. With autoscalers the load is
    one of its inputs, and `up` is 1 or 0.
    """
    condition = system.flow.condition
    builder = Builder()
    inputs = [builder.slot(value) for value in (cycle.inputs[-1].tolist() if len(cycle.inputs) else ())]
    scalers = (name for name, deployment in allocation.items() if deployment.scaling)
    scaled = {
        name: Scaled(slot, int(counts.min()))
        for name, slot, counts in zip(scalers, inputs[1:], cycle.inputs.T[1:], strict=False)
    }
    if system.named_requests:  # of which some tiers may be optional
        named = set(names_in(condition))
        allocation = {name: deployment for name, deployment in allocation.items() if name in named}
    if lacking := system.lacking_times(allocation):
        raise InputError(
            each.place.problem(
                "availability",
                f"`{each.name}` has only an `availability`, so how long its outages last is unknown. Add `mttr`.",
            )
            for each in lacking
        )
    ample = math.nextafter(cycle.inputs[:, 0].max() if inputs else cycle.loads[-1], math.inf)
    try:
        is_off = {cause: _add_cause(builder, cause) for cause in system.effects}
        tiers = {
            name: _add_tier(builder, system, each, is_off, ample, scaled.get(name)) for name, each in allocation.items()
        }
    except TooManyUnits:
        raise system.place.refusal("tiers", TOO_MANY_UNITS) from None
    carried = _load_carried(builder, condition, tiers) if tiers else ample
    if not inputs:
        return builder.plant(builder.define(carried), {}, cycle)
    is_up = call("and", call(">", carried, 0), call(">", carried, inputs[0]))
    return _with_time_down_at_home(builder.plant(builder.define(is_up), {}, cycle))


def _with_time_down_at_home(plant: Plant) -> Plant:
    """Most of the time every unit is up, and what the scalers then fall short of need not be stepped through."""
    inputs, starts = plant.cycle.inputs, plant.cycle.input_starts
    steps = np.arange(len(starts) - 1)
    histories = Histories(plant, 1)
    histories.add_inputs(steps, inputs[:-1])
    is_down = (histories.of_up().at(steps) == 0).astype(np.int64)
    at_home = cycle_of(np.array([0.5, 2]) * L.CARRIED_AT_HOME, is_down, np.diff(starts))
    return plant._replace(cycle=at_home._replace(inputs=inputs, input_starts=starts))


def _times(item: Repairable) -> tuple[Distribution, Distribution | None]:
    """Its life and its repair, of which a mission has none."""
    life = item.life or Distribution.exponential(float(item.mttf or 1))
    return life, (item.repair or Distribution.exponential(float(item.mttr))) if item.mttr else None


def _add_cause(builder: Builder, cause: Cause) -> Name:
    """A cause is like one unit, which is up while the cause is off."""
    is_off = builder.slot(0 if cause.mttf else 1)
    builder.shop([Units([is_off], *_times(cause))] if cause.mttf else [])
    return is_off


def _add_tier(
    builder: Builder,
    system: System,
    deployment: Deployment,
    is_off: Mapping[Cause, Name],
    ample: float,
    scaled: Scaled | None,
) -> Name:
    """Returns the slot for the most load that the tier carries, up to `ample`."""
    if deployment.units * deployment.shards > MAX_CLOCKS:
        raise TooManyUnits
    effects = {is_off[cause]: effect for cause, effect in system.effects_on(deployment.tier).items()}
    limits = [
        _add_shard(builder, system, deployment, shard, effects, ample, scaled) for shard in range(deployment.shards)
    ]
    while len(limits) > 1:  # as a tree, so that an event in one shard does not take a look at all the others
        groups = (limits[start : start + _BRANCHES] for start in range(0, len(limits), _BRANCHES))
        limits = [builder.define(call("min", ample, *group)) for group in groups]
    pauses = list(_add_failovers(builder, system, deployment, is_off))
    return builder.define(call("*", limits[0], *(call("not", each) for each in pauses))) if pauses else limits[0]


def _add_shard(
    builder: Builder,
    system: System,
    deployment: Deployment,
    shard: int,
    effects: Mapping[Name, Effect],
    ample: float,
    scaled: Scaled | None,
) -> Name:
    """Returns the slot for the most load on the whole tier whose part this shard carries."""
    tier = deployment.tier
    fleet = {}
    usable: dict[Option, Expression] = {}
    by_position: dict[int, list[tuple[int, Expression]]] = {}  # the units in each batch, and those that are usable
    dealt = shard
    for option, count in deployment.items():
        positions = [(dealt + unit) % tier.period for unit in range(count)]
        dealt += count
        on_option = {
            slot: each for slot, each in effects.items() if each.options is None or option.name in each.options
        }
        slots = []
        terms = []
        for batch in batches_of(builder, sorted(positions) if tier.is_ring_by_zone else positions, on_option, scaled):
            # A shop counts its own units in, so only those that cannot fail are counted here.
            up = builder.slot(0 if option.mttf else batch.units)
            slots += [up] * batch.units
            terms.append(call("*", up, batch.stands))
            by_position.setdefault(batch.position, []).append((batch.units, terms[-1]))
        usable[option] = builder.define(call("+", 0, *terms))
        if option.mttf:
            fleet[option] = slots
    is_paused = builder.slot()
    add_units(system.model_of(deployment), builder, deployment, fleet, is_paused, system.peak)
    serving = {option: call("min", units, tier.active) if tier.active else units for option, units in usable.items()}
    each_carries = {option: load_carried(deployment, option) * TIE for option in usable}
    carried = call("+", 0, *(call("*", units, each_carries[option]) for option, units in serving.items()))
    in_all = call("+", 0, *usable.values())
    has_need = _has_its_need(deployment, in_all, by_position)
    if scaled and tier.needs_majority:
        has_need = call(">", call("*", 2, in_all), scaled.units)
    is_up = call("and", has_need, call("not", is_paused))
    return builder.define(call("*", is_up, call("min", carried, ample)))


def _has_its_need(
    deployment: Deployment, usable: Expression, by_position: Mapping[int, Sequence[tuple[int, Expression]]]
) -> Expression:
    """In a ring it must hold for the worst partition, whose replicas are on as many unusable units as they may be."""
    tier = deployment.tier
    if not (tier.replicas and deployment.units):
        return call(">=", usable, deployment.need)
    replicas_lost: Expression = call("+", deployment.units, call("negative", usable))
    if tier.is_ring_by_zone:
        in_each_zone = (zip(*batches, strict=True) for batches in by_position.values())
        replicas_lost = call("+", 0, *(call("<", call("+", 0, *up), sum(units)) for units, up in in_each_zone))
    return call("<=", replicas_lost, tier.replicas - deployment.need)


def _add_failovers(
    builder: Builder, system: System, deployment: Deployment, is_off: Mapping[Cause, Name]
) -> Iterator[Name]:
    """The slot of each pause that a cause can bring on."""
    tier = deployment.tier
    failover = system.model_of(deployment).failover_in_outages(deployment)
    for cause, effect in system.effects_on(tier).items() if failover else ():
        standing = effect.on(deployment.options[0].name)
        if standing.is_whole or standing.is_lost or not (cause.mttf and cause.mttr):
            continue  # it takes nothing, leaves nothing to fail over to, or never comes on
        units = deployment.units
        shards_by_taken: Counter[int] = Counter()
        for first, shards in enumerate(deployment.shards_by_start()):
            taken = sum(not standing.pattern[(first + unit) % tier.period] for unit in range(units))
            shards_by_taken[units if standing.takes else taken] += shards  # a rolling one comes to every unit
        strikes = (Strike(shards, units, taken, tier.serving(units)) for taken, shards in shards_by_taken.items())
        # An outage that is mostly over before a failover would be is waited out.
        yield builder.failover(is_off[cause], strikes, float(failover) if failover < cause.mttr else 0)


@singledispatch
def add_units(
    model: TierModel, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    """Pairs each tier model with the shop in which its units fail and are repaired."""
    raise NotImplementedError(f"{type(model).__name__} cannot be simulated")


@add_units.register(IndependentUnits)
@add_units.register(RingUnits)
def _independent(
    model: IndependentUnits, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    builder.shop(Units(slots, *_times(option)) for option, slots in fleet.items())


@add_units.register(DependentUnits)
def _dependent(
    model: DependentUnits, builder: Builder, deployment: Deployment, fleet: Fleet, is_paused: Name, peak: Fraction
) -> None:
    ((option, slots),) = fleet.items()
    active = deployment.tier.active
    units = Units(
        slots, *_times(option), active or deployment.need_at(peak), float(model.standby), float(model.coverage)
    )
    builder.shop(
        [units._replace(harmless_spares=bool(active))],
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
