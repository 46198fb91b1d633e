import json
from pathlib import Path
from random import Random

import numpy as np
import pytest
from pytest import approx

import capplan
from capplan.models.commands import exploring

MODELS = Path(__file__).parents[2] / "specs/models"


def test_one_machine_as_a_pool_a_net_and_commands():
    pool, *others = (
        capplan.solve(capplan.load_model(MODELS / name), at=[1000])
        for name in ("multiprocessor.yaml", "multiprocessor-net.yaml", "multiprocessor.prism")
    )
    for other in others:
        assert (other.unavailability, other.mttf, other.at[0].reliability) == approx(
            (pool.unavailability, pool.mttf, pool.at[0].reliability), rel=1e-10
        )


def random_net(seed):
    """Tokens only move, so it is bounded. Timed transitions round a ring keep it alive."""
    random, places = Random(seed), "abcd"
    transitions = {
        f"ring_{p}": {"from": {p: 1}, "to": {q: 1}, "rate": f"{random.randint(1, 5)} * {p}"}
        for p, q in zip(places, "bcda", strict=True)
    }
    for number in range(4):
        source, target, count = random.choice("bcd"), random.choice(places), random.randint(1, 2)
        transitions[f"now{number}"] = {
            "from": {source: count},
            "to": {target: count},
            "weight": random.randint(1, 4),
            "priority": random.randint(1, 2),
        }
        if random.random() < 0.4:
            transitions[f"now{number}"]["inhibit"] = {random.choice(places): 2}
    return {"kind": "petri", "places": {"a": 1, "b": 2, "c": 0, "d": 0}, "transitions": transitions}


def by_embedded_chain(net):
    """Mean tokens and throughputs from the jump chain over all markings; None if it can be trapped."""
    markings, moves = [net["places"]], []
    for index, marking in enumerate(markings):
        enabled = {
            name: each
            for name, each in net["transitions"].items()
            if all(marking[p] >= n for p, n in each["from"].items())
            and all(marking[p] < n for p, n in each.get("inhibit", {}).items())
        }
        top = max(each.get("priority", 0) for each in enabled.values())
        for name, each in enabled.items():
            if each.get("priority", 0) == top:
                after = {p: n - each["from"].get(p, 0) + each["to"].get(p, 0) for p, n in marking.items()}
                markings += [after] * (after not in markings)
                moves.append(
                    (
                        index,
                        markings.index(after),
                        name,
                        each.get("weight") or eval(each["rate"], dict(marking)),
                        not top,
                    )
                )
    jumps, is_timed = np.zeros((len(markings),) * 2), np.zeros(len(markings))
    for source, target, _, rate, timed in moves:
        jumps[source, target] += rate
        is_timed[source] = timed
    totals = jumps.sum(axis=1)
    limit = np.linalg.matrix_power((jumps / totals[:, None] + np.eye(len(markings))) / 2, 2**16)
    if (limit @ is_timed).min() < 1e-9:
        return None
    shares = (limit / (limit @ (is_timed / totals))[:, None]).T @ limit[0] / totals
    tokens = {p: sum(share * m[p] for share, m in zip(shares * is_timed, markings, strict=True)) for p in net["places"]}
    return tokens, {
        name: sum(shares[s] * rate for s, _, own, rate, _ in moves if own == name) for name in net["transitions"]
    }


@pytest.mark.parametrize("seed", range(60))
def test_a_random_net(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(exploring, "_PLAIN_WORK", 20)
    net = random_net(seed)
    model, expected = capplan.loads_model(json.dumps(net)), by_embedded_chain(net)
    if expected is None:
        with pytest.raises(capplan.InputError, match=r"timeless trap: .*now"):
            capplan.solve(model)
    else:
        result = capplan.solve(model)
        assert (result.mean_tokens, result.throughputs) == (
            approx(expected[0], abs=1e-8),
            approx(expected[1], abs=1e-8),
        )


def test_a_long_queue_outgrows_its_first_guess():
    net = (
        "kind: petri\nplaces: {q: 0}\ntransitions: {in: {to: q, rate: 1, inhibit: {q: 50000}}, out: {from: q, rate: 1}}"
    )
    assert capplan.solve(capplan.loads_model(net)).mean_tokens["q"] == approx(25_000)


def test_growth_that_cannot_be_proved_endless_still_names_the_place():
    net = "kind: petri\nplaces: {idle: 9, q: 0}\ntransitions: {in: {to: q, rate: 1}, out: {from: q, rate: 2 * q}}"
    with pytest.raises(capplan.InputError, match="`q` has grown"):
        capplan.solve(capplan.loads_model(net), max_states=5000)
