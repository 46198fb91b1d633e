"""Queues state by state, and response times as phase-type distributions: no transform is taken."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import expm

from tests.support import brute_force


def held_chances(load, rate, servers, buffer):
    weights = [load / load]
    for held in range(1, buffer + 1):
        weights.append(weights[-1] * load / (rate * min(held, servers)))
    total = sum(weights)
    return [weight / total for weight in weights]


@cache
def response(load, rate, servers, buffer):
    """The share served, and the chances of starting in each stage (in finite time) with each stage's rate.

    Stage 0 is service, and each stage leads to the one before.
    """
    servers = min(servers, buffer or servers)
    if buffer:
        chances = held_chances(load, rate, servers, buffer)
        start = [sum(chances[:servers]), *chances[servers:buffer]]
        return sum(start), start, [rate] + [rate * servers] * (buffer - servers)
    if load >= rate * servers:
        return rate * servers / load, [0], [rate]
    *free, full = held_chances(load, rate, servers, servers)
    waits = full / (1 - load / (rate * servers))
    return 1, [sum(free) / (sum(free) + waits), waits / (sum(free) + waits)], [rate, rate * servers - load]


def in_time(tiers, seconds):
    """Each tier is a list of (starting chances, rates), of which a request meets one."""
    size = sum(len(rates) for tier in tiers for _, rates in tier) + 1
    generator, entry, place = np.zeros((size, size)), np.eye(size)[0], 1
    for tier in tiers:
        onward, entry = entry, np.zeros(size)
        for start, rates in tier:
            if not rates:
                entry += float(start[0]) * onward
            for stage, rate in enumerate(map(float, rates)):
                generator[place] = rate * (np.eye(size)[place - 1] if stage else onward)
                generator[place, place], entry[place] = -rate, start[stage]
                place += 1
    return float(entry @ expm(generator * seconds)[:, 0])


def tier_service(data, tier, counts, zones_down, demand):
    """The share served, and the tier as `in_time` takes it."""
    ((name, units),) = counts.items()
    option, served, ways = tier["options"][name], 0, []
    for sizes, chance in brute_force.usable(data, tier, counts, zones_down).items():
        if not chance or not brute_force.is_up(tier, units, sizes, 0):
            continue
        share, start, rates = 1, [1], []
        if "throughput" in option:
            load, rate = demand * Fraction(tier.get("load_factor", 1)), sizes[0] / option["workers"]
            share, start, rates = response(load, rate, len(sizes) * option["workers"], tier.get("buffer"))
        served += chance * share
        ways.append(([chance * each for each in start], rates))
    return served, ways


def outcomes(data, design, seconds=None):
    """The share of all requests that is served, and the share that is served within the time."""
    served = timely = 0
    mean_load = sum(load * share for load, share in brute_force.levels(data))
    for (down, weight), (load, share) in product(brute_force.outages(data), brute_force.levels(data)):
        tiers = [tier_service(data, data["tiers"][name], counts, down, load) for name, counts in design.items()]
        weight = weight * share * load / mean_load
        served += weight * prod(each for each, _ in tiers)
        if seconds and weight:
            timely += float(weight) * in_time([ways for _, ways in tiers], seconds)
    return served, timely


def meets_request_targets(data, design):
    targets = data["targets"]
    if outcomes(data, design)[0] < Fraction(targets.get("success", 0)):
        return False
    return all(
        outcomes(data, design, float(time.removesuffix(" s")))[1] >= float(name[1:]) / 100
        for name, time in targets.get("latency", {}).items()
    )
