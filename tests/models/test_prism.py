import math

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
        ("P>=1 [ F seen ] & S<0.9 [ a ] & a", True),
    ],
)
def test_a_query(query, expected):
    assert answers(query, **{"T": 0.5} if "T" in query else {})[0].value == approx(expected, rel=1e-10, abs=0)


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
