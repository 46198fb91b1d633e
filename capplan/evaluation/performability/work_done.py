"""Throughput over time, from a start with every unit up and no cause on: a Markov reward model."""

import math
from collections.abc import Sequence

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.evaluation.performability.joint_chain import UnitStates, unit_states
from capplan.evaluation.performability.results import Work
from capplan.evaluation.queueing_model import QueueingModel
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
    if lacking := system.lacking_times(allocation):
        raise InputError(
            each.place.problem("", f"`--at` needs to know how fast `{each.name}` fails. Give it `mttf` and `mttr`.")
            for each in lacking
        )
    chains = {deployment: unit_states(system, deployment) for deployment in allocation.values()}
    # A chain of two states nears its long run at the sum of its two rates.
    cause_rates = {
        cause: float(1 / cause.mttf + 1 / cause.mttr)
        for cause in sorted(scenarios.causes, key=lambda cause: cause.name)
        if cause.mttf and cause.mttr
    }
    fastest = sum(cause_rates.values()) + sum(float(exit_rates(chain.rates).max()) for chain in chains.values()) or 1.0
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
    for cause, rate in cause_rates.items():
        chance_on = float(1 - cause.availability) * -np.expm1(-rate * times)[:, None]
        is_on = [cause in outage.causes for outage in scenarios.outages]
        served *= np.where(is_on, chance_on, 1 - chance_on)[:, :, None]

    offered = [float(load * share) for load, share in zip(scenarios.loads, scenarios.shares, strict=True)]
    throughput = served.sum(axis=1) @ offered
    at_nodes = throughput[1:].reshape(-1, _NODES + 1)[:, :-1]
    done = np.append(0, (at_nodes @ node_weights * np.diff(edges) / 2).cumsum()) * 3600
    return tuple(
        Work(time, float(throughput[edge * (_NODES + 1)]), float(done[edge]))
        for time, edge in zip(hours, np.searchsorted(edges, hours), strict=True)
    )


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

    units_left = queues.standing_units(deployment)
    by_units_left = {left: while_standing(left) for left in set(units_left)}
    return np.array([by_units_left[left] for left in units_left])
