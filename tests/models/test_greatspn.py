import math
from random import Random

import pytest
from pytest import approx

import capplan
from tests.support.nets import all_down, constant, greatspn, greatspn_page

FIVE = constant("N", "INTEGER", 5)


def solved(text, settings=None, **choices):
    return capplan.solve(capplan.loads_model(text, settings, up="Up > 0", **choices))


@pytest.mark.parametrize(
    ("fail", "rates"),
    [
        ({}, (0.2, 0.1)),
        ({"nservers": "1"}, (0.1, 0.1)),
        ({"nservers": "N/3"}, (0.1, 0.1)),
        ({"delay": "0.1 * #Up"}, (0.2, 0.1)),
        ({"delay": "0.1 * #Up", "nservers": "2"}, (0.2, 0.1)),
        ({"delay": "If[#Down == 0, 0.3, 0.4]", "nservers": "Infinite"}, (0.3, 0.4)),
        ({"delay": "when #Down == 0 : 0.3; ever when #Up > 5 : 9.0; ever 0.4;;"}, (0.3, 0.4)),
        ({"delay": "Binomial[#Up + 2, 2]"}, (6, 3)),
        ({"delay": "Binomial[N, #Up]"}, (10, 5)),
        ({"delay": "Factorial[#Up + 1] / 10.0"}, (0.6, 0.2)),
        ({"delay": "Fract[1, #Up + 3]"}, (0.2, 0.25)),
        ({"delay": "Mod[#Up - N, 3] + 3"}, (3, 2)),
        ({"delay": "1/N", "nservers": "1"}, (0.2, 0.2)),
        ({"delay": "Sin[0.5] * Ceil[N/2]", "nservers": "1"}, (3 * math.sin(0.5),) * 2),
        ({"guard": "#Down / 2 == 0"}, (0.2, 0.1)),
        ({"guard": "#Down > 0 -> !(#Up == 2) <-> True"}, (0.2, 0.1)),
    ],
)
def test_rates_servers_and_guards(fail, rates):
    result = solved(greatspn(nodes=FIVE, fail=fail))
    assert result.unavailability == approx(all_down(*rates))
    assert not result.warnings


@pytest.mark.parametrize(
    ("up", "nodes", "tokens"),
    [
        ("N/2", "", 2),
        ("N/2*2", "", 4),
        ("Fract[7, 2]", "", 3),
        ("4 + (1 - N - 1)/2", "", 2),
        ("Round[N/2]", "", 3),
        ("If[N/2 == 2, 1, 6]", "", 1),
        ("M", constant("M", "INTEGER", "(N + 2)/2"), 3),
        ("Floor[2 * r]", constant("r", "REAL", "N/2"), 5),
    ],
)
def test_whole_numbers_divide_as_whole_numbers(up, nodes, tokens):
    assert solved(greatspn(nodes=FIVE + nodes, up=up)).states == tokens + 1


def test_a_template_is_set_and_keeps_its_type():
    text = greatspn(nodes='<template name="K" type="INTEGER"/>', up="K/2")
    assert solved(text, {"K": 7}).states == 4
    with pytest.raises(capplan.InputError, match="--set K="):
        solved(text)


@pytest.mark.parametrize("key", ["mult", "multiplicity"])
def test_an_arc_has_its_weight_under_either_name(key):
    # Both fail at once. With one mended, the other must be mended before they can fail again.
    result = solved(greatspn(nodes=FIVE, fail_arcs={key: "N/2"}))
    assert result.unavailability == approx(1 / (10 + 1 + 1))


def test_an_arc_that_empties_a_place_has_one_server_even_when_it_is_empty():
    result = solved(greatspn(up="1", fail_arcs={"mult": "#Up"}))
    assert result.unavailability == approx(all_down(0.1))


def test_a_rate_that_greatspn_solves_with_one_server_is_flagged_where_that_matters():
    result = solved(greatspn(fail={"delay": "1/10"}))
    assert result.unavailability == approx(all_down(0.2, 0.1))
    assert "`fail` has infinite servers here" in result.warnings[0]
    assert not solved(greatspn(up="1", fail={"delay": "1/10"})).warnings


