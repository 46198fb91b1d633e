from fractions import Fraction

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

import capplan
from tests.conftest import ROOT

CLEAN = """name: "Büro, 5 €"
targets:
  availability: 99.9%
tiers:
  - name: web
    availability: 99%
    cost: 12,5 €
"""


def faults(text):
    with pytest.raises(capplan.InputError) as raised:
        capplan.loads(text, name="s.yaml")
    return [(problem.line, problem.message) for problem in raised.value.problems]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_way_of_saving_reads_the_same(encoding, ending):
    spec = capplan.loads(CLEAN.replace("\n", ending).encode(encoding))
    assert (spec.name, spec.currency) == ("Büro, 5 €", "€")
    assert spec.tiers["web"].options["web"].cost == Fraction(25, 2)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("  ", "\t"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace('"B', "“B").replace('€"', "€”"),
        CLEAN.replace("availability", "Availability").replace("tiers", "TIERS"),
        f"---\n{CLEAN}...\n",
        CLEAN.replace(": ", ":\t"),
        f"```yaml\n{CLEAN}```\n",
        CLEAN.replace("ü", "u\u0308"),
    ],
)
def test_any_way_of_typing_reads_the_same(text):
    assert capplan.loads(text) == capplan.loads(CLEAN)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Интернет-магазин и база данных", "cp1251"), ("ウェブショップの計画", "cp932")]
)
def test_other_code_pages_keep_their_names(name, encoding):
    assert capplan.loads(f"name: {name}\ntiers: {{a: {{availability: 99%}}}}".encode(encoding)).name == name


def test_a_stray_byte_does_not_spoil_the_rest():
    text = "name: äöüß é\ntiers: {a: {availability: 99%}}".encode().replace("é".encode(), b"\xe9")
    assert capplan.loads(text).name == "äöüß é"


def test_all_faults_come_at_once_with_their_lines():
    found = faults(
        "targets: {availability: 100%}\n"
        "demand: -5\n"
        "tiers:\n"
        "  a: {availabilty: 99%, cost: lots}\n"
        "  b:\n"
        "    mtbf: 1000\n"
        "    count: 2.5\n"
        "  c: {afr: 2, mttr: 1:30}\n"
    )
    expected = [
        (1, "below 100%"),
        (2, "negative"),
        (4, "`availability`?"),
        (4, "lots"),
        (5, "mttr"),
        (7, "whole"),
    ]
    expected += [(8, "2%"), (8, "1:30")]
    assert len(found) == len(expected)
    for line, words in expected:
        assert any(at == line and words in message for at, message in found), (line, words)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("tiers:\n  a: {availability: 99,9}", 2, "quotes"),
        ("tiers:\n  a: {availability: 9%, Availability: 9%}", 2, "repeats"),
        ("tiers:\n  a: {mttf: 1, MTBF: 2, mttr: 1}", 2, "repeats"),
        ("tiers:\n  a: {availability: 99%\n  b: {}", 2, "bracket"),
        ("tiers:\n  a:\n\tavailability: 99%", 3, "tabs and spaces"),
        ("tiers:\n  a:\n    availability:", 3, "no value"),
        ("tiers:\n  a: {availability:99%}", 2, "space"),
        ("tiers:\n  a: {availability: 9%, mttf: 1, mttr: 1}", 2, "Remove one"),
        ("tiers:\n  a:\n    cost: x\n    options: {x: {availability: 9%}, y: {availability: 8%}}", 3, "money"),
        ("tiers:\n  a:\n    availability: 9%\n    current: {b: 1}", 4, "no option `b`"),
        ("tiers:\n  a: {availability: 9%, count: {min: 3, max: 2}}", 2, "above"),
        ("tiers:\n  a: {availability: 9%, count: 1e9}", 2, "limit"),
        ("tiers:\n  a: {availability: 9%, uses: {power: 1}}\ntargets: {limits: {pwoer: 1}}", 3, "`power`?"),
        ("objective: total_cost\ntiers: {a: {availability: 9%}}", 1, "downtime_cost"),
        ("currency: EUR\ntiers: {a: {availability: 9%, cost: $1}}", 2, "currency"),
        ("version: 2\ntiers: {a: {availability: 9%}}", 1, "Upgrade"),
        ("tiers: {a: {availability: 9%}}\n---\ntiers: {}", 3, "second document"),
        ("tiers: &a {b: *a}", 1, "complete"),
        ("tiers: " + "[" * 5000, 1, "nested"),
        ("name: x", 1, "no `tiers`"),
        ("tiers: {}", 1, "empty"),
        ("a\x00b\x01" * 3, 1, "not text"),
    ],
)
def test_a_fault_names_its_line_and_cause(text, line, words):
    assert any(at == line and words in message for at, message in faults(text)), faults(text)


@pytest.mark.parametrize(
    "keys",
    [
        "mttf: 4380, mttr: 20",
        "afr: 200%, mttr: 20",
        "failure_rate: 2/year, mttr: 20",
        "mtbf: 6 months, mttr: 20",
    ],
)
def test_each_way_of_giving_failures_means_the_same(keys):
    assert capplan.loads(f"tiers: {{a: {{{keys}}}}}").tiers["a"].options["a"].availability == Fraction(4380, 4400)


def test_fit_is_failures_in_a_billion_hours():
    assert capplan.loads("tiers: {a: {fit: 500, mttr: 1}}").tiers["a"].options["a"].mttf == 2_000_000


def test_costs_are_converted_to_the_period():
    spec = capplan.loads("tiers: {a: {availability: 9%, cost: 2/h}}\nperiod: year\ntargets: {budget: 10/mo}")
    assert (spec.tiers["a"].options["a"].cost, spec.targets.budget) == (17520, 120)


@pytest.mark.parametrize("path", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.name)
def test_the_schema_takes_the_examples(path):
    assert list(jsonschema.Draft202012Validator(capplan.schema()).iter_errors(YAML().load(path))) == []


def test_the_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"tiers": {"a": {"availabilty": "99%"}}}, capplan.schema())


WORDS = [
    "[]",
    "{}",
    "~",
    "0",
    "-1",
    "[1]",
    "{a: 1}",
    "x",
    "*a",
    "!!python/object",
    "'",
    "[[]]",
    "{name: []}",
    "? ",
]


@given(st.data())
def test_any_damage_gives_a_spec_or_a_clear_error(data):
    path = data.draw(st.sampled_from(sorted((ROOT / "specs").glob("*.yaml"))))
    lines = [line.partition("#")[0] for line in path.read_text(encoding="utf-8").splitlines()]
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if ":" in line]))
    key, word = lines[index].partition(":")[0], data.draw(st.sampled_from(WORDS))
    lines[index : index + data.draw(st.sampled_from([1, 1, 3, 99]))] = [f"{key}: {word}"]
    try:
        assert capplan.validate(capplan.loads("\n".join(lines))).valid
    except capplan.InputError as error:
        assert all(1 <= problem.line <= len(lines) + 1 for problem in error.problems)


def test_json_may_have_lines_of_comments():
    spec = capplan.loads('// ours\n{\n  // the only tier\n  "tiers": {"a": {"availability": 0.5, "count": 2}}\n}')
    assert capplan.evaluate(spec).unavailability == 0.25
