"""Throughput over time, from a start with every unit up and no cause on: a Markov reward model."""

import math
from collections.abc import Sequence

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.evaluation.performability.joint_chain import UnitStates, unit_states
from capplan.evaluation.performability.results import Work
from capplan.evaluation.queueing_model import QueueingModel, keys_with_no_chain
from capplan.markov.chain import exit_rates
from capplan.markov.transient import Transient
from capplan.system.deployment import Allocation, Deployment
from capplan.system.tier_models.hypergeometric import standing_among
from capplan.watch import Watch

_NODES = 12


def work_by(queues: QueueingModel, allocation: Allocation, hours: Sequence[float], watch: Watch) -> tuple[Work, ...]:
    """The product of the tiers' shares served is integrated by Gauss-Legendre, on spans that grow by half."""
    system = queues.system
    scenarios = queues.scenarios
    _refuse_what_has_no_chain(queues, allocation)
    if lacking := system.lacking_times(allocation):
        raise InputError(
            each.place.problem("", f"`--at` needs to know how fast `{each.name}` fails. Give it `mttf` and `mttr`.")
            for each in lacking
        )
    chains = {deployment: unit_states(system, deployment) for deployment in allocation.values()}
    # A chain of two states nears its long run at the sum of its two rates.
    cause_rates = [float(event.starts_an_hour / (1 - event.availability)) for event in scenarios.events]
    fastest = sum(cause_rates) + sum(float(exit_rates(chain.rates).max()) for chain in chains.values()) or 1.0
    spans = math.ceil(math.log(max(max(hours) * fastest, 1), 1.5))
    edges = np.unique(np.concatenate(([0], hours, 1.5 ** np.arange(spans) / fastest)))
    nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
    inner = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    times = np.append(0, np.c_[inner, edges[1:]])  # 0, and then each span's nodes and its end

    served = np.ones((len(times), len(scenarios.outages), len(scenarios.loads)))
    for deployment, chain in chains.items():
        shares = _served_by_state(queues, deployment, chain)
        start = np.zeros(len(chain.units_up))
        start[0] = 1
        course = Transient(watch).course(chain.rates, start, times, [], [])
        served *= np.array([shares @ chances for chances, _ in course])
    for bit, (event, rate) in enumerate(zip(scenarios.events, cause_rates, strict=True)):
        chance_on = float(1 - event.availability) * -np.expm1(-rate * times)[:, None]
        is_on = np.arange(len(scenarios.outages)) >> bit & 1
        served *= np.where(is_on, chance_on, 1 - chance_on)[:, :, None]

    offered = [float(load * share) for load, share in zip(scenarios.loads, scenarios.shares, strict=True)]
    throughput = served.sum(axis=1) @ offered
    at_nodes = throughput[1:].reshape(-1, _NODES + 1)[:, :-1]
    done = np.append(0, (at_nodes @ node_weights * np.diff(edges) / 2).cumsum()) * 3600
    return tuple(
        Work(time, float(throughput[edge * (_NODES + 1)]), float(done[edge]))
        for time, edge in zip(hours, np.searchsorted(edges, hours), strict=True)
    )


def _refuse_what_has_no_chain(queues: QueueingModel, allocation: Allocation) -> None:
    system = queues.system
    remedy = "Leave out --at, or use `capplan simulate --at`."
    if len(system.series_of(None) or ()) < len(system.tiers):
        raise system.place.refusal("requests", f"`--at` does not go with `requests`. {remedy}")
    for cause in queues.scenarios.causes:
        if not cause.keeps_own_scenarios:
            raise system.place.refusal(cause.plural, f"`--at` does not go with `{cause.plural}`. {remedy}")
    for deployment in allocation.values():
        keys = keys_with_no_chain(system, deployment)
        if queues.chances_of(deployment).has_failovers:
            keys.append("active")
        for key in keys:
            place = system.place if key == "mission" else deployment.tier.place
            beside = " beside `failover` and zones" if key == "active" else ""
            raise place.refusal(key, f"`--at` does not go with `{key}`{beside}. {remedy}")


def _served_by_state(queues: QueueingModel, deployment: Deployment, chain: UnitStates) -> Floats:
    """The share served, by outage, load and state of the chain."""
    loads = queues.scenarios.loads
    units = deployment.units
    by_usable = 1 - queues.services(deployment, loads, np.arange(units + 1)).loss

    def while_standing(left: int) -> Floats:
        if left == units:
            return by_usable[:, chain.units_up]
        by_state = [by_usable[:, : left + 1] @ standing_among(up, units, left) for up in chain.units_up.tolist()]
        return np.array(by_state).T

    units_left = [sum(deployment.units_left(impact)) for impact in queues.scenarios.exposure(deployment.tier).impacts]
    by_units_left = {left: while_standing(left) for left in set(units_left)}
    return np.array([by_units_left[left] for left in units_left])
