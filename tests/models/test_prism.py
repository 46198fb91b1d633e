import math
import re

import pytest
from pytest import approx

import capplan
from capplan.models.commands import exploring

PAIR = """ctmc
const double fast; const slow = 1;
formula broken = !a;
global seen : bool;
module first
  a : bool init true;
  [] !broken -> slow : (a'=false) & (seen'=true);
  [mend] broken -> 3 : (a'=true);
endmodule
module second = first[a=b, slow=fast, mend=other] endmodule
module crew [mend] true -> 2 : true; endmodule
label "both" = a & b;
rewards "cost" a : 5; [mend] true : 7; endrewards
"""


def answers(*queries, text=PAIR, **settings):
    return capplan.solve(capplan.loads_model(text, {"fast": 2} | settings), properties=queries).properties


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ('S=? [ "both" ]', 6 / 7 * 3 / 5),
        ("P=? [ X !a ]", 1 / 3),
        ("P=? [ b U !a ]", 1 / 3),
        ("P=? [ F<=T (!a) ]", 1 - math.exp(-0.5)),
        ("P=? [ G<=100 a ]", math.exp(-100)),
        ("P=? [ F[T,T] !a ]", (1 - math.exp(-3.5)) / 7),
        ('P=? [ "both" U[T,2*T] !a ]', (math.exp(-1.5) - math.exp(-3)) / 3),
        ('P=? [ "both" U>=T !a ]', math.exp(-1.5) / 3),
        ("P=? [ G a ]", 0),
        ('R{"cost"}=? [ S ]', 30 / 7 + 6),
        ("R=? [ I=0 ]", 5),
        ("R{1}=? [ F !a ]", 5),
        ("R=? [ C<=T ]", 5 * 0.5 + 37 / 7 * (0.5 - (1 - math.exp(-3.5)) / 7)),
        ("R=? [ C ]", math.inf),
        ("R=? [ F false ]", math.inf),
        ("1 - S=? [ a ]", 1 / 7),
        ("LRA=? [ a ] + LRAmax=? [ !b ]", 6 / 7 + 2 / 5),
        ('R{"cost"}min=? [ LRA ] + Rmax=? [ MP ]', 2 * (30 / 7 + 6)),
        ("T=? [ F !a ] + Tmin=? [ F !b ]", 1.5),
        ("T=? [ F false ]", math.inf),
        ("T>0.9 [ F !a ] & Pmax<0.5 [ X !a ] & S>=1 [ true ] & T<1", True),
        ("Pmin=? [ !(F<=T !a) ]", math.exp(-0.5)),
        ("P=? [ (b) U (!a) ]", 1 / 3),
        ("P=? [ b W<=T !a ]", 1 - 2 / 3 * (1 - math.exp(-1.5))),
        ("P=? [ !a R b ]", 1 / 3),
        ('filter(state, P=? [ X !a ], "init")', 1 / 3),
        ("filter(first, T=? [ F a ], !a & b)", 1 / 6),
        ("P=? [ X a {!a & b}{max} ]", 6 / 8),
        ("P>=1 [ F seen ] & S<0.9 [ a ] & a", True),
    ],
)
def test_a_query(query, expected):
    assert answers(query, **{"T": 0.5} if re.search(r"[=\[*]T|T<1", query) else {})[0].value == approx(
        expected, rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("P>=99 [ F a ]", "`0.99`"),
        ("filter(state, S=? [ a ], b)", "only over one state"),
        ("P=? [ F a || F b ]", "conditional"),
        ('P=? [ F{"cost"}<=3 a ]', "a bound on a reward"),
        ("P=? [ (F a) & (F b) ]", "LTL"),
    ],
)
def test_a_query_is_refused(query, words):
    assert words in answers(query)[0].reason


LOOPS = """ctmc module m x : [0..3];
[] x=0 -> 1 : (x'=1) + 2 : (x'=2) + 3 : (x'=3) + 4 : true; [] x=1 -> 5 : (x'=x); [] x=2 -> 0 : true;
endmodule"""
NET = """kind: petri
places: {start: 1, spin: 0, bounce: 0, away: 0, end: 0}
transitions:
  a: {from: start, to: spin, rate: 1}
  b: {from: start, to: bounce, rate: 2}
  c: {from: start, to: end, rate: 3}
  stay: {from: start, to: start, rate: 4}
  turn: {from: spin, to: spin, rate: 5}
  leave: {from: bounce, to: away, rate: 5}
  return: {from: away, to: bounce}
"""


