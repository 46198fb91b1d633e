import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import capplan
from capplan.reading.expression_parser import parse_expression
from capplan.reading.expressions import as_written, substituted, value_of
from tests.support.agreement import close


def unit(rate="lambda", parameters="{lambda: 0.01}", more=""):
    return (
        f"kind: markov\nparameters: {parameters}\ninitial: ok\nup: [ok]\n"
        f"transitions:\n  - from: ok\n    to: failed\n    rate: {rate}\n{more}"
    )


@pytest.mark.parametrize(
    ("rate", "parameters", "mttf"),
    [
        ("2/year", "{}", 4380),
        ("0,25", "{}", 4),
        ("1 / life", "{life: 2 days}", 48),
        ("a * (1 - c)", "{c: 0.999999999999, a: 2 * b, b: 50%}", 1e12),
        ("1/h", "{h: 5}", 5),
        ("2^-3 * max(1, n > 2 ? 4 : 8)", "{n: 3}", 2),
    ],
)
def test_a_number_may_have_a_unit_or_be_an_expression(rate, parameters, mttf):
    assert capplan.solve(capplan.loads_model(unit(f'"{rate}"', parameters))).mttf == close(mttf)


def test_setting_a_parameter_changes_those_that_use_it():
    model = capplan.loads_model(unit(parameters="{lambda: 2 * base, base: 1}"), {"base": "1e-3"})
    assert capplan.solve(model, at=[100]).at[0].reliability == close(math.exp(-0.2))


POOL = "kind: pool\nup: a > 0\ngroups:\n  a: "


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (unit("lamda"), 8, "Did you mean `lambda`"),
        (unit("0 - lambda"), 8, "at least 0"),
        (unit("1 / (lambda - lambda)"), 8, "no finite value"),
        (unit("9^9^9^9"), 8, "no finite value"),
        (unit("__import__('os')"), 8, "cannot go on"),
        (unit("open(1)"), 8, "no function"),
        (unit("-(" * 500 + "1" + ")" * 500), 8, "nested"),
        (unit(parameters="{lambda: a, a: lambda}"), 2, "define each other"),
        (unit().replace("[ok]", "[okay]"), 4, "Did you mean `ok`"),
        (unit().replace("initial: ok", "initial: {ok: 50%}"), 3, "50%"),
        (unit().replace("markov", "markof"), 1, "`markov`"),
        ("tiers: {}", 1, "spec"),
        (POOL + "{mttr: 1}", 4, "exactly one"),
        (POOL + "{mttf: 1, count: 2, standby: cold}", 4, "no spares"),
        (POOL + "{life: {type: erlang, mean: 1}}", 4, "`phases` and `rate`"),
        (POOL + "{life: {type: phase_type, initial: [1, 0], generator: [[-1, 1], [1, -1]]}}", 4, "way out"),
        (POOL.replace("a > 0", "b > 0") + "{mttf: 1}", 2, "`b`"),
    ],
)
def test_a_fault_names_its_line_and_cause(text, line, words):
    with pytest.raises(capplan.InputError) as raised:
        capplan.loads_model(text)
    assert [(each.line, words in each.message) for each in raised.value.problems] == [(line, True)], raised.value


def test_setting_an_unknown_parameter_is_an_error():
    with pytest.raises(capplan.InputError, match="no parameter `mu`"):
        capplan.loads_model(unit(), {"mu": 1})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("12 / 2 / 3 * 2", 4),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("1 < 2 or 1 < 0 and 1 < 0", True),
        ("not 1 == 2", True),
        ("atleast(2, 1, 0, 1 > 0)", True),
        ("0.1 + 0.2", Fraction(3, 10)),
        ("true => false", False),
        ("mod(7, 4) + floor(2.5)", 5),
    ],
)
def test_operators_bind_as_usual(text, value):
    parsed = parse_expression(text)
    assert substituted(parsed, {}) == value
    assert float(value_of(parse_expression(as_written(parsed)), {})) == pytest.approx(float(value))


@given(st.lists(st.sampled_from([*"01x()+-*/^<>=!&|?:,. ", "and ", "min(", "1e300", "log("]), max_size=12).map("".join))
def test_any_rate_gives_a_model_or_a_clear_error(rate):
    try:
        model = capplan.loads_model(unit(f'"{rate}"', "{x: 2}"))
    except capplan.InputError as error:
        assert error.problems[0].line == 8
    else:
        assert 0 <= model.transitions[0].rate < math.inf


@pytest.mark.parametrize(
    ("declared", "saved_as", "name"),
    [
        ("ISO-8859-2", "iso8859-2", "łożysko"),
        ("windows-1250", "cp1250", "ložisko"),
        ("KOI8-R", "koi8-r", "насос"),
        ("ISO-8859-15", "iso8859-15", "cœur"),
        ("ISO-8859-1", "cp1252", "cœur"),
        ("Shift_JIS", "cp932", "弁"),
        ("ISO-2022-JP", "iso2022-jp", "弁"),
        ("windows-874", "cp874", "ปั๊ม"),
        ("ISO-8859-2", "utf-8", "łożysko"),
        ("UTF-8", "cp1252", "clé"),
        ("UTF-16", "utf-16", "łożysko"),
    ],
)
def test_xml_is_read_in_its_encoding(declared, saved_as, name):
    gate = f'<define-gate name="top"><basic-event name="{name}"/></define-gate>'
    text = f"<?xml version='1.0' encoding='{declared}'?>\n<opsa-mef>{gate}</opsa-mef>"
    assert capplan.solve(capplan.loads_model(text.encode(saved_as))).cut_sets == ((name,),)


@pytest.mark.parametrize("declared", ["klingon", "zlib"])
def test_an_unknown_encoding_is_named(declared):
    with pytest.raises(capplan.InputError, match=f"`{declared}` is not known"):
        capplan.loads_model(f'<?xml version="1.0" encoding="{declared}"?><opsa-mef name="é"/>'.encode("cp1252"))


@pytest.mark.parametrize("load", [capplan.loads_model, capplan.loads])
@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('// a plant\ntoplevel "Plant";\n"Plant" or "A" "B";\n"A" lambda=0.1 dorm=0;', "Galileo"),
        ("toplevel Plant;\nPlant wsp A B;", "Galileo"),
        ('{"toplevel": "1", "nodes": []}', "Galileo"),
        ('{"jani-version": 1, "type": "ctmc", "variables": [{"type": {"kind": "bounded"}}]}', "JANI"),
        ("|0|\n|\nf 0 2 0 2 0 0 0", "pnpro"),
    ],
)
def test_a_format_that_is_not_read_is_named(load, text, named):
    with pytest.raises(capplan.InputError, match=named):
        load(text)
