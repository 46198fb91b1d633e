"""Performability: the decomposition against the joint chain, and the search against trying every cheaper design."""

import json
from collections import Counter
from random import Random

import capplan
from benchmarks.measuring import agree, faster, timed
from capplan.evaluation.evaluator import Evaluator
from capplan.system.compile import compile_spec

_SAMPLE = 300


def six_tiers():
    random, tiers = Random(6), {}
    for tier in range(6):
        options = {}
        for name, speed in (("small", 1), ("medium", 1.6), ("large", 2.5)):
            workers, milliseconds = random.choice([4, 8, 16]), random.uniform(15, 40) / speed
            throughput = round(workers / milliseconds * 1000)
            options[name] = {
                "availability": round(1 - 10 ** -random.uniform(2, 3), 4),
                "cost": round(throughput * speed**0.6 * random.uniform(0.3, 0.5)),
                "throughput": throughput,
                "workers": workers,
            }
        tiers[f"t{tier}"] = {"options": options}
    return capplan.loads(json.dumps({"demand": 2000, "targets": {"latency": {"p99": "300 ms"}}, "tiers": tiers}))


def cheaper_designs(system, cost):
    """How many designs carry the load for less than the cost, and a uniform sample of them."""
    ways = [
        [
            ({name: count}, int(option.cost) * count)
            for name, option in tier.options.items()
            for count in range(tier.units_for(option, system.peak), int(cost // option.cost) + 1)
        ]
        for tier in system.tiers.values()
    ]
    totals = [Counter([0])]
    for tier in ways:
        totals.append(Counter())
        for spent, count in totals[-2].items():
            totals[-1].update({total: count * n for total, n in Counter(spent + c for _, c in tier).items()})
        totals[-1] = Counter({spent: count for spent, count in totals[-1].items() if spent < cost})
    random, sample = Random(0), []
    for left in random.choices(list(totals[-1]), list(totals[-1].values()), k=_SAMPLE):
        design = {}
        for name, tier, before in list(zip(system.tiers, ways, totals, strict=False))[::-1]:
            design[name], price = random.choices(tier, [before[left - c] for _, c in tier])[0]
            left -= price
        sample.append({name: system.deployment(name, counts) for name, counts in reversed(design.items())})
    return totals[-1].total(), sample


def run():
    spec = capplan.loads(
        "demand: 56\ntiers: {cpu: {count: 64, mttf: 1000, mttr: 10, crews: 4, throughput: 1, buffer: 2000}}"
    )

    def analysed(**options):
        return capplan.performability(spec, **options)

    (ours, result), (peer, exact) = timed(analysed, 15), timed(lambda: analysed(exact=True), 1)
    agree(result.throughput, exact.tiers["cpu"].exact.throughput, 1e-4)
    faster("64 units with a buffer of 2,000, decomposed against the joint chain", ours, peer - ours, 100)

    spec = six_tiers()
    ours, best = timed(lambda: capplan.optimise(spec, top=1), 1)
    system = compile_spec(spec)
    count, sample = cheaper_designs(system, best.cost)
    evaluator = Evaluator(system)
    peer, verdicts = timed(lambda: [all(check.met for check in evaluator.checks(each)) for each in sample], 2)
    agree(sum(verdicts), 0)
    faster(f"6 tiers of 3 options with a p99, against its {count:,} cheaper designs", ours, peer / _SAMPLE * count, 100)
