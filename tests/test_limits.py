"""Input past a limit of size or nesting is refused, with the limit named."""

import pytest

import capplan

TIER = "tiers: {a: {availability: 99%}}"
CASES = {
    "file": (lambda: capplan.loads(b"#" * (16 * 2**20 + 1)), "16 MiB"),
    "YAML": (lambda: capplan.loads("tiers: " + "[" * 10**6), "40 deep"),
    "XML": (lambda: capplan.loads_model("<opsa-mef>" + "<a>" * 10**5), "100 deep"),
    "elements": (lambda: capplan.loads_model("<opsa-mef>" + "<a/>" * 500_000), "500,000 elements"),
    "brackets": (lambda: capplan.loads_model("ctmc const a = " + "(" * 10**6), "100 deep"),
    "signs": (lambda: capplan.loads_model("ctmc const a = " + "-" * 10**6), "100 deep"),
    "formulas": (
        lambda: capplan.loads_model(
            "ctmc module m x : [0..1]; endmodule formula f0 = x;"
            + "".join(f"formula f{n + 1} = f{n} + f{n};" for n in range(60))
        ),
        "200,000 parts",
    ),
    "cells": (
        lambda: capplan.loads(f"demand: t.csv\n{TIER}", files={"t.csv": "time,load" + "," * 10**4 + "\n1,5" * 2001}),
        "20,000,000 cells",
    ),
    "scenarios": (
        lambda: capplan.optimise(capplan.loads(f"zones: {dict.fromkeys('abcdefghijklmno', 0.9)}\n{TIER}")),
        "16,384 scenarios",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_limit_is_named(name):
    read, limit = CASES[name]
    with pytest.raises(capplan.InputError, match=limit):
        read()
