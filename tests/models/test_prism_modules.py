"""Variables, initial states, renaming and rewards."""

import itertools
import math
import random

import numpy as np
import pytest
from pytest import approx

import capplan
from capplan.models.commands import exploring
from capplan.models.commands.intervals import Span, span_within
from capplan.reading.expression_parser import parse_expression
from capplan.reading.expressions import value_of


def load(text):
    return capplan.loads_model(f"ctmc\n{text}", name="m.sm")


def values(text, *queries):
    return [each.value for each in capplan.solve(load(text), properties=queries).properties]


THREE = "module m x : [0..9]; y : int; b : bool; endmodule\n"


@pytest.mark.parametrize(
    ("condition", "state"),
    [
        ("x + y = 18 & y <= x & b", [9, 9, 1]),
        ("3 = x & y = -x & b = false", [3, -3, 0]),
        ("x + y = 4 & x - y = 10 & (b <=> x > y)", [7, -3, 1]),
        ("!(x != 2 | y != 3 | b)", [2, 3, 0]),
        ("x = 11 | x = 1 & y = 1 & b", [1, 1, 1]),
        ("mod(x, 7) = 5 & x^2 + y^2 = 34 & y < 0 & (b => false)", [5, -3, 0]),
    ],
)
def test_an_init_block_with_one_state(condition, state):
    assert values(f"{THREE}init {condition} endinit", "x", "y", "b") == state


def test_an_init_block_over_a_huge_product():
    names = [f"x{number}" for number in range(40)]
    variables = "".join(f"{name} : [1..1000];" for name in names)
    assert values(f"module m {variables} endmodule init {'+'.join(names)} = 40 endinit", "x7") == [1]


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("x + y = 1 & b", "several initial states"),
        ("x = 1 & b", "leaves `y` more than one value"),
        ("x > 9", "no state"),
        ("x * x = 2", "no state"),
        ("x = 1 endinit init y = 1", "second"),
    ],
)
def test_any_other_init_block_is_refused(condition, words):
    with pytest.raises(capplan.InputError, match=f"m.sm:3: .*{words}"):
        load(f"{THREE}init {condition} endinit")


@pytest.mark.parametrize(
    "text",
    [
        *("x * y - x", "x / (y + 4)", "mod(x, 3)", "mod(x, y + 4)", "x ^ 2", "2 ^ y", "abs(x) + min(x, y) - max(x, 1)"),
        *("floor(x / 2) + ceil(y / 2) + round(x / 2)", "x > y ? x : 2 * y", "x <= y and not x = 1 or y != 2"),
    ],
)
def test_bounds_hold_every_value(text):
    expression, spans = parse_expression(text), [Span(*ends) for ends in ((-3, -1), (-2, 2), (1, 1), (1, 2), (0, 4))]
    for x, y in itertools.product(spans, repeat=2):
        xs, ys = np.meshgrid(np.arange(x.low, x.high + 1), np.arange(y.low, y.high + 1))
        found, span = value_of(expression, {"x": xs, "y": ys}), span_within(expression, {"x": x, "y": y})
        assert span.low <= found.min() <= found.max() <= span.high


def test_an_int_starts_at_zero_and_goes_as_far_as_it_must():
    text = "module m x : int; y : int init 5; [] x > -4e6 -> 2 : (x'=x-1000000) & (y'=y*100); endmodule"
    assert values(text, "x", "T=? [ F x = -4e6 & y = 5e8 ]") == [0, approx(2)]


@pytest.mark.parametrize(
    "commands",
    [
        "[] true -> (x'=x+1); [] x > 0 -> 2 : (x'=x-1);",
        "[] !b -> (b'=true); [] b & x < 5 -> 1/(1-x) : (b'=false) & (x'=x-3);",
        "[] true -> (x'=2*x+1);",
    ],
)
def test_an_unbounded_model_is_refused_early(commands, monkeypatch):
    monkeypatch.setattr(exploring, "_PLAIN_WORK", 500)
    monkeypatch.setattr(exploring, "is_at_hand", lambda: False)
    with pytest.raises(capplan.InputError, match=r"m.sm:3: the model is unbounded: `x`"):
        capplan.solve(load(f"module m x : int; b : bool;\n{commands} endmodule"))


@pytest.mark.parametrize(
    "command", ["x != 900 -> (x'=x+1)", "true -> max(0, 900-x) : (x'=x+1)", "true -> (x'=min(x+1, 900))"]
)
def test_a_distant_bound_is_not_taken_for_none(command, monkeypatch):
    monkeypatch.setattr(exploring, "_PLAIN_WORK", 500)
    assert capplan.solve(load(f"module m x : int; [] {command}; endmodule"), properties=["x"]).states == 901


