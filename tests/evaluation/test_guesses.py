"""`assumed`."""

import pytest

import capplan
from tests.support.manifests import says

SPEC = """
demand: 100 rps
targets: {availability: 99%}
tiers:
  web: {mttf: 999 h, mttr: 1 h, cost: 1, count: 1}
  db: {mttf: 999999 h, mttr: 1 h, cost: 100, count: 1}
assumed: [tiers.db.mttf, tiers.web.cost, tiers.web.mttf, tiers.db.cost]
"""


@pytest.mark.parametrize(
    "arguments",
    [
        *([name] for name in ("optimise", "evaluate", "tradeoff", "performability", "report", "validate", "export")),
        ["simulate", "--seed", "1"],
        ["sweep", "--vary", "demand=1,2"],
        ["optimise", "--set", "targets.availability=99.9999%"],
    ],
    ids=" ".join,
)
def test_every_result_warns_while_any_guess_is_left(arguments, command, written):
    name, *flags = arguments
    warnings = command(name, written(SPEC), *flags, "--format", "json").json["warnings"]
    assert says(warnings, "4 guesses")
    assert says(warnings, "`tiers.web.mttf`")
    assert not says(
        command(name, written(SPEC), *flags, "--set", "assumed=[]", "--format", "json").json["warnings"], "guess"
    )


def test_only_the_guesses_that_matter_are_named_with_their_effect():
    (ranking,) = [each for each in capplan.optimise(capplan.loads(SPEC)).warnings if "measure these first" in each]
    assert "`tiers.db.cost` would add 99% to the cost" in ranking  # 100 of 101
    assert "`tiers.web.mttf` would add 8.7 h of downtime" in ranking  # (1/500.5 - 1/1000) × 8,760
    assert "tiers.db.mttf" not in ranking
    assert "tiers.web.cost" not in ranking


def test_a_path_that_leads_nowhere_is_warned_of():
    warnings = capplan.validate(capplan.loads(SPEC, overrides={"assumed": "[tiers.cache.mttf]"})).warnings
    assert says(warnings, "`tiers.cache.mttf`", "does not have")


def test_a_figure_that_follows_from_a_guess_is_marked(command, written):
    texts = {each.key: each.text for each in capplan.validate(capplan.loads(SPEC)).values}
    marks = [texts[f"tiers.web.{key}"].partition("(")[2] for key in ("mttf", "availability", "mttr")]
    assert marks == ["a guess)", "from a guess)", ""]
    assert "But it rests on 4 guesses" in " ".join(command("report", written(SPEC)).out.split())
