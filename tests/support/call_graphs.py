"""A reference for `requests`, which shares nothing with capplan. It takes a spec as plain data, with times in seconds.

It lists every scenario, and every combination of the tiers' states, however rare. A time is held as the chance of each
point of a fine grid and of each gap between two, in which it is taken to be uniform. Every fixed time is on the grid.
"""

import json
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import fftconvolve

from tests.support import brute_force, queues, unit_states

HORIZON = 8  # no time that is asked about, and no timeout, is longer
POINTS_A_SECOND = (48, 96)


def seconds(text):
    return Fraction(text.removesuffix(" s"))


def inner_steps(step):
    if isinstance(step, list):
        return step
    return step.get("parallel") or step.get("fallback") or [step[k] for k in ("call", "optional", "async") if k in step]


def calls_to(step, tier):
    if isinstance(step, str):
        return int(step == tier)
    factor = Fraction(step.get("chance", 1)) * step.get("times", 1) if isinstance(step, dict) else 1
    return factor * sum(calls_to(each, tier) for each in inner_steps(step))


def can_succeed(step, up):
    if isinstance(step, str):
        return step in up
    if isinstance(step, dict) and step.keys() & {"optional", "async"}:
        return True
    needs = any if isinstance(step, dict) and "fallback" in step else all
    return needs(can_succeed(each, up) for each in inner_steps(step))


class Time(NamedTuple):
    lost: float
    points: np.ndarray
    gaps: np.ndarray  # gap i follows point i

    def by(self, point):
        return self.points[: point + 1].sum() + self.gaps[:point].sum()


def exactly(point, size):
    return Time(0.0, np.eye(1, size, point)[0], np.zeros(size))


def then(first, second):
    def convolved(one, other):
        return fftconvolve(one, other)[: len(one)] if one.any() and other.any() else np.zeros(len(one))

    both = convolved(first.gaps, second.gaps)  # two uniform times make a triangle over two gaps
    gaps = (both + np.append(0, both[:-1])) / 2 + convolved(first.points, second.gaps)
    gaps += convolved(first.gaps, second.points)
    return Time(first.lost + (1 - first.lost) * second.lost, convolved(first.points, second.points), gaps)


def slower(first, second):
    interleaved = (np.c_[each.points, each.gaps].ravel().cumsum() for each in (first, second))
    points, gaps = np.diff(prod(interleaved), prepend=0).reshape(-1, 2).T
    return Time(first.lost + (1 - first.lost) * second.lost, points, gaps)


def cut_at(time, point):
    place = np.arange(len(time.points))
    return Time(1 - time.by(point), time.points * (place <= point), time.gaps * (place < point))


def or_else(first, second):
    return Time(
        first.lost * second.lost, first.points + first.lost * second.points, first.gaps + first.lost * second.gaps
    )


def time_of(step, call, fineness):
    """`call` gives the time of one call to a tier."""
    size = HORIZON * fineness + 1
    nothing = exactly(0, size)
    if isinstance(step, str):
        return call(step)
    if isinstance(step, list):
        return reduce(then, (time_of(each, call, fineness) for each in step))
    if "async" in step:
        return nothing

    timeout = int(seconds(step["timeout"]) * fineness) if "timeout" in step else None
    parts = [time_of(each, call, fineness) for each in inner_steps(step)] + [nothing] * ("optional" in step)
    if "delay" in step:
        once = exactly(int(seconds(step["delay"]) * fineness), size)
    elif step.keys() & {"fallback", "optional"}:
        once = parts.pop()
        for first in reversed(parts):
            once = (
                or_else(cut_at(first, timeout), then(exactly(timeout, size), once)) if timeout else or_else(first, once)
            )
    else:
        once = cut_at(reduce(slower, parts), timeout) if timeout else reduce(slower, parts)
    taken = reduce(then, [once] * step.get("times", 1))
    chance = float(step.get("chance", 1))
    return Time(*(chance * one + (1 - chance) * other for one, other in zip(taken, nothing, strict=True)))


def distribution(written):
    """As scipy has it; None is a fixed time."""
    if "p50" in written:
        median = float(seconds(written["p50"]))
        return stats.lognorm(math.log(seconds(written["p99"]) / median) / stats.norm.ppf(0.99), scale=median)
    if written["type"] == "erlang":
        return stats.gamma(written["phases"], scale=float(seconds(written["mean"])) / written["phases"])
    return stats.weibull_min(written["shape"], scale=float(seconds(written["scale"]))) if "shape" in written else None