@pytest.mark.parametrize(
    ("definitions", "rate", "renaming", "copied_rate", "warning"),
    [
        ("formula f = 2 + 9*x;", "f", "", 2, None),
        ("formula f = 2; formula g = 4 + 9*x;", "f", ", f=g", 4, None),
        ("const a = 2; const c = 5; const d = 2*a; formula f = a;", "f + d", ", a=c", 9, None),
        ("", "min(2, 3)", ", min=max", 3, None),
        ("formula f = 2; formula g = 4; formula h = 3*f;", "h", ", f=g", 6, "inside other formulas"),
        ("formula f = 2;", "f", ", f=g", 2, "not defined"),
        ("const a = 2; const c = 5; const d = 7;", "a", ", a=c, a=d", 7, "renamed twice"),
    ],
)
def test_renaming(definitions, rate, renaming, copied_rate, warning):
    text = f"{definitions} module m x : [0..1]; [go] x=0 -> {rate} : (x'=1); endmodule\n"
    text += f"module n = m [x=y, go=run{renaming}] endmodule"
    assert values(text, "T=? [ F y=1 ]") == [approx(1 / copied_rate)]
    assert [warning in each for each in load(text).warnings] == ([True] if warning else [])


def test_what_only_storm_writes():
    text = "module m x : [0..2]; <go> x=0 -> (x'=1) + (x'=2); <> x=1 -> 4 : (x'=2); endmodule label done = x=2;"
    assert values(text, 'T=? [ F "done" ]') == [approx(1 / 2 + 1 / 8)]


UNIT = """module m x : [0..1];
[fail] x=0 -> 0.1 : (x'=1); [repair] x=1 -> 1 : (x'=0); [repair] x=0 -> 0 : true; [never] false -> true;
endmodule
"""


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ("[repiar] true : 5;", "`repiar`, so this reward is never earned. Did you mean `repair`?"),
        ("[] true : 5;", "remove the `[]`"),
        ("[] true : 1; [fail] true : 1;", None),
        ("[never] true : 5; [repiar] true : 0; [repiar] false : 5;", None),
    ],
)
def test_a_reward_on_an_action_that_no_command_has(items, words):
    warnings = capplan.solve(load(f"{UNIT}rewards {items} endrewards")).warnings
    assert [each.startswith("m.sm:5: ") and words in each for each in warnings] == ([True] if words else [])


def test_rewards_of_one_name_are_both_kept():
    solution = capplan.solve(load(f'{UNIT}rewards "r" true : 1; endrewards rewards "r" true : 2; endrewards'))
    assert solution.rewards == approx({"r": 1, "2": 2})
    assert "two rewards" in solution.warnings[0]


def test_a_reward_needs_a_value_only_where_it_is_earned():
    model = load(f'{UNIT}rewards "r" [repair] true : 1/x; x > 0 : 2/x; endrewards')
    assert capplan.solve(model).rewards == approx({"r": 3 / 11})
    with pytest.raises(capplan.InputError, match=r"m.sm:5: .* \(x=0\), where it is earned"):
        capplan.solve(load(f"{UNIT}rewards [fail] true : 1/x; endrewards"))


def test_an_unbounded_queue_is_simulated(command, written):
    text = "ctmc module m n : int; [] true -> (n'=n-1); [serve] n < 0 -> 2 : (n'=n+1); endmodule\n"
    path = written(text + 'rewards "r" [serve] true : -1/n; endrewards', "queue.sm")
    estimate = command("simulate", path, "--format", "json").json["rewards"]["r"]
    assert estimate["mean"] == approx(math.log(2), rel=0.03)  # 2 Σ 2^-(k+1) / k


@pytest.mark.parametrize("plain_work", [10**9, 0], ids=["plain", "compiled"])
def test_a_command_for_each_state(plain_work, monkeypatch):
    monkeypatch.setattr(exploring, "_PLAIN_WORK", plain_work)
    draw, states = random.Random(0), list(itertools.product(range(-2, 4), range(7), (False, True)))
    rates, earnings, lines, items = np.zeros((84, 84)), np.zeros(84), [], []
    guards = [f"x={x} & {y}=y & {'b' if b else '!b'}" for x, y, b in states]
    for source, target in draw.sample([(n, to) for n in range(84) for to in ((n + 1) % 84, draw.randrange(84))], 168):
        (x, y, b), rate = states[target], draw.randint(1, 9)
        lines.append(f"[a{source}] {guards[source]} -> {rate} : (x'={x}) & (y'={y}) & (b'={str(b).lower()});")
        rates[source, target] += rate
        earnings[source] += rate * source
    for source, (x, y, _) in enumerate(states):
        items.append(f"[a{source}] true : {source}; {guards[source]} & x + y > 2 : y;")
        earnings[source] += y * (x + y > 2)
    rates[:14, 0] += 0.5
    lines.append("[] x < -1 -> 0.5 : (y'=0) & (b'=false); [] x=9 & y=0 & b -> (y'=1);")
    text = (
        f"module m x : [-2..3]; y : [0..6]; b : bool; {' '.join(lines)} endmodule rewards {' '.join(items)} endrewards"
    )
    text += f' label "l" = x=8 & y=0 & b | {" | ".join(guards[::2])};'
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(84)])
    shares = np.linalg.solve(balance, np.eye(84)[-1])
    assert values(text, 'S=? [ "l" ]', "R=? [ S ]") == approx([shares[::2].sum(), shares @ earnings], rel=1e-9)