@pytest.mark.parametrize(("text", "stuck"), [(LOOPS, 5 / 6), (NET, 3 / 6)], ids=["prism", "net"])
def test_a_self_loop_is_a_step_and_no_deadlock(text, stuck):
    queries = 'P=? [ F "deadlock" ]', 'P=? [ X "init" ]', 'P=? [ X "deadlock" ]'
    found = capplan.solve(capplan.loads_model(text), properties=queries).properties
    assert [each.value for each in found] == approx([stuck, 0.4, 0.6 * stuck])


def test_a_deadlock_steps_to_itself():
    assert capplan.solve(capplan.loads_model(LOOPS), properties=["P=? [ X x=3 {x=3} ]"]).properties[0].value == 1


def test_a_file_is_answered_as_far_as_it_can_be(command, written):
    queries = 'const double T;\n"one": S=? [ a ] // a remark\nfilter(max, S=? [ a ])\n'
    queries += 'P=? [ F G a ]; P=? [ F<=T\n !a ]\n"one" > 0.5\nP=? [ F S>0 [ a ] ]'
    outcome = command(
        "solve", written(PAIR, "m.sm"), "--set", "fast=2,T=1", "--properties", written(queries, "q.csl"), "-f", "json"
    )
    assert [each["value"] for each in outcome.json["properties"]] == [
        approx(6 / 7),
        None,
        None,
        approx(1 - 1 / math.e),
        True,
        None,
    ]
    assert outcome.status == 2
    assert all(words in outcome.err for words in ("q.csl:3: `filter", "q.csl:4:", "LTL", "q.csl:7:", "inside another"))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("ctmc", "mdp", 1, "`mdp` is not supported"),
        ("(a'=true)", "(a'=2)", 8, "sets `a` to 2 in the state (seen=true, a=false, b=true)"),
        ("-> 3", "-> (b ? -3 : 3)", 8, "is -6 in the state"),
        ("const slow = 1", "const slow", 2, "--set slow="),
        ("a : bool init true", "a : double", 6, "`bool`, `int` or a range"),
        ("a : 5", "c : 5", 13, "`c` is not defined"),
        ("2 : true", "2 : (a'=true)", 11, "no variable of `crew`"),
        ("(a'=true);", "(a'=true)", 9, "cannot read"),
        ("= !a;", "= !broken;", 3, "define each other"),
    ],
)
def test_a_fault_is_refused_at_its_line(old, new, line, cause):
    with pytest.raises(capplan.InputError) as refusal:
        answers(text=PAIR.replace(old, new))
    assert (refusal.value.problems[0].line, cause in refusal.value.problems[0].message) == (line, True)


def test_a_setting_that_nothing_uses_is_refused():
    with pytest.raises(capplan.InputError, match="Did you mean `slow`"):
        answers(slwo=1)


@pytest.mark.parametrize("plain_work", [10**9, 0], ids=["plain", "compiled"])
@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("pow(x, 2) + mod(-x, 5)", 11),
        ("x >= 3 ? floor(x / 2) : 9", 1),
        ("min(x, 9, 2) * max(x, 1) - ceil(x / 2)", 4),
        ("log(x + 5, 2) + round(x / 2)", 5),
        ("(x != 3 | x > 2) & !(x < 1) => x = 3 ? 2 : 7", 2),
        ("func(max, x, 4) + abs(-x) + sqrt(x + 1)", 9),
    ],
)
def test_expressions_in_the_explorer(rate, value, plain_work, monkeypatch):
    monkeypatch.setattr(exploring, "_PLAIN_WORK", plain_work)
    text = f"ctmc module m x : [-2..9] init 3; [] 2 < x & x * x < 10 -> ({rate}) : (x'=1 - x); endmodule"
    assert capplan.solve(capplan.loads_model(text, up="x != -2")).mttf == approx(1 / value)
