"""A reference for incidents, primaries, shards, rings and missions, which shares nothing with capplan.

It lists every set of causes that are on, every set of a shard's units that are up, every place for its active units
and every partition of a ring, in fractions. It takes a spec as plain data, with times in hours.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product
from math import comb, prod
from typing import NamedTuple

from tests.support import brute_force, queues


class Build(NamedTuple):
    """One tier: the units of each option in a shard, and the shards."""

    counts: dict
    shards: int = 1


class Scored(NamedTuple):
    design: dict
    cost: Fraction
    unavailability: Fraction
    shards: dict
    builds: dict


class Cause(NamedTuple):
    keys: dict  # as an incident has them
    share: Fraction
    hours: Fraction


def hours(text):
    return Fraction(str(text).removesuffix(" h"))


def causes(data):
    zones = [
        Cause({"zones": [name]}, 1 - brute_force.availability(zone), hours(zone["mttr"]))
        for name, zone in data.get("zones", {}).items()
    ]
    incidents = [
        Cause(keys, Fraction(keys["rate"].removesuffix("/h")) * hours(keys["duration"]), hours(keys["duration"]))
        for keys in data.get("incidents", {}).values()
    ]
    return zones + incidents


def outages(data):
    every = causes(data)
    for states in product([False, True], repeat=len(every)):
        pairs = list(zip(every, states, strict=True))
        yield [cause for cause, is_on in pairs if is_on], prod(c.share if is_on else 1 - c.share for c, is_on in pairs)


def availability(data, option):
    if "mission" in data:
        return Fraction(math.exp(-hours(data["mission"]) / hours(option["mttf"])))
    return brute_force.availability(option)


class Shard:
    def __init__(self, data, name, build, number):
        self.data, self.name, self.shards = data, name, build.shards
        self.tier = tier = data["tiers"][name]
        zones = tier.get("zones", data.get("zones", []))
        self.zones = sorted(zones, key=lambda zone: -brute_force.availability(data["zones"][zone]))
        self.option = [option for option in tier["options"] for _ in range(build.counts.get(option, 0))]
        self.units = range(len(self.option))
        self.zone = [self.zones[(number + unit) % len(self.zones)] if zones else None for unit in self.units]
        self.is_by_zone = len(self.zones) >= tier.get("replicas", math.inf)
        sets = combinations(self.units, tier["replicas"]) if "replicas" in tier and self.units else [self.units]
        self.partitions = [
            set(each) for each in sets if not self.is_by_zone or len({self.zone[u] for u in each}) == len(each)
        ]
        among = tier.get("replicas", len(self.units))
        self.need = among // 2 + 1 if tier.get("need") == "majority" else tier.get("need", 1)

    def applies(self, cause, unit):
        facts = {"tiers": self.name, "options": self.option[unit], "zones": self.zone[unit]}
        return all(fact in cause.keys.get(key, [fact]) for key, fact in facts.items())

    def standing(self, on):
        stands = [u for u in self.units if not any(self.applies(c, u) for c in on if "takes" not in c.keys)]
        if self.is_by_zone:
            stands.sort(key=lambda unit: self.zones.index(self.zone[unit]))
        for cause, option in product((cause for cause in on if "takes" in cause.keys), self.tier["options"]):
            own = [unit for unit in stands if self.option[unit] == option and self.applies(cause, unit)]
            takes = cause.keys["takes"]
            count = math.ceil(len(own) * Fraction(takes[:-1]) / 100) if takes[-1] == "%" else int(takes.split()[0])
            stands = [unit for unit in stands if unit not in own[::-1][:count]]
        return set(stands)

    def size(self, unit):
        return brute_force.size(self.tier["options"][self.option[unit]])

    def load(self, demand):
        return demand * Fraction(self.tier.get("load_factor", 1)) / self.shards

    def serving(self, usable):
        return sorted(usable)[: self.tier.get("active")]

    def carries(self, usable, demand):
        capacity = sum(map(self.size, self.serving(usable))) * Fraction(self.tier.get("max_utilisation", 1))
        return capacity >= self.load(demand)

    def is_up(self, usable, demand):
        return all(len(partition & usable) >= self.need for partition in self.partitions) and self.carries(
            usable, demand
        )

    def chain_rates(self):
        tier, units = self.tier, len(self.units)
        option = tier["options"][self.option[0]]
        peak = max(brute_force.levels(self.data))[0]
        enough = (n for n in range(self.need, units + 1) if self.carries(range(n), peak))
        active = tier.get("active") or next(enough, units)
        handled, rates = Fraction(tier.get("coverage", 1)), defaultdict(Fraction)
        for up in range(1, units + 1):
            rates[up - 1, up] = min(units - up + 1, tier.get("crews", units)) / hours(option["mttr"])
            of_active = min(up, active) / hours(option["mttf"])
            of_spares = max(up - active, 0) * Fraction(tier.get("standby", 1)) / hours(option["mttf"])
            if "active" in tier:
                rates[up, up - 1] += of_spares
            failing = of_active if "active" in tier else of_active + of_spares
            for key, chance, otherwise in (("failover", handled, up - 1), ("recovery", 1 - handled, up - 2)):
                if up > 1 and key in tier:
                    rates[up, (key, up)] = failing * chance
                    rates[(key, up), up - 1] = 1 / hours(tier[key])
                else:
                    rates[up, max(otherwise, 0)] += failing * chance
        return rates

    def states(self):
        """The chance of each set of units being up. In a pause, none is."""
        subsets = [frozenset(each) for size in range(len(self.units) + 1) for each in combinations(self.units, size)]
        if not (brute_force.is_chain(self.tier) and self.units):
            ups = [availability(self.data, self.tier["options"][option]) for option in self.option]
            return {each: prod(up if unit in each else 1 - up for unit, up in enumerate(ups)) for each in subsets}
        chances = brute_force.stationary(self.chain_rates())
        states = {each: chances[len(each)] / comb(len(self.units), len(each)) for each in subsets}
        states[frozenset()] += sum(chance for state, chance in chances.items() if not isinstance(state, int))
        return states

    def hit_chance(self, cause):
        if not ("active" in self.tier and "failover" in self.tier and len(self.units) > 1):
            return 0
        taken = set(self.units) - self.standing([cause])
        if "takes" in cause.keys:
            return int(bool(taken))
        places = list(combinations(self.units, min(self.tier["active"], len(self.units))))
        return Fraction(sum(bool(taken.intersection(each)) for each in places), len(places))

    def survives(self, peak):
        survive = self.tier.get("survive", {})
        for lost in combinations(self.zones, min(survive.get("zones", 0), len(self.zones))):
            left = {unit for unit in self.units if self.zone[unit] not in lost}
            for failed in combinations(left, min(survive.get("units", 0), len(left))):
                if not self.is_up(left - set(failed), peak):
                    return False
        return True


def shards_of(data, name, build):
    return [Shard(data, name, build, number) for number in range(build.shards)]


def not_paused(shards, on):
    """That no cause has any of these shards failing over."""
    failover = hours(shards[0].tier.get("failover", 0))
    hit = (1 - prod(1 - shard.hit_chance(cause) for shard in shards) for cause in on)
    return prod(1 - chance * min(1, failover / cause.hours) for cause, chance in zip(on, hit, strict=True))


def tier_up(data, name, build):
    """By outage and level."""
    shards = shards_of(data, name, build)
    states = shards[0].states()
    known = {}

    def shard_up(shard, on, load):
        key = (shard, frozenset(shard.standing(on)), load)
        if key not in known:
            known[key] = sum(chance for up, chance in states.items() if shard.is_up(up & key[1], load))
        return known[key]

    return [
        not_paused(shards, on) * prod(shard_up(shard, on, load) for shard in shards)
        for on, _ in outages(data)
        for load, _ in brute_force.levels(data)
    ]


def keeps_rules(data, name, build):
    shards = shards_of(data, name, build)
    shard, tier, peak = shards[0], data["tiers"][name], max(brute_force.levels(data))[0]
    serving = [tier["options"][shard.option[unit]] for unit in shard.serving(shard.units)]
    for resource, required in tier.get("requires", {}).items():
        if build.shards * sum(Fraction(option["has"][resource]) for option in serving) < Fraction(required):
            return False
    if shard.load(peak) > sum(map(brute_force.size, serving)) * Fraction(tier.get("peak_utilisation", 10**9)):
        return False
    if len(shard.units) % tier["count"].get("step", 1) or len(shard.units) < tier.get("replicas", 0):
        return False
    return "survive" not in tier or all(each.survives(peak) for each in shards)


def builds(data, name):
    tier = data["tiers"][name]
    plain = {
        "options": tier["options"],
        "mix": tier.get("mix"),
        "count": {k: v for k, v in tier["count"].items() if k != "step"},
    }
    shards = tier.get("shards", 1)
    numbers = range(shards.get("min", 1), shards["max"] + 1) if isinstance(shards, dict) else [shards]
    for counts in brute_force.tier_designs({}, plain, 0):
        if not counts:
            yield Build(counts)
        else:
            yield from (Build(counts, n) for n in numbers if keeps_rules(data, name, Build(counts, n)))


def scenario_weights(data):
    return [weight * share for _, weight in outages(data) for _, share in brute_force.levels(data)]


def unavailability(data, chosen):
    ups = [tier_up(data, name, build) for name, build in chosen.items()]
    return 1 - sum(
        weight * brute_force.system_up(data, each) for weight, *each in zip(scenario_weights(data), *ups, strict=True)
    )


def every_design(data):
    """Each design within the budget and limits that is ever up."""
    targets, weights = data.get("targets", {}), scenario_weights(data)
    choices = [[(build, tier_up(data, name, build)) for build in builds(data, name)] for name in data["tiers"]]
    if not targets.keys() & {"success", "latency"} and "works_if" not in data:
        choices = [[(build, ups) for build, ups in each if any(ups)] for each in choices]
    for choice in product(*choices):
        chosen = dict(zip(data["tiers"], (build for build, _ in choice), strict=True))
        design = {name: {o: n * build.shards for o, n in build.counts.items()} for name, build in chosen.items()}
        cost = brute_force.total(data, design, lambda option: option["cost"])
        if cost > Fraction(targets.get("budget", cost)) or any(
            brute_force.total(data, design, lambda option, name=name: option.get("uses", {}).get(name, 0))
            > Fraction(limit)
            for name, limit in targets.get("limits", {}).items()
        ):
            continue
        up = sum(
            weight * brute_force.system_up(data, [ups[s] for _, ups in choice]) for s, weight in enumerate(weights)
        )
        shards = {
            name: build.shards for name, build in chosen.items() if "shards" in data["tiers"][name] and build.counts
        }
        if up or "works_if" not in data:
            yield Scored(design, cost, 1 - up, shards, chosen)


def ranked(data):
    allowed = 1 - Fraction(data.get("targets", {}).get("availability", 0))
    return sorted(
        (each for each in every_design(data) if each.unavailability <= allowed), key=brute_force.rank_key(data)
    )


def tier_service(shards, states, on, demand):
    """As `queues.tier_service`. A request picks a shard and a partition at random."""
    serving = defaultdict(Fraction)
    for shard in shards:
        standing = shard.standing(on)
        share = Fraction(not_paused([shard], on)) / len(shards) / len(shard.partitions)
        for up, chance in states.items():
            served = sum(len(partition & up & standing) >= shard.need for partition in shard.partitions)
            serving[len(shard.serving(up & standing))] += share * chance * served
    tier, option = shard.tier, shard.tier["options"][shard.option[0]]
    total, ways = 0, []
    for units, chance in serving.items():
        share, start, rates = 1, [1], []
        if chance and "throughput" in option:
            rate = shard.size(0) / option["workers"]
            share, start, rates = queues.response(
                shard.load(demand), rate, units * option["workers"], tier.get("buffer")
            )
        total += chance * share
        ways.append(([chance * each for each in start], rates))
    return total, ways


def outcomes(data, chosen, seconds=None):
    """The share of all requests that is served, and the share that is served within the time."""
    served = timely = 0
    levels = brute_force.levels(data)
    mean_load = sum(load * share for load, share in levels)
    every = [shards_of(data, name, build) for name, build in chosen.items()]
    states = [shards[0].states() for shards in every]
    for (on, weight), (load, share) in product(outages(data), levels):
        tiers = [tier_service(shards, own, on, load) for shards, own in zip(every, states, strict=True)]
        weight = weight * share * load / mean_load
        served += weight * prod(each for each, _ in tiers)
        if seconds and all(each for each, _ in tiers):
            timely += float(weight) * queues.in_time([ways for _, ways in tiers], seconds)
    return served, timely


def meets_request_targets(data, chosen):
    targets = data["targets"]
    if "success" in targets and outcomes(data, chosen)[0] < Fraction(targets["success"]):
        return False
    return all(
        outcomes(data, chosen, float(time.removesuffix(" s")))[1] >= float(name[1:]) / 100
        for name, time in targets.get("latency", {}).items()
    )
