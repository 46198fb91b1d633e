"""Small random specs as plain data, with round numbers so that exact ties are common."""

from decimal import Decimal
from random import Random

AVAILABILITIES = ["0.7", "0.85", "0.9", "0.95", "0.99", "0.995", "0.999", "0.9999", "0.99999", "1"]


def nines(count):
    return str(1 - Decimal(10) ** -count)


def random_tier(random, data, most_designs):
    options = {}
    for name in "abc"[: random.randint(1, 3)]:
        cost = random.choice([str(random.randint(1, 6)), str(random.randint(10, 900) / 100)])
        options[name] = {"availability": random.choice(AVAILABILITIES), "cost": cost}
        options[name]["uses"] = {"power": random.randint(0, 5), "rack": random.choice(["0.5", "1", "2"])}
        if "demand" in data and random.random() < 0.8:
            options[name]["throughput"] = random.choice(["0.7", "1", "1.5", "2.1", "4"])
    tier = {"options": options, "count": {"min": random.choice([1, 1, 1, 2]), "max": random.randint(2, 7)}}
    if len(options) > 1 and random.random() < 0.4:
        tier["mix"] = True
        tier["count"]["max"] = min(tier["count"]["max"], 5 if most_designs > 30 else 3)
    for key, chance, values in (
        ("need", 0.4, [2, "majority"]),
        ("max_utilisation", 0.2, ["0.7", "0.5"]),
        ("load_factor", 0.15, ["0.5", "1.5"]),
        (
            "survive",
            0.2,
            [{"units": 1}, {"zones": 1}, {"zones": 1, "units": 1}] if "zones" in data else [{"units": 1}],
        ),
    ):
        if random.random() < chance:
            tier[key] = random.choice(values)
    if "zones" in data and "survive" not in tier and random.random() < 0.3:
        tier["zones"] = random.sample(list(data["zones"]), random.randint(0, len(data["zones"])))
    return tier


def with_dependent_units(random, tier):
    tier.pop("mix", None)
    for option in tier["options"].values():
        del option["availability"]
        option.update(mttf=random.choice(["20", "200", "3000"]), mttr=random.choice(["1", "4", "10"]))
    for key, values in (
        ("crews", [1, 2]),
        ("standby", ["0", "0.3"]),
        ("coverage", ["0.5", "0.98"]),
        ("failover", ["0.01 h", "0.2 h"]),
    ):
        if random.random() < 0.45:
            tier[key] = random.choice(values)
    if "coverage" in tier and random.random() < 0.5:
        tier["recovery"] = "0.5 h"


