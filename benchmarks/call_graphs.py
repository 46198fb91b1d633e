"""Call graphs: the storefront's whole commands, its evaluation against a simulation, and larger storefronts."""

import json
import tempfile
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import yaml
from scipy import stats

import capplan
from benchmarks.measuring import CASES, ROOT, agree, faster, row, seconds, timed
from benchmarks.request_simulation import response_times
from benchmarks.scale import whole_command
from benchmarks.storefronts import storefront

STOREFRONT = CASES / "requests" / "storefront.yaml"
_DAYS = 12
_SEEDS = 3


def against_web_shop(what, command, path, goal):
    """In turns, so that both meet the same noise."""
    turns = [(whole_command("optimise", ROOT / "specs/web-shop.yaml"), whole_command(command, path)) for _ in range(3)]
    peer, (ours, megabytes, result) = min(peer[0] for peer, _ in turns), min(own for _, own in turns)
    ratio = ours / peer
    is_met = ratio <= goal and megabytes <= 500 and (result.get("status") == "optimal" or result["meets_targets"])
    figures = (f"{seconds(ours)}, {megabytes:.0f} MB", seconds(peer), f"{ratio:.1f}× the time")
    row(what, *figures, f"at most {goal}×", is_met)
    return result


def p99_without_failures(spec):
    """In milliseconds, by kind of request."""
    tiers = {
        name: {key: value for key, value in tier.items() if key not in ("mttf", "mttr", "failover")}
        | {"availability": "100%"}
        for name, tier in spec["tiers"].items()
    }
    flawless = capplan.loads(json.dumps({"demand": spec["demand"], "requests": spec["requests"], "tiers": tiers}))
    return {
        name: 1000 * each.percentile_seconds["p99"] for name, each in capplan.performability(flawless).requests.items()
    }


def against_simulation(spec, path):
    ours, _ = timed(lambda: capplan.evaluate(capplan.load(path)), 3)
    start = time.perf_counter()
    days = [response_times(spec, 1000, seed) for seed in range(_DAYS)]
    spent = time.perf_counter() - start
    needed, errors = {}, []
    for kind, expected in p99_without_failures(spec).items():
        simulated = np.quantile(np.concatenate([day[kind] for day in days]), 0.99)
        half_width = stats.t.ppf(0.975, _DAYS - 1) * stats.sem([np.quantile(day[kind], 0.99) for day in days])
        agree(expected, simulated, 0.05 + half_width / simulated)
        errors.append(expected / simulated - 1)
        needed[kind] = spent * (half_width / simulated / 0.01) ** 2
    faster("Its evaluation, against SimPy with every kind's p99 to 1%", ours, max(needed.values()), 100)
    least = min(needed.values())
    row(
        "The same, with just the easiest kind's", seconds(ours), seconds(least), f"{least / ours:.0f}× faster", "", True
    )
    row("Each kind's p99, against the simulated one", f"{min(errors):+.1%} to {max(errors):+.1%}", "", "", "", True)


def at_load(spec, factor, folder):
    """With as many times the units, but for the primary, which is so many times as large."""
    spec = deepcopy(spec)
    for level in spec["demand"]:
        level["load"] *= factor
    spec["tiers"]["orders"]["throughput"] *= factor
    path = Path(folder) / "larger.json"
    path.write_text(json.dumps(spec))
    return path


def growth(what, paths):
    runs = [whole_command("optimise", path, "--top", "1", "--time-limit", "50s") for path in paths]
    times, megabytes, results = zip(*runs, strict=True)
    gaps = [f"a gap of {each['gap']:.1%}" for each in results if each["status"] == "feasible"]
    proven = sum(each["status"] == "optimal" for each in results)
    row(
        what,
        f"{seconds(max(times))}, {max(megabytes):.0f} MB",
        "",
        ", ".join([f"{proven} of {len(runs)} proven", *gaps]),
        "a design in 60 s",
        max(times) <= 60 and proven + len(gaps) == len(runs),
    )


def run():
    best = against_web_shop("The storefront's optimum, against the web shop's", "optimise", STOREFRONT, 30)
    spec = yaml.safe_load(STOREFRONT.read_text())
    for name, tier in spec["tiers"].items():
        tier["current"] = best["design"][name][name]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "today.json"
        path.write_text(json.dumps(spec))
        against_web_shop("Its evaluation, against the same", "evaluate", path, 5)
        against_simulation(spec, path)
        for tiers, kinds in ((12, 5), (25, 10), (50, 20)):
            paths = [storefront(folder, seed, tiers, kinds) for seed in range(_SEEDS)]
            growth(f"{tiers} tiers and {kinds} kinds", paths)
        for factor in (5, 30):
            growth(f"The storefront at {factor} times the load", [at_load(spec, factor, folder)])
