"""The simulator against a plain SimPy model, and failure biasing against plain runs."""

import random
from concurrent.futures import ThreadPoolExecutor

import capplan
from benchmarks.measuring import agree, peak_megabytes, row, seconds, timed

POOL = "kind: pool\ngroups: {unit: {count: 5, mttf: 100, mttr: 10}}\ncrews: 2\nup: unit >= 3"
RARE = "kind: pool\ngroups: {u: {count: 3, mttf: MTTF, repair: {type: lognormal, mean: 5, sigma: 0.8}}}\nup: u > 0"


def by_simpy(hours):
    """The unavailability of the pool, and its number of failures and repairs."""
    import simpy

    world, draws = simpy.Environment(), random.Random(1)
    crews, tally = simpy.Resource(world, 2), {"up": 5, "since": 0, "down": 0, "events": 0}

    def note(step):
        tally["down"] += (world.now - tally["since"]) * (tally["up"] < 3)
        tally.update(up=tally["up"] + step, since=world.now, events=tally["events"] + 1)

    def unit():
        while True:
            yield world.timeout(draws.expovariate(1 / 100))
            note(-1)
            with crews.request() as crew:
                yield crew
                yield world.timeout(draws.expovariate(1 / 10))
            note(1)

    for _ in range(5):
        world.process(unit())
    world.run(hours)
    return tally["down"] / hours, tally["events"]


def cost_of_two_percent(model, method, runs):
    with ThreadPoolExecutor(1) as one_core:
        time, result = timed(lambda: capplan.simulate(model, runs=runs, method=method, executor=one_core), 2)
    down = result.unavailability
    return time * ((down.high - down.low) / 2 / down.mean / 0.02) ** 2


def run():
    model = capplan.loads_model(POOL)
    with ThreadPoolExecutor(1) as one_core:
        time, result = timed(lambda: capplan.simulate(model, runs=3_000_000, executor=one_core), 3)
    peer_time, (down, events) = timed(lambda: by_simpy(2e6), 3)
    agree(result.unavailability.mean, down, 0.1)
    ours, peer = sum(each.events for each in result.efforts) / time, events / peer_time
    row(
        "Events a second on one core, against SimPy",
        f"{ours:,.0f}",
        f"{peer:,.0f}",
        f"{ours / peer:.0f}× as many",
        "30×",
        ours >= 30 * peer,
    )
    few, many = (
        peak_megabytes(f"import capplan as c; c.simulate(c.loads_model({POOL!r}), runs={n})") for n in (10**4, 10**7)
    )
    row(
        "Memory for 10,000,000 runs, against 10,000",
        f"{many:.0f} MB",
        f"{few:.0f} MB",
        f"{many / few:.2f}×",
        "flat",
        many < 1.1 * few,
    )
    rare = capplan.loads_model(RARE.replace("MTTF", "1000"))
    biased, plain = cost_of_two_percent(rare, "rare", 300_000), cost_of_two_percent(rare, "plain", 15_000_000)
    row(
        "1e-7 to within 2%, biasing against plain runs",
        seconds(biased),
        seconds(plain),
        f"{plain / biased:,.0f}× faster",
        "",
        True,
    )
    rarer = cost_of_two_percent(capplan.loads_model(RARE.replace("MTTF", "10000")), "rare", 300_000)
    row("1e-10 to within 2%, by biasing", seconds(rarer), "", "", "seconds", rarer < 10)