def random_spec(seed, *, scenarios=False, chains=False):
    random = Random(seed)
    data = {"targets": {}}
    if random.random() < 0.5:
        data["demand"] = random.choice(["1", "1.4", "2.1"])
    if scenarios:
        if random.random() < 0.7:
            shares = random.choice([["0.5", "0.5"], ["0.9", "0.09", "0.01"], ["0.6", "0.399", "0.001"]])
            data["demand"] = [{"load": load, "share": s} for load, s in zip(["0.7", "2", "3"], shares, strict=False)]
        if random.random() < 0.8:
            data["zones"] = {name: random.choice(AVAILABILITIES[4:]) for name in "xyz"[: random.randint(1, 3)]}
    count = random.randint(1, 3)
    data["tiers"] = {f"t{index}": random_tier(random, data, 120 // count) for index in range(count)}
    for tier in list(data["tiers"].values())[: 2 * chains]:
        with_dependent_units(random, tier)
    data["objective"] = random.choice(["cost", "cost", "availability", "total_cost"])
    if data["objective"] == "total_cost":
        data["downtime_cost"] = random.choice(["0.1/h", "20/h", "5000/h"])
    if data["objective"] == "cost" or random.random() < 0.3:
        data["targets"]["availability"] = nines(random.choice([1, 2, 2, 3, 3, 4, 4, 5] + [6, 9, 12] * (not scenarios)))
    if random.random() < (0.8 if data["objective"] == "availability" else 0.2):
        data["targets"]["budget"] = str(random.randint(5, 20) * count)
    for resource, each in (("power", 12), ("rack", 6)):
        if random.random() < 0.25:
            data["targets"].setdefault("limits", {})[resource] = random.randint(each // 2, each) * count
    return data


def random_request_spec(seed):
    """A spec with a success or latency target. Loads are near the throughputs, so that queues matter."""
    random = Random(seed)
    data = {"demand": random.choice(["1", "2.3"]), "targets": {}, "tiers": {}}
    if random.random() < 0.3:
        data["demand"] = [{"load": "0.7", "share": "0.9"}, {"load": "2.9", "share": "0.1"}]
    if random.random() < 0.25:
        data["zones"] = {"x": "0.999", "y": "0.99"}
    for index in range(random.randint(1, 3)):
        options = {
            name: {"availability": random.choice(AVAILABILITIES[2:]), "cost": str(random.randint(3, 9))}
            for name in "ab"[: random.randint(1, 2)]
        }
        for option in options.values() if random.random() < 0.9 else ():
            option.update(throughput=random.choice(["1", "1.5", "2.3", "6"]), workers=random.randint(1, 2))
        tier = data["tiers"][f"t{index}"] = {"options": options, "count": {"max": random.randint(3, 5)}}
        if random.random() < 0.5:
            tier["buffer"] = random.randint(5, 9)
        if random.random() < 0.2:
            tier["need"] = random.choice([2, "majority"])
        if random.random() < 0.25:
            with_dependent_units(random, tier)
    if random.random() < 0.4:
        data["targets"]["success"] = random.choice(["0.63", "0.93", "0.993"])
    if "success" not in data["targets"] or random.random() < 0.4:
        names = random.sample(["p50", "p91", "p98"], random.choice([1, 1, 2]))
        data["targets"]["latency"] = {name: f"{random.choice([2, 3, 4.5, 7]) + len(data['tiers'])} s" for name in names}
    if random.random() < 0.4:
        data["targets"]["availability"] = nines(random.randint(1, 3))
    if random.random() < 0.15:
        data["objective"], data["targets"]["budget"] = "availability", str(22 * len(data["tiers"]))
    return data


STRUCTURES = [
    "t0 or t1",
    "t0 and (t1 or t2)",
    "t0 and t1 or t2",
    "atleast(2, t0, t1, t2)",
    "t0 and t1 or t2 and t3",
    "t0 and t1 or t1 and t2 or t2 and t3",
    "t0 or t0 and t1",
    "t0 and atleast(2, t1, t2, t3 or t1)",
]


def random_structured_spec(seed):
    random, works_if = Random(seed), STRUCTURES[seed % len(STRUCTURES)]
    data = random_spec(seed, scenarios=seed % 3 == 0) | {"works_if": works_if}
    names = [name for name in ("t0", "t1", "t2", "t3") if name in works_if]
    data["tiers"] = {name: random_tier(random, data, 30) for name in names}
    for tier in data["tiers"].values():
        tier["options"] = dict(list(tier["options"].items())[: 2 if len(names) < 4 else random.choice([1, 1, 2])])
        tier["count"] = {"min": random.choice([0, 1, 1]), "max": random.randint(2, 3)}
    if seed % 5 == 0:
        with_dependent_units(random, data["tiers"]["t1"])
    return data


def with_sizing_rules(seed, data):
    random = Random(-seed)
    for tier in data["tiers"].values():
        if random.random() < 0.5:
            tier["peak_utilisation"] = random.choice(["0.5", "0.7", "1"])
        if random.random() < 0.5:
            tier["requires"] = {
                name: random.choice(["2", "4.5", "8"]) for name in ["cpu", "disk"][: random.randint(1, 2)]
            }
            for option in tier["options"].values():
                option["has"] = {name: random.choice(["0", "1.5", "2", "4", "4"]) for name in tier["requires"]}
        if random.random() < 0.4:
            count = tier.setdefault("count", {})
            count["step"] = random.choice([2, 3]) if count.get("max", 3) >= 3 else 2
    return data


def with_long_lists(seed, data):
    """Each tier that does not mix gets twenty more options, like its own but for their cost, which is mostly higher."""
    random = Random(seed)
    for tier in data["tiers"].values():
        own = list(tier["options"].values())
        for number in range(0 if tier.get("mix") else 20):
            option = dict(random.choice(own), cost=str(random.randint(3, 150)))
            if "availability" in option:
                option["availability"] = random.choice(AVAILABILITIES[2:])
            tier["options"][f"x{number}"] = option
    return data


def random_running_spec(seed):
    """With a current design, and the repair times that simulating it needs."""
    data = random_structured_spec(seed) if seed % 3 == 0 else random_spec(seed, scenarios=True, chains=True)
    data["zones"] = {name: {"availability": "0.97", "mttr": 5} for name in data.get("zones", ())}
    for tier in data["tiers"].values():
        tier["current"] = dict.fromkeys(list(tier["options"])[: 2 if tier.get("mix") else 1], 3 + seed % 2)
        for option in tier["options"].values():
            option |= {"mttr": 3} if option.get("availability", "1") != "1" else {}
    return data
