"""Pools against a reference that tells every unit apart."""

import json
from collections import defaultdict
from random import Random

import numpy as np
import pytest

import capplan
from tests.support.agreement import close

# Start chances, the rate from phase 0 to phase 1, and the rates of ending.
SHAPES = {
    "exponential": ([1], 0, [1]),
    "erlang": ([1, 0], 2, [0, 2]),
    "mixed": ([0.25, 0.75], 0.5, [0.5, 2]),
}


def phases(shape, speed):
    start, onward, ends = SHAPES[shape]
    rows = (
        [[-ends[0] * speed]]
        if len(start) == 1
        else [[-(ends[0] + onward) * speed, onward * speed], [0, -ends[1] * speed]]
    )
    return {"type": "phase_type", "initial": start, "generator": rows}


def random_pool(seed):
    random = Random(seed)
    groups = {}
    for name, count in (("a", random.randint(2, 3)), ("b", random.randint(1, 2))):
        groups[name] = {"count": count, "life": phases(random.choice(list(SHAPES)), 0.25)}
        if name == "a" or random.random() < 0.9:
            groups[name]["repair"] = phases(random.choice(list(SHAPES)), random.choice([1, 2]))
        if count > 1 and random.random() < 0.6:
            groups[name] |= {"active": count - 1, "standby": random.choice([0, 0.5])}
        if random.random() < 0.4:
            groups[name]["coverage"] = 0.75
    order = ["fcfs", "random", "priority"][seed % 3]
    return {
        "kind": "pool",
        "groups": groups,
        "crews": random.randint(1, 2),
        "order": order,
        "fail_while_down": seed % 4 > 0,
        "up": "a >= 2 or b >= 1 and a >= 1",
    }


class UnitByUnit:
    """A state is (each unit's role and phase, the waiting units in order of arrival)."""

    def __init__(self, pool):
        self.pool = pool
        self.units = [(name, group) for name, group in pool["groups"].items() for _ in range(group["count"])]

    def having(self, roles, wanted, name=None):
        return [i for i, (role, _) in enumerate(roles) if role in wanted and name in (None, self.units[i][0])]

    def is_up(self, roles):
        a, b = (len(self.having(roles, ("active", "spare"), name)) for name in "ab")
        return a >= 2 or (b >= 1 and a >= 1)

    def begin(self, roles, unit, role, key):
        for phase, chance in enumerate(self.units[unit][1][key]["initial"]):
            if chance:
                yield chance, replaced(roles, unit, (role, phase))

    def next_steps(self, roles, queue):
        """The instant moves out of a state, with their chances; none if it is settled."""
        for unit in self.having(roles, ("new",)):
            return [(chance, after, queue) for chance, after in self.begin(roles, unit, "spare", "life")]
        for name, group in self.pool["groups"].items():
            spares = self.having(roles, ("spare",), name)
            if spares and len(self.having(roles, ("active",), name)) < group.get("active", group["count"]):
                # A unit that comes back to a vacant place is the only spare then.
                return [(1 / len(spares), replaced(roles, i, ("active", roles[i][1])), queue) for i in spares]
        serving, order = self.having(roles, ("serving",)), self.pool["order"]
        due = list(queue[:1] if order == "fcfs" else queue)
        if order == "priority":
            first = min((self.units[i][0] for i in [*queue, *self.having(roles, ("paused",))]), default="z")
            due = self.having(roles, ("paused",), first) or [i for i in queue if self.units[i][0] == first]
            lower = [i for i in serving if self.units[i][0] > first]
            if lower and len(serving) == self.pool["crews"]:
                return [(1 / len(lower), replaced(roles, i, ("paused", roles[i][1])), queue) for i in lower]
        return [
            (chance / len(due), after, tuple(i for i in queue if i != unit))
            for unit in (due if len(serving) < self.pool["crews"] else ())
            for chance, after in (
                [(1, replaced(roles, unit, ("serving", roles[unit][1])))]
                if roles[unit][0] == "paused"
                else self.begin(roles, unit, "serving", "repair")
            )
        ]

    def settled(self, weight, roles, queue):
        steps = self.next_steps(roles, queue)
        if not steps:
            yield weight, (roles, queue if self.pool["order"] == "fcfs" else tuple(sorted(queue)))
        for chance, after, waiting in steps:
            yield from self.settled(weight * chance, after, waiting)

    def failed(self, roles, queue, unit):
        return replaced(roles, unit, ("down", 0)), queue + (unit,) * ("repair" in self.units[unit][1])

    def moves(self, roles, queue):
        for unit, (role, phase) in enumerate(roles):
            name, group = self.units[unit]
            ages = self.pool["fail_while_down"] or self.is_up(roles)
            speed = {"active": ages, "spare": ages * group.get("standby", 1), "serving": 1}.get(role, 0)
            if not speed:
                continue
            row = group["repair" if role == "serving" else "life"]["generator"][phase]
            if phase == 0 and len(row) > 1:
                yield speed * row[1], (replaced(roles, unit, (role, 1)), queue)
            rate = -speed * sum(row)
            if role == "serving":
                yield from self.settled(rate, replaced(roles, unit, ("new", 0)), queue)
                continue
            after = self.failed(roles, queue, unit)
            others, coverage = self.having(after[0], ("active", "spare"), name), group.get("coverage", 1)
            yield from self.settled(rate * (coverage if others else 1), *after)
            for other in others:
                yield from self.settled(rate * (1 - coverage) / len(others), *self.failed(*after, other))

    def unavailability_at(self, time):
        from scipy import sparse
        from scipy.sparse.linalg import expm_multiply

        start, numbers, rates = defaultdict(float), {}, defaultdict(float)
        for chance, state in self.settled(1, (("new", 0),) * len(self.units), ()):
            start[numbers.setdefault(state, len(numbers))] += chance
        states = list(numbers)
        for source, state in enumerate(states):
            for rate, target in self.moves(*state):
                if rate and target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                if rate:
                    rates[numbers[target], source] += rate
                    rates[source, source] -= rate
        matrix = sparse.csr_array((list(rates.values()), tuple(zip(*rates, strict=True))), shape=(len(states),) * 2)
        chances = expm_multiply(matrix * time, np.array([start[i] for i in range(len(states))]))
        return sum(chance for chance, (roles, _) in zip(chances, states, strict=True) if not self.is_up(roles))


