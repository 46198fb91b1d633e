"""An option that several tiers have is read once. These are the ways in which two may only look alike."""

import pytest

import capplan

PRICES = {"p.csv": "name,cost,cpu\nsmall,10,2\nlarge,30,8\n"}


def test_each_tier_has_its_own_defaults_and_resources():
    spec = capplan.loads(
        """
        tiers:
          a: {options: {file: p.csv, per: month}, availability: 99%, throughput: 100 per cpu}
          b: {options: {file: p.csv, per: month}, availability: 90%, throughput: 100 per cpu}
          c: {options: {file: p.csv, per: hour}, availability: 99%, throughput: 100 per cpu}
          d: {options: {small: {cost: 10, has: {cpu: 3}}}, availability: 99%, throughput: 100 per cpu}
        """,
        files=PRICES,
    )
    smalls = [tier.options["small"] for tier in spec.tiers.values()]
    figures = [(each.cost, each.availability * 100, each.throughput) for each in smalls]
    assert figures == [(10, 99, 200), (10, 90, 200), (7300, 99, 200), (10, 99, 300)]


def test_a_fault_is_at_the_line_of_the_tier_that_has_it():
    options = "options: {free: {availability: 99%}}"
    spec = capplan.loads(f"targets: {{availability: 90%}}\ntiers:\n  a: {{{options}, count: 1}}\n  b: {{{options}}}")
    with pytest.raises(capplan.InputError) as refusal:
        capplan.optimise(spec)
    assert [problem.line for problem in refusal.value.problems] == [4]
