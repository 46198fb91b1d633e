import json
from itertools import combinations, product
from math import prod
from random import Random

import pytest
from pytest import approx

import capplan
from capplan.logic import building, cut_sets, diagrams

RULES = {"and": all, "or": any, "xor": lambda values: sum(values) % 2 == 1, "not": lambda values: not values[0]}


def random_tree(seed):
    random = Random(seed)
    chances = {f"e{n}": random.choice([0.01, 0.2, 0.5, 0.9, 1e-7]) for n in range(random.randint(2, 8))}
    gates = {}
    for number in range(random.randint(1, 9)):
        op = random.choice(["and", "or", "and", "or", 2] + ["not", "xor"] * (seed % 2))
        pool = [*chances, *gates, *list(gates)[-2:] * 2]
        gates[f"g{number}"] = op, [random.choice(pool) for _ in range(1 if op == "not" else random.randint(2, 4))]
    return chances, gates


def as_model(chances, gates):
    def text(op, inputs):
        return f"atleast(2, {', '.join(inputs)})" if op == 2 else "not " * (op == "not") + f" {op} ".join(inputs)

    events = {name: {"probability": p} for name, p in chances.items()}
    data = {"kind": "fault_tree", "events": events, "gates": {name: text(*each) for name, each in gates.items()}}
    return capplan.loads_model(json.dumps(data | {"top": list(gates)[-1]}))


def fails(chances, gates, failed):
    values = {name: name in failed for name in chances}
    for name, (op, inputs) in gates.items():
        own = [values[each] for each in inputs]
        values[name] = sum(own) >= 2 if op == 2 else RULES[op](own)
    return values[name]


def chance_of(chances, holds):
    states = [frozenset(each) for size in range(len(chances) + 1) for each in combinations(chances, size)]
    return sum(prod(p if name in state else 1 - p for name, p in chances.items()) for state in states if holds(state))


@pytest.mark.parametrize("seed", range(160))
def test_every_measure_of_a_random_tree(seed, monkeypatch):
    monkeypatch.setattr(diagrams, "_WALKED", 0 if seed % 4 < 2 else 500)
    chances, gates = random_tree(seed)
    sets = [frozenset(each) for size in range(len(chances) + 1) for each in combinations(chances, size)]
    down = {each for each in sets if fails(chances, gates, each)}
    minimal = [each for each in down if not any(other < each for other in down)]
    result, top = capplan.solve(as_model(chances, gates), cut_sets=1 + seed % 7), chance_of(chances, down.__contains__)
    assert result.unavailability == approx(top, rel=1e-9, abs=0)
    assert result.cut_set_count == len(minimal)
    assert set(map(frozenset, result.cut_sets)) <= set(minimal)
    likeliest = sorted((prod(chances[name] for name in each) for each in minimal), reverse=True)
    assert list(result.cut_set_probabilities) == approx(likeliest[: 1 + seed % 7], rel=1e-9, abs=0)
    assert {frozenset([name]) for name in result.single_points_of_failure} == {s for s in minimal if len(s) == 1}
    for name, found in result.importance.items() if top else ():
        failed, working = (chance_of(chances | {name: p}, down.__contains__) for p in (1, 0))
        union = chance_of(chances, lambda state, name=name: any(name in each and each <= state for each in minimal))
        assert found.birnbaum == approx(failed - working, abs=1e-14)
        assert (found.raw, found.fussell_vesely) == approx((failed / top, union / top), rel=1e-9, abs=0)
        assert found.rrw == (approx(top / working) if working else None)


@pytest.mark.parametrize("seed", range(40))
def test_conversions_keep_the_structure(seed):
    chances, gates = random_tree(seed)
    expected, model = chance_of(chances, lambda state: fails(chances, gates, state)), as_model(chances, gates)
    for form in ("blocks", "fault_tree"):
        model = capplan.loads_model(capplan.convert(model, form).text)
        assert capplan.solve(model).unavailability == approx(expected, rel=1e-9, abs=0)
    exchanged = capplan.loads_model(capplan.convert(model, "open_psa").text, gate=model.top)
    assert capplan.solve(exchanged).unavailability == approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_network(seed):
    random = Random(seed)
    chances = {name: random.choice([0.1, 0.3, 0.6]) for name in "abcdefg"}
    pairs = [pair for pair in product(["in", "out", *chances], chances) if random.random() < 0.2]
    links = [("in", "a"), ("a", "b"), ("b", "out"), *pairs]

    def is_cut(failed):
        reached = {"in"}
        for _ in range(9):
            reached |= {b for link in links for a, b in (link, link[::-1]) if a in reached and b not in failed}
        return "out" not in reached

    blocks = {name: {"probability": p} for name, p in chances.items()}
    model = capplan.loads_model(json.dumps({"kind": "blocks", "blocks": blocks, "links": links}))
    for each in (model, capplan.loads_model(capplan.convert(model).text)):
        assert capplan.solve(each).unavailability == approx(chance_of(chances, is_cut))


def test_a_diagram_past_its_limit_is_refused(monkeypatch):
    for room in ("SMALL_ROOM", "_TRIAL_ROOM", "_LARGE_ROOM", "MAX_NODES"):
        monkeypatch.setattr(building, room, 64)
    chances = {f"e{n}": 0.1 for n in range(80)}
    with pytest.raises(capplan.InputError, match="too complex"):
        capplan.solve(as_model(chances, {"top": (2, list(chances))}))


def test_cut_sets_whose_supersets_pass_their_limit_are_declined(monkeypatch):
    monkeypatch.setattr(cut_sets, "_MOST_CLOSURE_NODES", 1)
    result = capplan.solve(as_model({"a": 0.1, "b": 0.2}, {"top": ("xor", ["a", "b"])}))
    assert result.unavailability == approx(0.26)
    assert "passes the limit" in result.declined["cut_sets"]


def test_unions_past_their_limit_cost_only_fussell_vesely(monkeypatch):
    monkeypatch.setattr(cut_sets, "_MOST_UNION_NODES", 1)
    result = capplan.solve(as_model(dict.fromkeys("abc", 0.1), {"top": (2, list("abc"))}))
    assert result.cut_set_count == 3
    assert "too large" in result.declined["fussell_vesely"]
