"""Random specs with long price lists and open counts, and every design of them up to a cost, in doubles.

Like `brute_force`, it shares nothing with capplan. It takes independent units only, and so reaches far larger fleets.
"""

from fractions import Fraction
from functools import cache
from itertools import product
from math import ceil
from random import Random

import numpy as np
from scipy.stats import binom

from tests.support import brute_force

STRUCTURES = {2: ["t0 or t1"], 3: ["t0 or t1 or t2", "t0 and t1 or t2", "t0 and (t1 or t2)", "atleast(2, t0, t1, t2)"]}


def price_list(random, types, sizes):
    options = {}
    for number in range(types):
        size = random.choice(sizes)
        options[f"o{number}"] = {
            "throughput": str(size),
            "cost": str(round(size * random.uniform(10, 10 + types / 2))),
            "availability": random.choice(["0.98", "0.999", "0.9999"]),
            "uses": {"power": random.randint(1, 3) * size},
        }
    return options


def random_fleet_spec(seed):
    random = Random(seed)
    kind = ("series", "series", "structure", "mix")[seed % 4]
    peak = random.randint(*{"series": (30, 150), "structure": (20, 50), "mix": (15, 40)}[kind])
    shares = random.choice([["1"], ["0.7", "0.3"], ["0.5", "0.3", "0.19", "0.01"], ["0.2"] * 5])
    loads = [str(peak - step * (peak // 7)) for step in reversed(range(len(shares)))]
    data = {"demand": [{"load": load, "share": share} for load, share in zip(loads, shares, strict=True)], "tiers": {}}
    zones = list("wxyz"[: random.choice([0, 1, 2, 3, 3, 3, 4])])
    if zones:
        data["zones"] = {name: random.choice(["0.999", "0.9995", "0.9999"]) for name in zones}
    count = random.randint(2, 3) if kind == "structure" else random.randint(1, 2 if kind == "mix" else 3)
    for number in range(count):
        is_mixed = kind == "mix" and not number
        types = random.randint(3, 4) if is_mixed else random.randint(3, 5) if kind == "structure" else 30
        tier = {"options": price_list(random, types, [3, 4, 5, 7, 9, 12]), "mix": is_mixed}
        rules = [{"units": 1}, *([{"zones": 1}, {"zones": 1}, {"zones": 1, "units": 1}] if len(zones) > 1 else [])]
        for key, chance, values in (
            ("survive", 0.35, rules),
            ("need", 0.15, [3, "majority"]),
            ("peak_utilisation", 0.15, ["0.6", "0.8"]),
            ("load_factor", 0.4, ["0.25", "0.5"]),
            ("count", 0.2, [{"step": 2}, {"min": 0}, {"max": 12}]),
        ):
            if random.random() < chance:
                tier[key] = random.choice(values)
        if zones and "survive" not in tier and random.random() < (0.8 if kind == "structure" else 0.15):
            tier["zones"] = zones[number::count] if random.random() < 0.7 else random.sample(zones, 1)
        data["tiers"][f"t{number}"] = tier
    if kind == "structure":
        data["works_if"] = random.choice(STRUCTURES[count])
    data["targets"] = {"availability": random.choice(["0.98", "0.9987", "0.99973", "0.99994", "0.999993"])}
    if random.random() < 0.15:
        data["targets"]["limits"] = {"power": 2 * peak * count}
    return data


@cache
def capacity_chances(units):
    """By units up and their total throughput. `units` has (throughput, availability, count) for each option."""
    chances = np.ones((1, 1))
    for size, up, count in units:
        after = np.zeros((len(chances) + count, chances.shape[1] + count * size))
        for more, chance in enumerate(binom.pmf(np.arange(count + 1), count, up)):
            after[more : more + len(chances), more * size : more * size + chances.shape[1]] += chance * chances
        chances = after
    return chances


@cache
def chance_down(units, need, load):
    if len(units) == 1:
        ((size, up, count),) = units
        return binom.sf(count - max(need, ceil(load / size)), count, 1 - up)
    chances = capacity_chances(units)
    return chances[:need].sum() + chances[need:, : ceil(load)].sum()


def tier_down(data, tier, counts):
    units = brute_force.placed(data, tier, counts)
    need = len(units) // 2 + 1 if tier.get("need") == "majority" else tier.get("need", 1)
    loads = [load * Fraction(tier.get("load_factor", 1)) for load, _ in brute_force.levels(data)]
    downs = []
    for lost, _ in brute_force.outages(data):
        standing = [option for option, zone in units if zone not in lost]
        left = tuple(
            (int(option["throughput"]), float(option["availability"]), sum(each is option for each in standing))
            for option in map(tier["options"].get, counts)
        )
        downs += [chance_down(left, need, load) for load in loads]
    return downs


def counts_within(tier, money):
    costs = {name: int(option["cost"]) for name, option in tier["options"].items()}
    if not tier["mix"]:
        singles = [{name: count} for name, cost in costs.items() for count in range(1, int(money // cost) + 1)]
        return [{}, *singles]
    every = product(*(range(int(money // cost) + 1) for cost in costs.values()))
    affordable = (each for each in every if np.dot(each, list(costs.values())) <= money)
    return [{name: count for name, count in zip(costs, each, strict=True) if count} for each in affordable]


def candidates(data, tier, money):
    limits = tier.get("count", {})
    for counts in counts_within(tier, money):
        is_allowed = limits.get("min", 1) <= sum(counts.values()) <= limits.get("max", 10**6)
        if is_allowed and (
            not counts or (brute_force.survives(data, tier, counts) and brute_force.is_sized(data, tier, counts))
        ):
            options = [(tier["options"][name], count) for name, count in counts.items()]
            cost = sum(int(option["cost"]) * count for option, count in options)
            yield counts, cost, sum(option["uses"]["power"] * count for option, count in options)


def system_down(data, downs):
    names = tuple(data["tiers"])
    working = brute_force.working_states(data.get("works_if", " and ".join(names)), names)
    failing = (state for state in product([0, 1], repeat=len(names)) if state not in working)
    return sum(
        np.prod([1 - down if is_up else down for down, is_up in zip(downs, state, strict=True)], axis=0)
        for state in failing
    )


def designs_up_to(data, money, allowed):
    """The costs and unavailabilities of those that are within the limits, in order of both."""
    weights = np.array(
        [float(w * share) for _, w in brute_force.outages(data) for _, share in brute_force.levels(data)]
    )
    power = data["targets"].get("limits", {}).get("power", np.inf)
    tiers = []
    spent = 0
    for tier in data["tiers"].values():
        found = list(candidates(data, tier, money - spent))
        down = np.array([tier_down(data, tier, counts) for counts, *_ in found]).reshape(-1, len(weights))
        kept = (down @ weights <= allowed) | ("works_if" in data)
        spend = np.array([each[1:] for each in found]).reshape(-1, 2)[kept]
        tiers.append((spend, down[kept]))
        spent += spend[:, 0].min(initial=money + 1)
    picks = np.zeros((1, 0), dtype=int)
    totals = np.zeros((1, 2))
    for place, (spend, _) in enumerate(tiers):
        later = sum(each[:, 0].min(initial=money + 1) for each, _ in tiers[place + 1 :])
        before, row = np.nonzero((totals[:, None] + spend <= [money - later, power]).all(axis=2))
        picks, totals = np.c_[picks[before], row], totals[before] + spend[row]
    batches = np.array_split(picks, len(picks) // 5000 + 1)
    down = np.concatenate(
        [system_down(data, [d[rows] for (_, d), rows in zip(tiers, b.T, strict=True)]) @ weights for b in batches]
    )
    return sorted(zip(totals[down <= allowed, 0].tolist(), down[down <= allowed].tolist(), strict=True))
