"""Reliability with repair, from groups in series."""

import json
import math
from random import Random

import numpy as np
import pytest
from pytest import approx

import capplan

FAILS, MENDS = 1 / 3000, 1 / 72
UNIT = {"mttf": 3000, "mttr": 72}
PAIRS = range(12)
MIRRORS = {f"{side}{n}": UNIT for n in PAIRS for side in "ab"}
# A pair with two crews survives as a sum of two exponentials, whose rates are the roots of a quadratic.
SUM, PRODUCT = 3 * FAILS + MENDS, 2 * FAILS**2
FAST = (SUM + math.sqrt(SUM**2 - 4 * PRODUCT)) / 2
SLOW = PRODUCT / FAST
TERMS = [(FAST / (FAST - SLOW), SLOW), (-SLOW / (FAST - SLOW), FAST)]


def pair_survives(time):
    return sum(weight * math.exp(-rate * time) for weight, rate in TERMS)


def mttf_of_pairs(count, other_rate=0):
    (first, slow), (second, fast) = TERMS
    return sum(
        math.comb(count, k) * first ** (count - k) * second**k / ((count - k) * slow + k * fast + other_rate)
        for k in range(count + 1)
    )


def solved(model, files=None, **asked):
    texts = {name: json.dumps(each) for name, each in (files or {}).items()}
    return capplan.solve(capplan.loads_model(json.dumps(model), files=texts), **asked)


def blocks(parts, works_if):
    return {"kind": "blocks", "blocks": parts, "works_if": works_if}


POOL = {"kind": "pool", "groups": {"disk": {"count": 2, **UNIT}}, "up": "disk >= 1"}
PAIR = blocks({"a": UNIT, "b": UNIT}, "a or b")
COPIES = blocks({f"m{n}": {"model": "pair.yaml"} for n in PAIRS}, " and ".join(f"m{n}" for n in PAIRS))
STAGES = [["in"], *([f"a{n}", f"b{n}"] for n in PAIRS), ["out"]]
LINKS = [[here, there] for n in range(13) for here in STAGES[n] for there in STAGES[n + 1]]
TREE = {"top": " or ".join(f"(a{n} and b{n})" for n in PAIRS)}


@pytest.mark.parametrize(
    ("model", "files"),
    [
        (blocks(MIRRORS, " and ".join(f"(a{n} or b{n})" for n in PAIRS)), {}),
        ({"kind": "blocks", "blocks": MIRRORS, "links": LINKS}, {}),
        ({"kind": "fault_tree", "events": MIRRORS, "gates": TREE}, {}),
        (COPIES, {"pair.yaml": POOL}),
        (COPIES, {"pair.yaml": PAIR}),
        (blocks({"all": {"model": "all.yaml"}}, "all"), {"all.yaml": COPIES, "pair.yaml": PAIR}),
    ],
)
def test_twelve_mirrored_pairs(model, files):
    result = solved(model, files, at=[5000])
    instant = result.at[0]
    density = sum(weight * rate * math.exp(-rate * 5000) for weight, rate in TERMS)
    assert result.mttf == approx(mttf_of_pairs(12), rel=1e-9)
    assert (instant.reliability, instant.unreliability) == approx(
        (pair_survives(5000) ** 12, 1 - pair_survives(5000) ** 12), rel=1e-9
    )
    assert instant.hazard == approx(12 * density / pair_survives(5000), rel=1e-8)
    assert not result.declined


def test_other_kinds_of_component_are_factors_too():
    others = {
        "fan": {"mttf": 50_000, "repair": {"type": "fixed", "value": 3}},
        "start": {"probability": 0.1},
        "x": {"mttf": 20_000},
        "y": {"mttf": 20_000},
    }
    pairs = " and ".join(f"(a{n} or b{n})" for n in PAIRS)
    result = solved(blocks(MIRRORS | others, f"{pairs} and fan and start and (x or y)"), at=[5000])
    either = 2 * math.exp(-1 / 4) - math.exp(-1 / 2)
    assert result.at[0].reliability == approx(pair_survives(5000) ** 12 * math.exp(-0.1) * 0.9 * either, rel=1e-9)
    assert result.mttf == approx(0.9 * (2 * mttf_of_pairs(12, 7e-5) - mttf_of_pairs(12, 12e-5)), rel=1e-9)


def test_a_tiny_unreliability_keeps_its_digits():
    result = solved(COPIES, {"pair.yaml": POOL}, at=[1e-6])
    assert result.at[0].unreliability == approx(12 * (FAILS * 1e-6) ** 2, rel=1e-6, abs=0)


def test_only_the_up_states_of_a_group_count():
    disks = {f"d{n}": UNIT for n in range(14)}
    result = solved(blocks(disks, f"atleast(12, {', '.join(disks)})"))
    times = np.linalg.solve(
        [
            [14 * FAILS, -14 * FAILS, 0],
            [-MENDS, MENDS + 13 * FAILS, -13 * FAILS],
            [0, -2 * MENDS, 2 * MENDS + 12 * FAILS],
        ],
        np.ones(3),
    )
    assert result.mttf == approx(times[0], rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_groups_agree_with_the_joint_chain(seed):
    random = Random(seed)
    units = {f"u{n}": {"mttf": random.randint(50, 500), "mttr": random.randint(1, 30)} for n in range(7)}
    del units["u6"]["mttr"]
    clauses = [random.sample(sorted(units), random.randint(1, 3)) for _ in range(3)]
    model = blocks(units, " and ".join(f"({' or '.join(each)})" for each in clauses))
    joint = solved(model, at=[3, 200])
    used = len({name for each in clauses for name in each})
    apart = solved(model, at=[3, 200], max_states=2**used - 1)
    assert "joint chain" in joint.method
    if apart.mttf is None:  # they are all one group
        assert "joint chain" in apart.declined["mttf"]
    else:
        assert apart.mttf == approx(joint.mttf, rel=1e-9)
    for ours, theirs in zip(apart.at, joint.at, strict=True):
        keys = ["interval_unavailability", "expected_failures"] + ["unreliability", "hazard"] * bool(apart.mttf)
        assert [getattr(ours, key) for key in keys] == approx([getattr(theirs, key) for key in keys], rel=1e-8)


def test_groups_in_parallel_are_not_combined():
    halves = blocks({"left": {"model": "all.yaml"}, "right": {"model": "all.yaml"}}, "left or right")
    result = solved(halves, {"all.yaml": COPIES, "pair.yaml": POOL}, at=[10])
    assert (result.mttf, result.at[0].reliability) == (None, None)
    assert "simulate" in result.declined["mttf"]


def test_the_mean_unavailability_of_a_unit_that_is_never_repaired():
    instant = solved(blocks({"a": {"mttf": 100}}, "a"), at=[5000]).at[0]
    assert (instant.interval_availability, instant.interval_unavailability) == approx((0.02, 0.98))
