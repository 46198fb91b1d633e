"""Seeded storefronts of any size: call graphs over lognormal tiers, in three zones, with a day of traffic."""

import json
import math
from pathlib import Path
from random import Random

import numpy as np

_Z99 = 2.3263478740408408  # the normal distribution's 99th percentile
_SAMPLES = 40_000


def milliseconds(text):
    return float(text.removesuffix(" ms"))


def lognormal(service_time):
    """The median in milliseconds, and sigma."""
    median = milliseconds(service_time["p50"])
    return median, math.log(milliseconds(service_time["p99"]) / median) / _Z99


def _tier(random):
    median = round(math.exp(random.uniform(math.log(2), math.log(30))), 1)
    workers = random.choice([3, 4, 4, 6, 8])
    return {
        "mttf": "1500 h",
        "mttr": "5 min",
        "cost": random.randrange(10, 60, 5),
        "throughput": round(workers / median * 820),
        "service_time": {"p50": f"{median} ms", "p99": f"{median * random.choice([3.5, 4, 5]):.1f} ms"},
        "queue": "per_unit",
    }


def _calls(random, names, tiers):
    """The web tier, and then calls that are plain, repeated, rare, parallel, optional or not waited for."""
    steps = ["web"]
    while names:
        name = names.pop()
        kind = random.choice(["plain", "plain", "times", "chance", "parallel", "optional", "async"])
        optional = {"optional": name, "timeout": f"{10 * math.ceil(lognormal(tiers[name]['service_time'])[0] / 3)} ms"}
        if kind in ("parallel", "optional") and names:
            steps.append({"parallel": [names.pop(), optional if kind == "optional" else name]})
        else:
            steps.append(
                {
                    "times": {"call": name, "times": random.randint(2, 4)},
                    "chance": {"call": name, "chance": "30%"},
                    "async": {"async": name},
                }.get(kind, name)
            )
    return steps


def _unqueued(step, tiers, random):
    """Samples of the step's time in milliseconds, with no waits and no failures."""
    if isinstance(step, str):
        median, sigma = lognormal(tiers[step]["service_time"])
        return random.lognormal(math.log(median), sigma, _SAMPLES)
    if isinstance(step, list):
        return sum(_unqueued(each, tiers, random) for each in step)
    if "parallel" in step:
        return np.max([_unqueued(each, tiers, random) for each in step["parallel"]], axis=0)
    if "optional" in step:
        return np.minimum(_unqueued(step["optional"], tiers, random), milliseconds(step["timeout"]))
    taken = random.random(_SAMPLES) < (0 if "async" in step else 0.3 if "chance" in step else 1)
    return taken * _unqueued([step.get("call", "web")] * step.get("times", 1), tiers, random)


def storefront(folder, seed, tier_count, kind_count, slack=1.1):
    """Each kind's p99 target is `slack` times what it would have with no waits. Gives the path of the spec."""
    random = Random(f"{seed} {tier_count}")
    tiers = {"web": _tier(random)} | {f"s{number}": _tier(random) for number in range(1, tier_count)}
    others = list(tiers)[1:]
    weights = [random.paretovariate(1.2) for _ in range(kind_count)]
    shares = [max(round(1000 * weight / sum(weights)), 5) for weight in weights]
    shares[shares.index(max(shares))] += 1000 - sum(shares)

    requests = {}
    for number, share in enumerate(shares):
        popular = random.choices(others, [1 / rank for rank in range(1, tier_count)], k=random.randint(2, 4))
        calls = _calls(random, list(dict.fromkeys([*others[number::kind_count], *popular])), tiers)
        floor = np.quantile(_unqueued(calls, tiers, np.random.default_rng(seed)), 0.99)
        targets = {"latency": {"p99": f"{math.ceil(floor * slack)} ms"}}
        requests[f"r{number}"] = {"share": f"{share / 10}%", "calls": calls, "targets": targets}

    peak = 250 * tier_count
    spec = {
        "zones": {name: {"mttf": "1 year", "mttr": "4 h"} for name in "abc"},
        "demand": [{"load": round(peak * (hour + 6) / 29), "duration": "1 h"} for hour in range(24)],
        "targets": {"success": "99.95%"},
        "incidents": {"rolling deploy": {"rate": "5/week", "duration": "10 min", "tiers": ["web"], "takes": "25%"}},
        "requests": requests,
        "tiers": tiers,
    }
    path = Path(folder) / f"storefront-{tier_count}-{seed}.json"
    path.write_text(json.dumps(spec))
    return path