def mean_time(option):
    written = option["service_time"]
    if isinstance(written, str):
        return seconds(written)
    return seconds(written["value"]) if "value" in written else Fraction(distribution(written).mean())


def workers_of(option):
    return option.get("workers") or max(math.floor(brute_force.size(option) * mean_time(option) + Fraction(1, 2)), 1)


@cache
def one_call(option_text, buffer, has_own_queues, serving, load, fineness):
    option = json.loads(option_text)
    size = HORIZON * fineness + 1
    edges = np.arange(size + 1) / fineness
    if not serving:
        return Time(1.0, np.zeros(size), np.zeros(size))

    written = option.get("service_time")
    work = distribution(written) if isinstance(written, dict) else None
    if not isinstance(written, dict) and ("throughput" in option or written):
        mean = workers_of(option) / brute_force.size(option) if "throughput" in option else mean_time(option)
        work = stats.expon(scale=float(mean))
    if work:
        own = Time(0.0, np.zeros(size), np.diff(work.cdf(edges)))
    else:
        own = exactly(int(mean_time(option) * fineness) if written else 0, size)
    if "throughput" not in option:
        return own

    workers = workers_of(option)
    rate = brute_force.size(option) / workers
    queue = (load / serving, rate, workers) if has_own_queues else (load, rate, workers * serving)
    served, start, rates = queues.response(*queue, buffer)
    stretch = (1 + (work.var() / work.mean() ** 2 if work else 0)) / 2
    waited = np.zeros(size + 1)
    for stages, chance in enumerate(start[1:], start=1):
        waited += float(chance) * stats.gamma.cdf(edges, stages, scale=stretch / float(rates[stages]))
    return then(Time(float(1 - served), float(start[0]) * exactly(0, size).points, np.diff(waited)), own)


