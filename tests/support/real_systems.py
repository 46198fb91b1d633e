"""Small random specs that mix incidents, primaries, shards, rings and missions with the other keys."""

from random import Random

from tests.support.random_specs import nines, random_tier, with_dependent_units, with_sizing_rules

STRUCTURES = ["t0 or t1", "t0 and (t0 or t1)"]


def with_times(random, tier):
    for option in tier["options"].values():
        if option.pop("availability", None):
            option.update(mttf=random.choice(["20", "200", "3000"]), mttr=random.choice(["0.5", "2", "5"]))


def with_state(random, tier, *, may_be_chain=True):
    kind = random.choice(["plain", "plain", "primary", "primary", "shards", "sharded primary", "ring", "ring"])
    tier["count"]["max"] = min(tier["count"]["max"], 5)
    if kind == "plain":
        if may_be_chain and not tier.get("mix") and random.random() < 0.3:
            with_dependent_units(random, tier)
        return
    tier.pop("mix", None)
    if kind == "ring":
        tier["replicas"] = random.choice([1, 2, 2, 3, 3, 3])
        tier["need"] = random.choice([1, "majority", tier["replicas"] // 2 + 1])
        tier["count"]["max"] = random.randint(4, 6)
        return
    if may_be_chain and random.random() < 0.65:
        with_dependent_units(random, tier)
        if "primary" in kind and random.random() < 0.7:
            tier["failover"] = random.choice(["0.02 h", "0.3 h", "3 h"])
    if "primary" in kind:
        tier["active"] = random.choice([1, 1, 2, 3])
    if "shard" in kind:
        tier["shards"] = random.choice([2, 4, {"max": 3}, {"min": 2, "max": 4}])
        tier["count"]["max"] = min(tier["count"]["max"], 4)


def random_incident(random, data):
    incident = {"rate": random.choice(["0.00002/h", "0.001/h", "0.02/h"]), "duration": random.choice(["0.25 h", "2 h"])}
    if random.random() < 0.6:
        incident["tiers"] = random.sample(list(data["tiers"]), random.randint(1, len(data["tiers"])))
    if random.random() < 0.35:
        names = sorted(
            {name for tier in incident.get("tiers", data["tiers"]) for name in data["tiers"][tier]["options"]}
        )
        incident["options"] = random.sample(names, min(random.randint(1, 2), len(names)))
    if random.random() < 0.6:
        incident["takes"] = random.choice(["1 unit", "1 unit", "2 units", "25%", "34%", "50%", "100%"])
    elif "zones" in data and random.random() < 0.6:
        incident["zones"] = random.sample(list(data["zones"]), random.randint(1, min(2, len(data["zones"]))))
    if "zones" not in incident and incident.get("takes", "100%") == "100%" and "options" not in incident:
        incident["rate"] = random.choice(["0.00002/h", "0.0003/h"])
    return incident


def random_system(seed, *, requests=False):
    random = Random(seed)
    is_mission = seed % 10 == 9 and not requests
    data = {"targets": {}}
    if requests or random.random() < 0.75:
        data["demand"] = random.choice(["0.7", "1.4", "2.1"])
        if not is_mission and random.random() < 0.5:
            data["demand"] = [{"load": "0.7", "share": "0.97"}, {"load": "2.9", "share": "0.03"}]
    if not is_mission and random.random() < 0.7:
        names = "wxyz"[: random.choice([1, 2, 3, 3] if requests else [1, 2, 3, 3, 3, 4])]
        data["zones"] = {
            name: {"mttf": random.choice(["200", "4000"]), "mttr": random.choice(["1", "2"])} for name in names
        }
    data["tiers"] = {f"t{number}": random_tier(random, data, 30) for number in range(random.randint(1, 2))}
    for tier in data["tiers"].values():
        tier["options"] = dict(list(tier["options"].items())[: 4 - len(data["tiers"])])
        with_state(random, tier, may_be_chain=not is_mission)
        with_times(random, tier)
    if is_mission:
        data["mission"] = random.choice(["2 h", "15 h"])
    else:
        most = min(5 - len(data.get("zones", ())) - requests, 3)
        data["incidents"] = {f"i{number}": random_incident(random, data) for number in range(random.randint(1, most))}
    if requests:
        return with_request_targets(random, data)
    if len(data["tiers"]) == 2 and random.random() < 0.25:
        data["works_if"] = random.choice(STRUCTURES)
        data["tiers"]["t1"]["count"]["min"] = random.choice([0, 1])
    data["objective"] = random.choice(["cost", "cost", "availability"] + ["total_cost"] * (not is_mission))
    if data["objective"] == "total_cost":
        data["downtime_cost"] = random.choice(["0.1/h", "20/h"])
    if data["objective"] == "cost":
        data["targets"]["availability"] = nines(random.choice([1, 1, 2, 2, 3, 4]))
    if random.random() < 0.2:
        data["targets"]["budget"] = str(random.randint(10, 40) * len(data["tiers"]))
    return with_sizing_rules(seed, data) if seed % 4 == 0 else data


def with_request_targets(random, data):
    for tier in data["tiers"].values():
        tier.pop("mix", None)
        tier.pop("max_utilisation", None)
        for option in tier["options"].values():
            if "throughput" in option:
                option.update(throughput=random.choice(["1", "2.3", "6"]), workers=random.randint(1, 2))
        if random.random() < 0.5:
            tier["buffer"] = random.randint(5, 8)
    if random.random() < 0.6:
        data["targets"]["success"] = random.choice(["0.63", "0.93", "0.993"])
    else:
        data["targets"]["latency"] = {random.choice(["p50", "p91"]): f"{random.choice([2, 4.5, 7])} s"}
    if random.random() < 0.3:
        data["targets"]["availability"] = nines(random.randint(1, 2))
    return data


def running(seed, data):
    """With a `current` design of no particular merit, and no target."""
    random = Random(seed)
    for tier in data["tiers"].values():
        names = list(tier["options"])[: 2 if tier.get("mix") else 1]
        tier["current"] = {name: random.randint(max(tier.get("replicas", 1), 2), 6 // len(names)) for name in names}
        if isinstance(tier.get("shards"), dict):
            tier["shards"] = tier["shards"]["max"]
        del tier["count"]
    return data | {"targets": {}, "objective": "cost"}
