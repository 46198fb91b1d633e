"""Random call graphs, against a reference that lists every state of every tier, and every design."""

import pytest

import capplan
from capplan.search.candidates import listing_plan
from tests.support import brute_force
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees, close
from tests.support.call_graphs import Reference, inner_steps
from tests.support.random_requests import random_design, random_graph, with_current, with_targets

TIMES = [0.5, 1.0, 1.75, 3.0, 7.0]


def has_timeout(step):
    return not isinstance(step, str) and ("timeout" in step or any(map(has_timeout, inner_steps(step))))


def as_promised(share):
    return pytest.approx(share, rel=1e-3, abs=1e-9)


def assert_figures_agree(seed):
    data = random_graph(seed)
    reference = Reference(data)
    design = random_design(seed, reference)
    if design is None:
        return False
    spec = brute_force.loaded(with_current(data, design.builds))
    evaluation = capplan.evaluate(spec)
    performance = capplan.performability(spec, within=TIMES)
    assert evaluation.unavailability == close(design.unavailability)
    assert list(performance.requests) == list(data.get("requests", ()))

    for kind, result in {None: performance, **performance.requests}.items():
        lost, late = reference.missed(design.builds, kind)
        steps = [each["calls"] for name, each in reference.kinds.items() if kind in (None, name)]
        assert result.loss == (as_promised(lost) if has_timeout(steps) else close(lost))
        assert [each.late for each in result.within] == [as_promised(late(time)) for time in TIMES]
        for name, shortfall in (("p50", 0.5), ("p99", 0.01)):
            time = result.percentile_seconds[name]
            time = float("inf") if time is None else time
            assert all(late(each) < shortfall * 1.002 for each in TIMES if each > time * 1.001)
            assert all(late(each) > shortfall * 0.998 for each in TIMES if each < time * 0.999)
        if kind:
            assert evaluation.requests[kind].unavailability == close(reference.unavailability(design.builds, kind))
    return True


def assert_optimum_agrees(seed):
    data = with_targets(seed, random_graph(seed))
    top = 1 + seed % 3
    best = Reference(data).best(top)
    if best is not None:
        assert_ranking_agrees(data, "ilp" if seed % 7 == 0 else "enumerate", top=top, ranked=best)
    return best is not None


@pytest.mark.parametrize("first", range(0, 40, 5))
def test_what_each_kind_of_request_gets(first):
    assert sum(map(assert_figures_agree, range(first, first + 5))) >= 2


@pytest.mark.parametrize("first", (100, 105, 120, 125, 140, 145))
def test_the_best_designs(first, monkeypatch):
    if first % 2:
        monkeypatch.setattr(listing_plan, "SMALL_TABLE", 0)
        monkeypatch.setattr(listing_plan, "MOST_LISTED_OF_A_STRETCH", 2)
    assert sum(map(assert_optimum_agrees, range(first, first + 5))) >= 3


def assert_frontier_of_graph_agrees(seed):
    data = with_targets(seed, random_graph(seed))
    data.get("targets", {}).pop("availability", None)
    reference = Reference(data)
    worst = [(each, max(reference.over_targets(each.builds), default=0)) for each in reference.designs()]
    if any(abs(over - 1) < 2e-3 for _, over in worst):
        return False
    assert_frontier_agrees(data, designs=[each for each, over in worst if over < 1 and each.unavailability < 1])
    return True


def test_the_frontier():
    assert sum(map(assert_frontier_of_graph_agrees, range(200, 205))) >= 3