class Reference:
    """Of one spec, whose designs are given as each tier's `unit_states.Build`."""

    def __init__(self, data):
        self.kinds = data.get("requests") or {"": {"calls": list(data["tiers"])}}
        self.shares = {name: Fraction(kind.get("share", 1)) for name, kind in self.kinds.items()}
        # The same tiers with no requests, but with the load and the rule that those give them.
        self.plain = plain = {key: value for key, value in data.items() if key != "requests"} | {"tiers": {}}
        for name, tier in data["tiers"].items():
            calls = sum(self.shares[each] * calls_to(kind["calls"], name) for each, kind in self.kinds.items())
            rule = {"peak_utilisation": 1} if "requests" in data else {}
            plain["tiers"][name] = rule | tier | {"load_factor": calls * Fraction(tier.get("load_factor", 1))}
        self._of_tier = cache(self._worked_out)
        self._in_states = cache(self._missed_in_states)

    def _worked_out(self, name, counts, shards):
        """By scenario, the chance of being up; and by outage, that of each number of units serving a request."""
        build = unit_states.Build(dict(counts), shards)
        every = unit_states.shards_of(self.plain, name, build)
        states = every[0].states()
        by_outage = []
        for on, _ in unit_states.outages(self.plain):
            serving = defaultdict(Fraction)
            for shard, (up, chance) in product(every, states.items()):
                usable = up & shard.standing(on)
                served = sum(len(partition & usable) >= shard.need for partition in shard.partitions)
                share = Fraction(unit_states.not_paused([shard], on) * served, len(every) * len(shard.partitions))
                serving[len(shard.serving(usable))] += share * chance
            serving[0] += 1 - sum(serving.values())
            by_outage.append([(units, float(chance)) for units, chance in serving.items() if chance])
        return unit_states.tier_up(self.plain, name, build), by_outage

    def _figures(self, name, build):
        return self._of_tier(name, tuple(build.counts.items()), build.shards)

    def unavailability(self, chosen, kind=None):
        steps = [each["calls"] for name, each in self.kinds.items() if kind in (None, name)]
        ups = {name: self._figures(name, build)[0] for name, build in chosen.items()}
        down = 0
        for states in product([False, True], repeat=len(ups)):
            if not can_succeed(steps, {name for name, is_up in zip(ups, states, strict=True) if is_up}):
                for scenario, weight in enumerate(unit_states.scenario_weights(self.plain)):
                    chances = (each[scenario] for each in ups.values())
                    down += weight * prod(up if is_up else 1 - up for up, is_up in zip(chances, states, strict=True))
        return down

    def _missed_in_states(self, kind, states, demand):
        """The share lost, and the share late at each quarter of a second."""

        def on_grid(fineness):
            def call(name):
                option, shards, serving = dict(states)[name]
                tier = self.plain["tiers"][name]
                queue = (tier.get("buffer"), tier.get("queue") == "per_unit", serving)
                return one_call(
                    json.dumps(tier["options"].get(option)), *queue, demand * tier["load_factor"] / shards, fineness
                )

            time = time_of(self.kinds[kind]["calls"], call, fineness)
            return np.array([time.lost, *(1 - time.by(point) for point in range(0, len(time.points), fineness // 4))])

        coarse, fine = map(on_grid, POINTS_A_SECOND)
        return fine + (fine - coarse) / 3

    def missed(self, chosen, kind=None):
        """The share of the requests that is lost, and a function for the share that is late."""
        levels = brute_force.levels(self.plain)
        mean_load = sum(load * share for load, share in levels)
        total = 0
        for name, share in self.shares.items() if kind is None else [(kind, 1)]:
            tiers = [tier for tier in chosen if calls_to(self.kinds[name]["calls"], tier)]
            weights = defaultdict(float)
            for outage, (_, weight) in enumerate(unit_states.outages(self.plain)):
                for states in product(*(self._figures(tier, chosen[tier])[1][outage] for tier in tiers)):
                    weights[tuple(units for units, _ in states)] += float(weight) * prod(p for _, p in states)
            for (serving, weight), (load, time) in product(weights.items(), levels):
                built = ((next(iter(chosen[tier].counts), None), chosen[tier].shards) for tier in tiers)
                states = tuple((tier, (*each, units)) for tier, each, units in zip(tiers, built, serving, strict=True))
                total = total + float(share * load * time / mean_load) * weight * self._in_states(name, states, load)
        return total[0], lambda time: total[1 + int(time * 4)]

    def over_targets(self, chosen):
        """For each target on the time or the requests, what is missed over what it allows."""
        of_kinds = ((name, kind.get("targets", {})) for name, kind in self.kinds.items())
        for kind, targets in [(None, self.plain.get("targets", {})), *of_kinds]:
            if "availability" in targets:
                yield self.unavailability(chosen, kind) / (1 - Fraction(targets["availability"]))
            if targets.keys() & {"success", "latency"}:
                lost, late = self.missed(chosen, kind)
                if "success" in targets:
                    yield lost / float(1 - Fraction(targets["success"]))
                for name, time in targets.get("latency", {}).items():
                    yield late(seconds(time)) / (1 - float(name[1:]) / 100)

    def designs(self):
        """Each one that keeps the rules and the budget, and in which the system has the units that it needs."""
        plain = self.plain
        steps = [kind["calls"] for kind in self.kinds.values()]

        def builds(name):
            is_essential = not can_succeed(steps, set(plain["tiers"]) - {name})
            for build in unit_states.builds(plain, name):
                shard = unit_states.Shard(plain, name, build, 0)
                if not is_essential or len(shard.units) >= shard.need:
                    yield build

        for choice in product(*map(builds, plain["tiers"])):
            chosen = dict(zip(plain["tiers"], choice, strict=True))
            design = {name: {o: n * build.shards for o, n in build.counts.items()} for name, build in chosen.items()}
            cost = brute_force.total(plain, design, lambda option: option["cost"])
            if cost <= Fraction(plain.get("targets", {}).get("budget", cost)):
                is_sharded = {name: "shards" in plain["tiers"][name] and build.counts for name, build in chosen.items()}
                shards = {name: build.shards for name, build in chosen.items() if is_sharded[name]}
                yield unit_states.Scored(design, cost, self.unavailability(chosen), shards, chosen)

    def best(self, top):
        """The best that meet every target, with any that tie; None if one is too close to a target to tell."""
        key = brute_force.rank_key(self.plain)
        found = []
        for design in sorted(self.designs(), key=key):
            if len(found) >= top and key(design)[0] > key(found[top - 1])[0] * (1 + Fraction(1, 10**8)):
                break
            worst = max(self.over_targets(design.builds), default=0)
            if abs(worst - 1) < 2e-3:
                return None
            if worst < 1:
                found.append(design)
        return found
