"""A reference that shares nothing with capplan: every design, every state of every unit, in fractions.

It takes a spec as plain data, with numbers as decimal strings.
"""

import json
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import combinations, product
from math import comb, prod
from typing import NamedTuple

import capplan


class Scored(NamedTuple):
    design: dict
    cost: Fraction
    unavailability: Fraction


def loaded(data):
    return capplan.loads(json.dumps(data))


def levels(data):
    demand = data.get("demand", "0")
    if isinstance(demand, list):
        return [(Fraction(level["load"]), Fraction(level["share"])) for level in demand]
    return [(Fraction(demand), Fraction(1))]


def outages(data):
    zones = {name: Fraction(up) for name, up in data.get("zones", {}).items()}
    for states in product([False, True], repeat=len(zones)):
        down = {name for name, is_down in zip(zones, states, strict=True) if is_down}
        yield down, prod(1 - up if name in down else up for name, up in zones.items())


def placed(data, tier, counts):
    """Each unit's option and zone."""
    zones = sorted(tier.get("zones", data.get("zones", [])), key=lambda name: -Fraction(data["zones"][name]))
    units = [option for name, option in tier["options"].items() for _ in range(counts.get(name, 0))]
    return [(option, zones[index % len(zones)] if zones else None) for index, option in enumerate(units)]


def size(option):
    return Fraction(option.get("throughput", 10**20))


def is_up(tier, total, sizes, demand):
    need = total // 2 + 1 if tier.get("need") == "majority" else tier.get("need", 1)
    capacity = sum(sizes) * Fraction(tier.get("max_utilisation", 1))
    return len(sizes) >= need and capacity >= demand * Fraction(tier.get("load_factor", 1))


def availability(option):
    if "mttf" in option:
        return Fraction(option["mttf"]) / (Fraction(option["mttf"]) + Fraction(option["mttr"]))
    return Fraction(option["availability"])


def is_chain(tier):
    return bool(tier.keys() & {"crews", "standby", "coverage", "failover"})


def tier_rates(data, tier, option, units):
    """The tier's chain with its pauses as states of their own: {(from, to): rate}."""
    peak = max(levels(data))[0]
    active = next((n for n in range(units + 1) if is_up(tier, units, [size(option)] * n, peak)), units)
    handled, rates = Fraction(tier.get("coverage", 1)), defaultdict(Fraction)
    for up in range(1, units + 1):
        rates[up - 1, up] = min(units - up + 1, tier.get("crews", units)) / Fraction(option["mttr"])
        failing = (min(up, active) + max(up - active, 0) * Fraction(tier.get("standby", 1))) / Fraction(option["mttf"])
        for key, chance, otherwise in (("failover", handled, up - 1), ("recovery", 1 - handled, up - 2)):
            if up > 1 and key in tier:
                rates[up, (key, up)] = failing * chance
                rates[(key, up), up - 1] = 1 / Fraction(tier[key].removesuffix(" h"))
            else:
                rates[up, max(otherwise, 0)] += failing * chance
    return rates


