"""The settings that the search chooses, against trying every setting."""

from fractions import Fraction
from itertools import product
from random import Random

import pytest

import capplan
from capplan.evaluation.evaluator import Evaluator
from capplan.search.candidates import listing_plan
from capplan.system.compile import compile_spec
from capplan.system.deployment import total_spent
from capplan.system.tier import Policy
from tests.support.scalers import Replay, every_setting, loaded, random_spec, settings_in

TOP = 4


def check_optimum(seed, folder):
    data, samples = random_spec(seed)
    random = Random(seed)
    objective = random.choice(["cost", "cost", "cost", "total_cost", "availability"])
    data |= {"objective": objective, "downtime_cost": "30/h"}
    designs = list(Replay(data, samples).designs())
    allowed = float(1 - Fraction(data["targets"]["availability"]))
    budget = 10**9
    if designs and (objective == "availability" or random.random() < 0.2):
        budget = data["targets"]["budget"] = int(random.choice(designs)[1]) + 1
    rank = {
        "cost": lambda cost, down: float(cost),
        "total_cost": lambda cost, down: float(cost) + down * 30 * 730,
        "availability": lambda cost, down: down,
    }[objective]
    fitting = sorted(
        (each for each in designs if each[1] <= budget and each[2] <= allowed), key=lambda x: (rank(*x[1:]), x[2])
    )

    result = capplan.optimise(loaded(data, samples, folder), top=TOP, method=random.choice(["auto"] * 5 + ["ilp"]))
    assert result.status == ("optimal" if fitting else "infeasible")
    found = [result, *result.alternatives] if fitting else []
    expected = fitting[:TOP]
    assert [rank(each.cost, each.unavailability) for each in found] == pytest.approx(
        [rank(*each[1:]) for each in expected], rel=1e-9
    )
    assert [each.unavailability for each in found] == pytest.approx([each[2] for each in expected], rel=1e-8)
    for each in found:  # with the highest `min`, and then the highest `target`
        assert settings_in(each) in [design for design, *_ in fitting]
    return result


@pytest.mark.parametrize("seed", range(60))
def test_the_best_designs_are_those_of_trying_every_setting(seed, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(listing_plan, "SMALL_TABLE", 0)
    result = check_optimum(seed, tmp_path)
    for remedy in result.remedies:
        changed = capplan.optimise(capplan.load(tmp_path / "spec.json", overrides=remedy.changes), top=1)
        assert changed.cost == pytest.approx(remedy.cost)


def check_frontier(seed, folder):
    data, samples = random_spec(seed, most_tiers=2)
    expected = []
    for _, cost, down in sorted(Replay(data, samples).designs(), key=lambda each: each[1:]):
        if not expected or down < expected[-1][1] * (1 - 1e-7):
            expected.append((float(cost), down))
    frontier = capplan.tradeoff(loaded(data, samples, folder)).frontier
    for cost, down in expected:
        best = min(each.unavailability for each in frontier if each.cost <= cost * (1 + 1e-12))
        assert best == pytest.approx(down, rel=1e-6)
    assert bool(frontier) == bool(expected)


@pytest.mark.parametrize("seed", range(100, 110))
def test_the_frontier_is_that_of_trying_every_setting(seed, tmp_path):
    check_frontier(seed, tmp_path)


def with_other_features(seed):
    """Targets on requests, and tiers that hold state, for which the evaluator is the reference."""
    data, samples = random_spec(seed, most_tiers=2)
    random = Random(f"features {seed}")
    data.pop("works_if", None)
    for tier in data["tiers"].values():
        tier["count"]["max"] = min(tier["count"]["max"], 6)
        tier |= {"workers": random.choice([2, 8]), "queue": random.choice(["shared", "per_unit"])}
        tier |= {"buffer": 40} if random.random() < 0.3 else {}
    unit = {"mttf": "1500", "mttr": "1", "cost": 60, "throughput": random.choice([1500, 2600]), "workers": 8}
    state = [{"active": 1, "failover": "20 s"}, {"crews": 1}, {"shards": 2}, {"replicas": 2, "need": 1}, {}]
    data["tiers"]["db"] = {"options": {"o": unit}, "count": {"min": 2, "max": 3}, **random.choice(state)}
    on_requests = random.choice(
        [{"success": "0.98"}, {"success": "0.998"}, {"latency": {"p95": "70 ms"}}, {"latency": {"p90": "45 ms"}}]
    )
    others = [name for name in data["tiers"] if name != "a"]
    shape = random.choice(["series", "graph", "none", "mix"])
    if shape == "series":
        data["targets"] = on_requests | (data["targets"] if random.random() < 0.5 else {})
    elif shape == "graph":
        read = ["a", {"fallback": [others[0], "db"], "timeout": "30 ms"}]
        data["requests"] = {
            "read": {"share": "0.7", "calls": read, "targets": on_requests | data["targets"]},
            "write": {"share": "0.3", "calls": [{"call": "a", "times": 2}, *others], "targets": data.pop("targets")},
        }
        for tier in data["tiers"].values():
            tier["load_factor"] = "0.6"
    elif shape == "mix":
        small = unit | {"cost": 35, "throughput": 800}
        data["tiers"]["db"] = {"options": {"o": unit, "small": small}, "count": {"max": 3}, "mix": True}
    return data, samples


def every_deployment(system, name, written):
    tier = system.tiers[name]
    if tier.may_mix:
        mixes = (
            dict(zip(tier.options, each, strict=True)) for each in product(range(4), repeat=2) if 0 < sum(each) <= 3
        )
        return [system.deployment(name, {option: n for option, n in mix.items() if n}) for mix in mixes]
    shards = tier.shards[0] if tier.shards else 1
    every = (
        system.deployment(name, {each.option: each.min}, shards, each.target and Policy(each.min, each.target))
        for each in every_setting(written)
    )
    return list(
        {(each.options, each.counts, each.scaling and each.scaling.mean_units): each for each in every}.values()
    )


def check_with_other_features(seed, folder):
    data, samples = with_other_features(seed)
    spec = loaded(data, samples, folder)
    system = compile_spec(spec)
    evaluator = Evaluator(system)
    by_tier = [every_deployment(system, *each) for each in data["tiers"].items()]
    designs = sorted((dict(zip(system.tiers, each, strict=True)) for each in product(*by_tier)), key=total_spent)
    best = next((each for each in designs if evaluator.first_miss(each) is None), None)
    result = capplan.optimise(spec, top=1)
    assert result.cost == (best and pytest.approx(float(total_spent(best))))


@pytest.mark.parametrize("seed", range(10, 26))
def test_with_requests_and_state_it_is_the_cheapest_that_the_evaluator_accepts(seed, tmp_path):
    check_with_other_features(seed, tmp_path)
