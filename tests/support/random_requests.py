"""Small random specs with call graphs and queues as they are, among zones, incidents and tiers that hold state."""

from copy import deepcopy
from random import Random

from tests.support.call_graphs import Reference, calls_to, inner_steps
from tests.support.real_systems import random_incident, with_state, with_times

SERVICE_TIMES = [
    "0.5 s",
    {"p50": "0.25 s", "p99": "1 s"},
    {"p50": "0.5 s", "p99": "3 s"},
    {"type": "fixed", "value": "0.5 s"},
    {"type": "erlang", "phases": 3, "mean": "0.75 s"},
    {"type": "weibull", "shape": 1.5, "scale": "0.5 s"},
]


def random_step(random, tiers, depth, *, may_be_untimed):
    def inner():
        return random_step(random, tiers, depth - 1, may_be_untimed=may_be_untimed)

    kinds = ["tier", "tier", "list", "call", "parallel", "fallback", "optional", "async", "delay"]
    kind = random.choice(kinds) if depth else "tier"
    if kind == "tier":
        return random.choice(tiers)
    if kind == "list":
        return [inner(), inner()]
    if kind in ("parallel", "fallback"):
        step = {kind: [inner() for _ in range(random.choice([2, 2, 3]))]}
    else:
        step = {kind: random.choice(["0.25 s", "1 s"]) if kind == "delay" else inner()}
    timed = {"call": 0.5, "parallel": 0.3, "async": 0, "delay": 0}.get(kind, 0.5 if may_be_untimed else 1)
    if random.random() < timed:
        step["timeout"] = random.choice(["0.5 s", "1 s", "1.75 s", "3 s", "6 s"])
    if random.random() < 0.2:
        step["times"] = random.choice([2, 3])
    if random.random() < 0.25:
        step["chance"] = random.choice(["0.02", "0.3", "0.75"])
    return step


def is_timed(step):
    if isinstance(step, str):
        return True
    lacks_timeout = isinstance(step, dict) and step.keys() & {"fallback", "optional"} and "timeout" not in step
    return not lacks_timeout and all(map(is_timed, inner_steps(step)))


def random_option(random):
    option = {"availability": "0.9", "cost": str(random.randint(2, 9))}
    if random.random() < 0.85:
        option["throughput"] = random.choice(["1.7", "3.1", "6"])
    if "throughput" in option and random.random() < 0.3:
        return option | {"workers": random.randint(1, 3)}
    return option | {"service_time": random.choice(SERVICE_TIMES)}


def random_tier(random, options):
    tier = {"options": {f"o{number}": random_option(random) for number in range(options)}, "count": {"max": 4}}
    if random.random() < 0.4:
        with_state(random, tier)
        tier["count"]["max"] = 4
    elif random.random() < 0.2:
        tier["count"]["min"] = 0
    with_times(random, tier)
    if random.random() < 0.5:
        tier["queue"] = "per_unit"
    if random.random() < 0.3:
        tier["buffer"] = random.randint(4, 7)
    return tier


def random_graph(seed):
    """With no targets. One in six is a plain series of tiers."""
    random = Random(seed)
    data = {"demand": random.choice(["0.7", "1.4", [{"load": "0.5", "share": "0.9"}, {"load": "1.9", "share": "0.1"}]])}
    names = [f"t{number}" for number in range(random.choice([2, 3, 3]))]
    data["tiers"] = {
        name: random_tier(random, random.randint(1, 2) if name == "t0" or len(names) < 3 else 1) for name in names
    }
    if random.random() < 0.5:
        data["zones"] = {
            name: {"mttf": random.choice(["200", "4000"]), "mttr": "1"} for name in "xyz"[: random.randint(1, 3)]
        }
    if random.random() < 0.4:
        data["incidents"] = {"i": random_incident(random, data)}
    if seed % 6 == 5:
        return data

    may_be_untimed = random.random() < 0.25
    shares = random.choice([["1"], ["0.7", "0.3"], ["0.9", "0.1"]])
    kinds = [
        [random_step(random, names, 2, may_be_untimed=may_be_untimed) for _ in range(random.randint(1, 2))]
        for _ in shares
    ]
    for name in names:
        if not calls_to(kinds, name):
            random.choice(kinds).append(name)
    data["requests"] = {f"r{n}": {"share": share, "calls": kinds[n]} for n, share in enumerate(shares)}
    return data


def random_design(seed, reference):
    designs = list(reference.designs())
    return Random(seed).choice(designs[len(designs) // 3 :]) if designs else None


def with_current(data, builds):
    data = deepcopy(data)
    for name, build in builds.items():
        tier = data["tiers"][name]
        tier["current"] = dict(build.counts) or dict.fromkeys(tier["options"], 0)
        if "shards" in tier:
            tier["shards"] = build.shards
    return data


def with_targets(seed, data):
    """Near what some design achieves, so that they bind."""
    random = Random(seed)
    reference = Reference(data)
    design = random_design(seed, reference)
    kinds = data.get("requests", {})
    for kind in [None, *kinds] if design else ():
        targets = (data if kind is None else kinds[kind]).setdefault("targets", {})
        lost, late = reference.missed(design.builds, kind)
        time = random.choice([1, 1.75, 3, 4.5, 7])
        missed = {"availability": reference.unavailability(design.builds, kind), "success": lost, "latency": late(time)}
        if not all(is_timed(each["calls"]) for name, each in kinds.items() if kind in (None, name)):
            del missed["latency"]
        for key, share in missed.items():
            allowed = float(f"{float(share) * random.choice([0.9, 1.1, 1.1, 1.5]):.3g}")
            if 1e-6 < allowed < 0.9 and random.random() < (0.7 if key == "latency" else 0.35):
                percentile = {f"p{100 - allowed * 100:.7f}": f"{time} s"}
                targets[key] = percentile if key == "latency" else f"{1 - allowed:.9f}"
    data["objective"] = random.choice(["cost"] * 4 + ["availability", "total_cost"])
    if data["objective"] == "total_cost":
        data["downtime_cost"] = random.choice(["0.1/h", "20/h"])
    if design and random.random() < 0.2:
        data.setdefault("targets", {})["budget"] = str(design.cost + 3)
    return data
