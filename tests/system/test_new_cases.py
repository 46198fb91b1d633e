"""Cases that no spec can name, added as the architecture page says. The rest of the code must take them unchanged."""

import math
from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

import capplan
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.summary import evaluation_of
from capplan.planning.optimise import optimisation_of
from capplan.planning.review.report import review_of
from capplan.reading.records import Place
from capplan.system.cause import Cause
from capplan.system.compile import compile_spec
from capplan.system.impact import Effect
from capplan.system.sizing_rules import SizingRule
from capplan.system.standing import Standing
from capplan.system.tier_models.independent import IndependentUnits
from capplan.watch import Watch
from tests.support import brute_force
from tests.support.agreement import close

SPEC = """
targets: {availability: 99.8%}
tiers:
  web: {mttf: 90 h, mttr: 10 h, cost: 1}
  db: {mttf: 99 h, mttr: 1 h, cost: 30}
"""


@pytest.fixture
def system():
    return compile_spec(capplan.loads(SPEC))


class PowerCut(Cause):
    kind = "cut"
    plural = "cuts"

    def effect_on(self, tier):
        return Effect(Standing((False,) * tier.period)) if tier.name == "db" else None

    @classmethod
    def as_obstacle(cls, causes, tier):
        return "its power cuts"


MAINS = PowerCut("mains", Place(), Fraction(999, 1000), Fraction(999), Fraction(1), None, None)


def test_a_new_cause_is_searched_evaluated_reviewed_and_simulated(system):
    review = review_of(replace(system, causes=(MAINS,)), Watch())
    # Three web units would do without the cut: 1 - 0.999 × 0.9999 is under 0.2%.
    assert review.optimisation.design == {"web": {"web": 4}, "db": {"db": 2}}
    assert review.evaluation.unavailability == close(1 - 0.999 * 0.9999 * 0.9999)
    assert [(each.kind, each.tiers_down) for each in review.single_points_of_failure] == [("cut", ("db",))]
    assert "cuts.mains.mttr" in [margin.key for margin in review.margins]
    rate = 1 / 999 + 4 * 0.9 * 0.1**3 / 90 + 2 * 0.99 * 0.01 / 99  # of the cut, and of each tier losing its last unit
    any_outage = review.monthly_risk.downtime.chance_of_any
    assert any_outage.mean == pytest.approx(1 - math.exp(-730 * rate), abs=0.03)


def test_a_new_cause_gets_its_own_downtime_beside_zones():
    system = compile_spec(capplan.loads("zones: {a: 99%}\ntiers: {db: {availability: 90%, count: 1}}"))
    system = replace(system, causes=(*system.causes, MAINS))
    shares = {"units": 0.1, "zones": 0.9 * 0.01, "cuts": 0.9 * 0.99 * 0.001, "peak": 0, "pauses": 0, "incidents": 0}
    expected = {source: close(share * 525_600) for source, share in shares.items()}
    assert evaluation_of(Evaluator(system), system.current).downtime_by_cause == expected


def test_a_new_cause_is_named_where_it_is_the_ceiling(system):
    reason = optimisation_of(replace(system, causes=(MAINS,)).with_unavailability(Fraction(1, 10**4)), Watch()).reason
    assert "with its power cuts, whatever its count" in reason


class EvenSpread(SizingRule):
    """No unit has over 40% of the throughput. So a larger unit is not always a better one."""

    kind = "spread"

    def check_tier(self, deployment, peak):
        share = max(option.throughput for option in deployment.options) / deployment.throughput
        return self._at_most(share, Fraction(2, 5))


@pytest.mark.parametrize("works_if", [None, "t or spare"])
@pytest.mark.parametrize("seed", range(25))
def test_a_new_rule_needs_no_bound_of_its_own(seed, works_if):
    random = Random(seed)
    options = {
        name: {"availability": "0.9", "cost": str(random.randint(4, 9)), "throughput": str(random.randint(1, 9))}
        for name in "abc"
    }
    spare = {"options": {"s": {"availability": "0.5", "cost": "1"}}, "count": {"max": 1}}
    tiers = {"t": {"options": options, "mix": True, "count": {"max": 5}}} | ({"spare": spare} if works_if else {})
    data = {"demand": "9", "targets": {"availability": "0.9"}, "tiers": tiers} | (
        {"works_if": works_if} if works_if else {}
    )

    def is_even(counts):
        sizes = [int(options[name]["throughput"]) for name, count in counts.items() for _ in range(count)]
        return 5 * max(sizes) <= 2 * sum(sizes)

    costs = [each.cost for each in brute_force.ranked(data) if is_even(each.design["t"])]
    system = compile_spec(brute_force.loaded(data)).with_targets(sizing_rules={"t": (EvenSpread("t"),)})
    assert optimisation_of(system, Watch()).cost == min(costs, default=None)


class SharedDisk(IndependentUnits):
    def chances_down(self, deployment, standing, loads, peak, arithmetic):
        disk = arithmetic.of(Fraction(1, 1000))
        units_down = super().chances_down(deployment, standing, loads, peak, arithmetic)
        return [disk + (1 - disk) * each for each in units_down]


def test_a_new_tier_model_is_not_taken_for_the_one_that_it_extends(system):
    system = system.with_tier_model("db", SharedDisk())
    best = optimisation_of(system, Watch())
    assert (best.status, best.design) == ("optimal", {"web": {"web": 4}, "db": {"db": 2}})
    assert float(Evaluator(system).unavailability(system.allocation(best))) == close(1 - 0.999 * 0.9999**2)
