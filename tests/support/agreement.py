"""Holding the search against brute force."""

from fractions import Fraction

import pytest

import capplan
from tests.support import brute_force


def close(expected, rel=1e-9):
    return pytest.approx(float(expected), rel=rel, abs=0)


def identity(result):
    return str((result.design, getattr(result, "shards", {})))


def assert_ranking_agrees(data, method, top=3, ranked=None):
    expected = brute_force.ranked(data) if ranked is None else ranked
    result = capplan.optimise(brute_force.loaded(data), method=method, top=top)
    if not expected:
        assert result.status == "infeasible"
        assert result.reason
        return
    assert result.status == "optimal"
    found = [result, *result.alternatives]
    assert len(found) == len(expected[:top])
    key, by_design = brute_force.rank_key(data), {identity(each): each for each in expected}
    assert len({identity(each) for each in found}) == len(found)
    for design, best in zip(found, expected, strict=False):
        own = by_design[identity(design)]  # so it meets every target, exactly
        assert design.cost == close(own.cost)
        assert design.unavailability == close(own.unavailability)
        assert float(key(own)[0]) == close(key(best)[0])
        if key(own)[0] == key(best)[0]:
            assert float(key(own)[1]) == close(key(best)[1], rel=1e-8)


def assert_frontier_agrees(data, method="auto", designs=None):
    expected = brute_force.frontier(brute_force.every_design(data) if designs is None else designs)
    result = capplan.tradeoff(brute_force.loaded(data), method=method)
    assert result.complete
    for point in result.frontier:
        best = [each for each in expected if float(each.cost) <= point.cost][-1]
        assert point.unavailability == close(best.unavailability, rel=1e-7)
    # Steps too small for doubles to tell apart may be left out.
    steps = [
        float(each.cost)
        for before, each in zip([None, *expected], expected, strict=False)
        if before is None or each.unavailability < before.unavailability * (1 - Fraction(1, 10**6))
    ]
    assert set(steps) <= {point.cost for point in result.frontier}