def replaced(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


@pytest.mark.parametrize("seed", range(36))
def test_counting_units_loses_nothing(seed):
    pool = random_pool(seed)
    result = capplan.solve(capplan.loads_model(json.dumps(pool)), at=[7])
    assert result.at[0].unavailability == close(UnitByUnit(pool).unavailability_at(7))
    assert result.steady_state is None or len(result.steady_state) == result.states


def pool_of(counts, more=""):
    groups = ", ".join(f"g{i}: {{count: {count}, mttf: 900, mttr: 100}}" for i, count in enumerate(counts))
    return capplan.loads_model(f"kind: pool\ngroups: {{{groups}}}\nup: g0 >= 10 and g1 >= 10\n{more}")


def test_a_large_pool_is_iterated_to_nine_digits():
    from scipy.stats import binom

    result = capplan.solve(pool_of([30, 30, 30]))
    down = binom.cdf(9, 30, 0.9)
    assert (result.states, result.steady_state) == (31**3, None)
    assert "Gauss-Seidel" in result.method
    assert result.unavailability == close(2 * down - down**2)


@pytest.mark.parametrize(
    ("counts", "more", "words"),
    [
        ([1000, 1000, 1000], "", "1,003,003,001 states.*1,001 for `g0`"),
        ([40, 40], "crews: 1", "order of the queue"),
    ],
)
def test_a_pool_past_the_limit_is_refused_with_its_size(counts, more, words):
    with pytest.raises(capplan.InputError, match=words):
        capplan.solve(pool_of(counts, more))


def test_exploring_stops_at_the_limit():
    with pytest.raises(capplan.InputError, match="more than"):
        capplan.solve(pool_of([40, 40], "crews: 1\nfail_while_down: false"), max_states=1000)