def test_a_division_that_greatspn_reads_in_two_ways_is_flagged():
    result = solved(greatspn(fail={"delay": "#Up/4"}))
    assert result.unavailability == approx(all_down(0.5, 0.25))
    assert "`Up / 4` keeps its fraction" in result.warnings[0]


def test_priority_0_is_below_priority_1():
    nodes = '<place name="Lost"/><transition name="lose" type="IMM" priority="0"/>'
    arcs = '<arc tail="Down" head="lose" kind="INPUT"/><arc tail="lose" head="Lost" kind="OUTPUT"/>'
    assert solved(greatspn(nodes=nodes, arcs=arcs, fix={"type": "IMM"})).mean_tokens["Lost"] == 0


def test_a_net_is_picked_by_its_name():
    text = f"<project>{greatspn_page(name='draft', up='1')}{greatspn_page(name='final')}</project>"
    first, picked = solved(text), solved(text, net="final")
    assert (first.states, picked.states, picked.warnings) == (2, 3, ())
    assert "`final`, with --net" in first.warnings[0]
    with pytest.raises(capplan.InputError, match="Did you mean `final`"):
        solved(text, net="finl")
    with pytest.raises(capplan.InputError, match="--net"):
        capplan.loads_model("kind: petri", net="final")


@pytest.mark.parametrize(
    ("parts", "line", "cause"),
    [
        ({"fix": {"type": "GEN", "delay": "I[6]"}}, 4, "capplan simulate"),
        ({"fix": {"type": "GEN", "delay": "6.0"}}, 4, "write `I[6]`"),
        ({"fix": {"type": "GEN", "delay": "R[1, 3]"}}, 4, "must be 1, and is 2."),
        ({"fix": {"type": "GEN", "delay": "2 * Uniform[0, 2] - Uniform[2, 3]"}}, 4, "negative"),
        ({"fix": {"type": "GEN", "delay": "Uniform[3, 1]"}}, 4, "Uniform[low, high]"),
        ({"fix": {"type": "GEN", "delay": "I[#Down]"}}, 4, "cannot depend on the marking"),
        ({"fix": {"delay": "I[6]"}}, 4, "type GEN"),
        ({"fix": {"type": "CONT"}}, 4, "fluid"),
        ({"fail": {"delay": "Sin[#Up]"}}, 3, "only constants"),
        ({"fail": {"delay": "#Upp"}}, 3, "Did you mean `Up`"),
        ({"up": "1/0"}, 2, "whole number"),
        ({"fail_arcs": {"mult": "1.5"}}, 5, "whole number"),
        ({"nodes": '<color-class name="C"/>'}, 1, "coloured"),
    ],
)
def test_what_cannot_be_solved_is_refused_at_its_line(parts, line, cause):
    with pytest.raises(capplan.InputError) as refusal:
        solved(greatspn(**parts))
    assert refusal.value.problems[0].line == line
    assert cause in refusal.value.problems[0].message


@pytest.mark.parametrize("seed", range(4))
def test_any_expression_gives_a_net_or_a_clear_error(seed):
    random = Random(seed)
    numbers = ["0", "1", "7", "2.5", "1e300", "N", "x", "#Up", "True"]
    functions = ["I", "Factorial", "Exp", "Asin", "Floor", "R", "Uniform", "Triangular", "Erlang", "TruncatedExp"]
    functions += ["Pareto", "Binomial", "Mod", "Pow", "Fract"]

    def expression(depth):
        if not depth or random.random() < 0.3:
            return random.choice(numbers)
        if random.random() < 0.4:
            return f"({expression(depth - 1)} {random.choice('+-*/<')} {expression(depth - 1)})"
        place = random.randrange(len(functions))
        return f"{functions[place]}[{', '.join(expression(depth - 1) for _ in range(1 + (place > 4)))}]"

    for _ in range(25):
        text = expression(2)
        for parts in ({"up": text}, {"fail": {"delay": text}}, {"fail": {"type": "GEN", "delay": text}}):
            try:
                assert capplan.validate(capplan.loads_model(greatspn(nodes=FIVE, **parts))).valid
            except capplan.InputError as error:
                assert error.problems[0].line in (2, 3), text
