import json
from itertools import count

import numpy as np
import pytest

import capplan
from capplan.planning import optimise
from capplan.search.candidates.space import Space
from capplan.search.search import Search
from capplan.system.compile import compile_spec
from capplan.system.deployment import total_spent
from capplan.watch import Watch
from tests.support import brute_force
from tests.support.random_specs import random_spec

SPEC = """
demand: 10
targets: {success: 99.9%}
tiers:
  web: {availability: 99%, cost: 3, throughput: 4, buffer: 40}
  db: {availability: 99%, cost: 1000, throughput: 20, buffer: 40}
"""


def test_after_a_stop_while_growing_each_row_is_still_the_design_that_it_was_priced_as(monkeypatch):
    def stop(_):
        raise capplan.Stopped("the time limit was reached")

    search = Search(compile_spec(capplan.loads(SPEC)), Watch())
    search.solve_table()
    assert search.bounded_requests
    table = search.problem.table
    monkeypatch.setattr(Space, "response_table", stop)
    with pytest.raises(capplan.Stopped):
        search.grow(np.flatnonzero(table.stand_in))
    rows = np.flatnonzero(~table.stand_in)
    assert [total_spent(search.space.allocation(np.array([row]))) for row in rows] == table.spend[rows, 0].tolist()


def test_a_stop_with_no_finite_bound_gives_none(command, written):
    tiers = "{a: {availability: 95%, cost: 2}, b: {availability: 95%, cost: 2}}"
    outcome = command(
        "optimise", written(f"targets: {{availability: 99%, budget: 6}}\ntiers: {tiers}"), "--time-limit", 0
    )
    assert (outcome.status, "less than" in outcome.out) == (3, False)
    assert "stopped before any design was found" in outcome.out


def cloud(tiers, **top_level):
    options = {
        f"x{size}": {"throughput": 97 * size + size % 7, "workers": 4 * size, "cost": 30 * size, "availability": 0.9999}
        for size in range(2, 40)
    }
    data = {
        "demand": [{"load": 4000 + 500 * hour, "duration": "1 h"} for hour in range(24)],
        "zones": dict.fromkeys("abc", 0.9995),
        "targets": {"availability": 0.9999},
        "tiers": {f"t{number}": {"options": options, "load_factor": 1 + number} for number in range(tiers)},
    }
    return capplan.loads(json.dumps(data | top_level))


@pytest.mark.parametrize(
    "top_level",
    [
        {},
        {"targets": {"availability": 0.9999, "latency": {"p99": "450 ms"}}},
        {"works_if": "t0 and t1 or t2 and t3"},
    ],
    ids=["series", "latency", "structure"],
)
def test_with_no_time_at_all_there_is_a_design_and_a_true_bound(top_level):
    spec = cloud(4, **top_level)
    stopped = capplan.optimise(spec, time_limit=0)
    best = capplan.optimise(spec, top=1)
    assert (stopped.status, stopped.evaluation.meets_targets) == ("feasible", True)
    assert 0.5 * best.cost < stopped.bound <= best.cost <= stopped.cost
    assert stopped.gap == pytest.approx(1 - stopped.bound / stopped.cost)


def test_a_next_nine_that_runs_out_of_time_is_said_to_be_left_out(monkeypatch):
    monkeypatch.setattr(Watch, "at_most", lambda *_: Watch(0))
    result = capplan.optimise(capplan.loads(SPEC))
    assert (result.status, result.next_nine) == ("optimal", None)
    assert "The next nine is left out: in its own search, the time limit was reached." in result.notes


def test_ranking_that_is_cut_short_keeps_the_proof_and_says_what_is_left_out(monkeypatch):
    clock = count()
    monkeypatch.setattr(optimise, "SECONDS_TO_RANK", 0)
    monkeypatch.setattr(Watch, "seconds_spent", lambda _: 3.0 ** next(clock))
    monkeypatch.setattr(optimise, "with_follow_ups", lambda result, *_: result)
    cut_short = 0
    for seed in range(60):
        data = random_spec(seed, scenarios=True) | {"objective": "cost"}
        if ranked := brute_force.ranked(data):
            clock = count()
            result = capplan.optimise(brute_force.loaded(data))
            assert (result.status, result.cost) == ("optimal", float(ranked[0].cost))
            if any("runners-up are left out" in note for note in result.notes):
                cut_short += 1
                assert result.alternatives == ()
    assert cut_short