def stationary(rates):
    """By Gauss-Jordan elimination of the balance equations."""
    states = list(dict.fromkeys(state for pair in rates for state in pair))
    rows = [[Fraction(0)] * (len(states) + 1) for _ in states]
    for (source, target), rate in rates.items():
        rows[states.index(target)][states.index(source)] += rate
        rows[states.index(source)][states.index(source)] -= rate
    rows[0] = [Fraction(1)] * (len(states) + 1)
    for column in range(len(states)):
        pivot = next(row for row in range(column, len(states)) if rows[row][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        rows[column] = [value / rows[column][column] for value in rows[column]]
        for row in range(len(states)):
            if row != column and (factor := rows[row][column]):
                rows[row] = [value - factor * other for value, other in zip(rows[row], rows[column], strict=True)]
    return {state: row[-1] for state, row in zip(states, rows, strict=True)}


def usable_in_chain(data, tier, counts, zones_down):
    units = placed(data, tier, counts)
    option, total, lost = units[0][0], len(units), sum(zone in zones_down for _, zone in units)
    states = defaultdict(Fraction)
    for up, chance in stationary(tier_rates(data, tier, option, total)).items():
        if not isinstance(up, int):
            states[()] += chance
            continue
        for left in range(up + 1):
            states[(size(option),) * left] += (
                chance * comb(total - lost, left) * comb(lost, up - left) / comb(total, up)
            )
    return states


def usable(data, tier, counts, zones_down):
    """The chance of each collection of unit sizes being usable."""
    if is_chain(tier) and counts:
        return usable_in_chain(data, tier, counts, zones_down)
    states = {(): Fraction(1)}
    for option, zone in placed(data, tier, counts):
        up = 0 if zone in zones_down else availability(option)
        after = defaultdict(Fraction)
        for sizes, chance in states.items():
            after[tuple(sorted((*sizes, size(option))))] += chance * up
            after[sizes] += chance * (1 - up)
        states = after
    return states


def tier_up(data, tier, counts):
    total = sum(counts.values())
    return [
        sum(chance for sizes, chance in states.items() if is_up(tier, total, sizes, load))
        for down, _ in outages(data)
        for states in [usable(data, tier, counts, down)]
        for load, _ in levels(data)
    ]


def survives(data, tier, counts):
    if "survive" not in tier:
        return True
    units, zones = placed(data, tier, counts), list(data.get("zones", []))
    for lost in combinations(zones, min(tier["survive"].get("zones", 0), len(zones))):
        sizes = sorted((size(option) for option, zone in units if zone not in lost), reverse=True)
        if not is_up(tier, len(units), sizes[tier["survive"].get("units", 0) :], max(levels(data))[0]):
            return False
    return True


def is_sized(data, tier, counts):
    options = [(tier["options"][name], count) for name, count in counts.items()]
    for resource, required in tier.get("requires", {}).items():
        if sum(Fraction(option["has"][resource]) * count for option, count in options) < Fraction(required):
            return False
    if "peak_utilisation" in tier and all("throughput" in option for option, _ in options):
        throughput = sum(Fraction(option["throughput"]) * count for option, count in options)
        if max(levels(data))[0] * Fraction(tier.get("load_factor", 1)) > throughput * Fraction(
            tier["peak_utilisation"]
        ):
            return False
    return sum(counts.values()) % tier.get("count", {}).get("step", 1) == 0


def tier_designs(data, tier, open_up_to):
    least, most = tier.get("count", {}).get("min", 1), tier.get("count", {}).get("max", open_up_to)
    names = list(tier["options"])
    every = [{}, *({name: n} for name in reversed(names) for n in range(1, most + 1))]
    if tier.get("mix"):
        mixes = product(range(most + 1), repeat=len(names))
        every = ({name: n for name, n in zip(names, numbers, strict=True) if n} for numbers in mixes)
    budget = data.get("targets", {}).get("budget")
    for counts in every:
        cost = sum(Fraction(tier["options"][name]["cost"]) * n for name, n in counts.items())
        is_allowed = least <= sum(counts.values()) <= most and (budget is None or cost <= Fraction(budget))
        if is_allowed and (not counts or (survives(data, tier, counts) and is_sized(data, tier, counts))):
            yield counts


def total(data, design, amount):
    tiers = data["tiers"]
    return sum(Fraction(amount(tiers[t]["options"][o])) * n for t in design for o, n in design[t].items())


@cache
def working_states(works_if, names):
    """Python reads `and` and `or` as a spec does."""
    scope = {"atleast": lambda least, *inputs: sum(inputs) >= least}
    return [s for s in product([0, 1], repeat=len(names)) if eval(works_if, scope | dict(zip(names, s, strict=True)))]


def system_up(data, ups):
    if "works_if" not in data:
        return prod(ups)
    states = working_states(data["works_if"], tuple(data["tiers"]))
    return sum(prod(up if is_up else 1 - up for up, is_up in zip(ups, state, strict=True)) for state in states)


def every_design(data, open_up_to=0):
    """Each design within the budget and limits that is ever up. Open counts stop at `open_up_to`."""
    targets = data.get("targets", {})
    weights = [weight * share for _, weight in outages(data) for _, share in levels(data)]
    choices = [
        [(counts, tier_up(data, tier, counts)) for counts in tier_designs(data, tier, open_up_to)]
        for tier in data["tiers"].values()
    ]
    if not targets.keys() & {"success", "latency"} and "works_if" not in data:  # else one that is never up may do
        choices = [[(counts, ups) for counts, ups in each if any(ups)] for each in choices]
    for choice in product(*choices):
        design = dict(zip(data["tiers"], (counts for counts, _ in choice), strict=True))
        cost = total(data, design, lambda option: option["cost"])
        if cost > Fraction(targets.get("budget", cost)) or any(
            total(data, design, lambda option, name=name: option.get("uses", {}).get(name, 0)) > Fraction(limit)
            for name, limit in targets.get("limits", {}).items()
        ):
            continue
        up = sum(weight * system_up(data, [ups[s] for _, ups in choice]) for s, weight in enumerate(weights))
        if up or "works_if" not in data:
            yield Scored(design, cost, 1 - up)


def rank_key(data):
    price = Fraction(data.get("downtime_cost", "0/h").removesuffix("/h")) * 730
    return {
        "cost": lambda each: (each.cost, each.unavailability),
        "availability": lambda each: (each.unavailability, each.cost),
        "total_cost": lambda each: (each.cost + price * each.unavailability, each.unavailability),
    }[data.get("objective", "cost")]


def ranked(data, open_up_to=0):
    allowed = 1 - Fraction(data.get("targets", {}).get("availability", 0))
    meeting = (each for each in every_design(data, open_up_to) if each.unavailability <= allowed)
    return sorted(meeting, key=rank_key(data))


def frontier(designs):
    points = []
    for each in sorted(designs, key=lambda each: (each.cost, each.unavailability)):
        if each.unavailability < (points[-1].unavailability if points else 1):
            points.append(each)
    return points
