"""Expressions mean what PRISM's manual says, and a warning comes where another tool would read them otherwise."""

import pytest
from pytest import approx

import capplan


def model_of(expression, before=""):
    variables = "x : [0..99] init 3; y : [0..9]; b : bool init true;"
    text = f"ctmc {before}\nmodule m {variables} endmodule\nrewards true : {expression}; endrewards"
    return capplan.loads_model(text, name="m.sm")


def value(expression, before=""):
    return capplan.solve(model_of(expression, before), properties=["R=? [ I=0 ]"]).properties[0].value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x^3 + 2*x^2 - x^2", -27 + 18 - 9),
        ("-(x^2) + (-x)^2 + 2^-1", 0.5),
        ("7/2 + 12/x/2*x - 1 - 1", 3.5 + 6 - 2),
        ("2*5%x + mod(-7, x) + mod(-x, 3)", 4 + 2 + 0),
        ("round(-x/2) + 10*floor(-x/2) + 100*ceil(-x/2)", -1 - 20 - 100),
        ("x=3=b ? 1 : 0", 1),
        ("x=2!=b=true ? 1 : 0", 1),
        ("x<y = y>x ? 1 : 0", 1),
        ("!x=3 | !b & b ? 1 : 0", 0),
        ("b = !b | y=0 & false ? 1 : 0", 0),
        ("false <=> false | b ? 1 : 0", 0),
        ("false => b <=> false ? 1 : 0", 1),
        ("!b ? 1 : y>0 ? 2 : 3", 3),
        ("b ? y>0 ? 1 : 2 : 3", 2),
        ("exactlyOneOf(b, x=3) | !atMostOneOf(b, y=1) | !atLeastOneOf(y=1, b) ? 1 : 0", 0),
        ("1e2 + .5 + 010 + 2.5E-1", 110.75),
        ("1/(1/0) + (1/0 > 9 ? 1 : 0)", 1),
        ("1 - 0.999999999999", 1e-12),
        ("0.1 + 0.2 = 0.3 ? 1 : 0", int(0.1 + 0.2 == 0.3)),
        ("x <= 0.3/0.1 ? 1 : 0", int(0.3 / 0.1 >= 3)),
        ("x /* one\n two */ + 1 // three\n", 4),
        ("x == 3 && x ≥ 2 || false ? 2 × x ** 2 − 1 : 0", 17),
        pytest.param("(" * 900 + "x" + "+1)" * 900, 903, id="many brackets"),
        pytest.param(
            "".join(f"x<={300 - n} & x>={300 - n} ? {n} : x=3 & {n}>298 ? 1 : " for n in range(300)) + "0",
            297,
            id="a long table",
        ),
    ],
)
def test_a_value(expression, expected):
    assert value(expression) == approx(expected, rel=1e-14, abs=0)
    assert model_of(expression).warnings == ()


@pytest.mark.parametrize(
    ("expression", "expected", "words"),
    [
        ("-x^2", 9, "Storm reads `-(a^b)`"),
        ("1 + -d^2", 1 + 0.57**2, "`(-a)^b`"),
        ("2^x^2", 64, "`(a^b)^c`"),
        ("false => b => false ? 1 : 0", 1, "`a => (b => c)`"),
        ("floor(d * 100)", int(0.57 * 100), "not 57"),
        ("x=1 | 2 ? 1 : 0", 1, "`x=1 | x=2`"),
        ("mod(x, -2)", -1, "an error in PRISM"),
    ],
)
def test_a_value_that_tools_differ_on(expression, expected, words):
    assert value(expression, "const double d = 0.57;") == approx(expected)
    (warning,) = model_of(expression, "const double d = 0.57;").warnings
    assert warning.startswith("m.sm:3: ")
    assert words in warning


def test_a_property_is_read_by_the_same_rules():
    solution = capplan.solve(model_of("1"), properties=["-x^2"])
    assert (solution.properties[0].value, "(-a)^b" in solution.warnings[0]) == (9, True)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("x = y = 0 ? 1 : 0", "`a = b & b = c`"),
        ("0 < x < 3 ? 1 : 0", "`a < b & b < c`"),
        ("flor(x)", "Did you mean `floor`"),
        ("pow(x)", "takes 2 arguments"),
        ("1e400", "exponent"),
        ("1 /* 2", "never closes"),
        ("(1", "`)` should come here"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x" + "/x" * 5000, "nested", id="quotients"),
    ],
)
def test_a_fault_is_refused(expression, words):
    with pytest.raises(capplan.InputError) as refusal:
        model_of(expression)
    assert (refusal.value.problems[0].line, words in str(refusal.value)) == (3, True)
