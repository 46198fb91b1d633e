"""Where a design's downtime comes from: by tier, and by what took the tier down."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan.arithmetic import WORKING, any_of
from capplan.arrays import Floats
from capplan.evaluation.evaluator import Evaluator
from capplan.system.cause import Cause
from capplan.system.deployment import Allocation, Deployment
from capplan.system.exposure import Event, Exposure


class DowntimeShares(NamedTuple):
    """Each is a share of all the downtime."""

    by_tier: Floats
    by_source: dict[str, float]  # with the keys of `downtime_by_cause`
    by_cause: dict[Cause, float]


def downtime_shares(evaluator: Evaluator, allocation: Allocation) -> DowntimeShares:
    """Of a tier's chance of being down, `units` is what remains at the lowest load with no outage, `pauses` aside.

    `peak` is what the scenario's load adds to that. Then each cause has what it adds to all before it, and what the
    failovers that they bring on add to all that is `pauses` too. All are at the scenario's own count.
    """
    system = evaluator.system
    scenarios = evaluator.scenarios
    deployments = [allocation[name] for name in system.tiers]
    by_outage_and_load = (len(deployments), len(scenarios.outages), len(scenarios.loads))
    down = np.array(evaluator.tiers_down(allocation), dtype=float)
    weights = _downtime_per_chance(evaluator, allocation, down).reshape(by_outage_and_load)
    down = down.reshape(by_outage_and_load)

    with_no_outage = down[:, 0].copy()
    from_failovers = np.zeros(len(deployments))
    from_causes = {cause: np.zeros(len(deployments)) for cause in scenarios.causes}
    for tiers, exposure, by_impact in _without_failovers(evaluator, deployments, down):
        with_no_outage[tiers] = by_impact[:, 0]
        before = by_impact[:, :1]
        for cause, after in _adding_causes(
            by_impact, exposure, scenarios.events, system.effects_on(deployments[tiers[0]].tier)
        ):
            from_causes[cause][tiers] = ((after - before) * weights[tiers]).sum(axis=(1, 2)).clip(min=0)
            before = after
        added = ((down[tiers] - exposure.averaged(by_impact, axis=1)) * weights[tiers]).sum(axis=(1, 2))
        # For a tier with no failovers, the difference is only rounding.
        from_failovers[tiers] = added * [evaluator.chances_of(deployments[tier]).has_failovers for tier in tiers]

    total_weight = weights.sum(axis=(1, 2))
    in_one_shard = (system.model_of(each).pause_chance(each, system.peak) for each in deployments)
    pauses = np.array([own and any_of(own, each.shards) for own, each in zip(in_one_shard, deployments, strict=True)])
    at_lowest_load = with_no_outage[:, 0] - pauses
    from_units = at_lowest_load.copy()
    is_never_up = at_lowest_load + pauses == 1
    for tier in np.flatnonzero(is_never_up).tolist():
        if deployments[tier].spare_units(Fraction(0)) >= 0:  # it has its `need`, so the load is what is too much
            from_units[tier] = 0
    added_by_load = ((with_no_outage - with_no_outage[:, :1]) * weights.sum(axis=1)).sum(axis=1)
    added_by_load += (at_lowest_load - from_units) * total_weight
    from_units *= total_weight
    for tier, deployment in enumerate(deployments):
        if evaluator.has_states(deployment):
            by_level = weights[tier].sum(axis=0)
            for_units = (evaluator.states_of(deployment).down_for_units() - pauses[tier]).clip(min=0)
            from_units[tier] = for_units @ by_level
            added_by_load[tier] = (with_no_outage[tier] - pauses[tier] - for_units) @ by_level

    nothing = np.zeros(len(deployments))
    parts = {"units": from_units, "zones": nothing, "peak": added_by_load}
    parts |= {"pauses": pauses * total_weight + from_failovers, "incidents": nothing}
    for cause, part in from_causes.items():
        parts[cause.plural] = parts.get(cause.plural, nothing) + part
    amounts = np.column_stack(list(parts.values())).clip(min=0)
    total = amounts.sum() or 1
    return DowntimeShares(
        by_tier=amounts.sum(axis=1) / total,
        by_source=dict(zip(parts, (amounts.sum(axis=0) / total).tolist(), strict=True)),
        by_cause={cause: float(part.sum() / total) for cause, part in from_causes.items()},
    )


def _without_failovers(
    evaluator: Evaluator, deployments: Sequence[Deployment], down: Floats
) -> Iterator[tuple[list[int], Exposure, Floats]]:
    """Sets of tiers that are hit alike, with their chances by tier, impact and load if no cause paused them."""
    alike: dict[Exposure, list[int]] = {}
    for tier, deployment in enumerate(deployments if evaluator.scenarios.causes else ()):
        alike.setdefault(evaluator.scenarios.exposure(deployment.tier), []).append(tier)

    def by_impact(tier: int, exposure: Exposure) -> Floats:
        chances = evaluator.chances_of(deployments[tier])
        if not (exposure.own or chances.has_failovers):
            return np.asarray(down[tier])
        if evaluator.has_states(deployments[tier]):
            return evaluator.states_of(deployments[tier]).down_without_failovers()
        with WORKING.in_force():
            return np.array(chances.down_without_failovers(evaluator.scenarios.loads, WORKING), dtype=float)

    for exposure, tiers in alike.items():
        if exposure.hits:
            yield tiers, exposure, np.array([by_impact(tier, exposure) for tier in tiers])


def _adding_causes(
    by_impact: Floats, exposure: Exposure, shared: Sequence[Event], causes: Iterable[Cause]
) -> Iterator[tuple[Cause, Floats]]:
    """Each cause, with the chances by tier, outage and load if only it and those before it took any units."""
    events = [*shared, *exposure.own]
    bit_of = {cause: bit for bit, event in enumerate(events) for cause in event.causes}
    impacts = np.arange(len(exposure.impacts))
    all_off = [Fraction(1)] * len(events)  # the chance that the event's causes so far are
    for cause in filter(bit_of.__contains__, causes):
        all_off[bit_of[cause]] *= cause.availability
        chances = by_impact
        for bit, (event, off) in enumerate(zip(events, all_off, strict=True)):
            if off != event.availability:
                without = chances[:, impacts & ~(1 << bit)]
                chances = without + float((1 - off) / (1 - event.availability)) * (chances - without)
        yield cause, exposure.averaged(chances, axis=1)


def _downtime_per_chance(evaluator: Evaluator, allocation: Allocation, down: Floats) -> Floats:
    """By tier and scenario, what to multiply the tier's chance of being `down` by, for its part of the downtime.

    In each scenario, tiers share the system's downtime in proportion to those chances, as the flow weighs them.
    """
    with WORKING.in_force():
        weights = evaluator.system.flow.downtime_weights(evaluator.tiers_down(allocation))
    # Where no one tier is critical, those that are down count alike.
    flow = evaluator.system.flow
    weights[:, ~(weights * down).any(axis=0)] = [[flow.is_relevant(name)] for name in flow.tiers]
    system_down = np.array(evaluator.system_down(allocation), dtype=float)
    total = np.maximum((weights * down).sum(axis=0), 1e-300)
    return np.asarray(weights * evaluator.scenarios.weights() * system_down / total)
