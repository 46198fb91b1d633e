"""Where downtime is put down to incidents and failovers, and how often they bring an outage."""

import json
from math import prod

import pytest

import capplan
from capplan.system.compile import compile_spec
from capplan.system.scenarios import Scenarios
from tests.support.agreement import close

YEAR = 525_600
REGIONS = """
zones: {east: {mttf: 4376 h, mttr: 4 h}, west: {mttf: 4376 h, mttr: 4 h}}
tiers: {stack: {mttf: 1e9 years, mttr: 1 min, count: 2, failover: 1 h, KEYS}}
"""


def evaluated(text):
    return capplan.evaluate(capplan.loads(text))


@pytest.mark.parametrize("second", ["", ", tiers: [web]"])
def test_each_incident_has_what_it_adds_to_those_before_it(second):
    result = evaluated(f"""
incidents:
  first: {{rate: 0.1/h, duration: 1 h}}
  second: {{rate: 0.2/h, duration: 1 h{second}}}
  never: {{rate: 0/year, duration: 1 h}}
tiers: {{web: {{availability: 100%, count: 1}}, db: {{availability: 100%, count: 1}}}}""")
    assert result.downtime_by_incident == {"first": close(0.1 * YEAR), "second": close(0.9 * 0.2 * YEAR), "never": 0}
    assert result.outages_per_year == close(8760 * 0.9 * 0.8 * (0.1 / 0.9 + 0.2 / 0.8))


def test_incidents_come_after_units_and_zones():
    result = evaluated("""
zones: {a: 99%}
incidents: {deploy: {rate: 0.05/h, duration: 1 h, takes: 1 unit}}
tiers: {web: {availability: 90%, count: 2}}""")
    shares = {"units": 0.01, "zones": 0.01 * 0.99, "incidents": 0.99 * 0.05 * (0.1 - 0.01), "peak": 0, "pauses": 0}
    assert result.downtime_by_cause == {cause: close(share * YEAR) for cause, share in shares.items()}


def test_a_region_that_fails_costs_a_failover_if_it_was_the_active_one():
    result = evaluated(REGIONS.replace("KEYS", "active: 1"))
    down = 4 / 4380
    assert result.downtime_by_cause["pauses"] == close(2 * down * (1 - down) / 2 / 4 * YEAR, rel=1e-6)
    assert result.downtime_by_cause["zones"] == close(down**2 * YEAR, rel=1e-6)
    # A first region's failure is an outage half of the time, and the second's is unless a failover is under way.
    starts = 2 * (1 - down) ** 2 / 2 + 2 * down * (1 - down) * (1 - 1 / 8)
    assert result.outages_per_year == close(starts * 8760 / 4376, rel=1e-6)
    assert result.warnings == ()


def test_a_rolling_deploy_costs_one_failover_and_a_bad_release_none():
    result = evaluated("""
incidents:
  deploy: {rate: 12/year, duration: 10 min, takes: 1 unit}
  bad release: {rate: 1/year, duration: 30 min}
tiers: {db: {mttf: 1e9 years, mttr: 1 min, count: 3, active: 1, failover: 1 min, shards: 5}}""")
    assert result.downtime_by_cause["pauses"] == close(12, rel=1e-4)
    assert result.downtime_by_incident["bad release"] == close(30, rel=1e-6)
    assert result.outages_per_year == close(13, rel=1e-3)


def test_a_failover_that_is_not_counted_is_warned_of_with_its_size():
    result = evaluated(REGIONS.replace("KEYS", "need: 1"))
    assert result.unavailability == close((4 / 4380) ** 2, rel=1e-6)
    (warning,) = result.warnings
    assert "about 2 h down a year" in warning
    assert "`active: 1`" in warning
    assert any(
        "`active: 1`" in each for each in capplan.validate(capplan.loads(REGIONS.replace("KEYS", "need: 1"))).warnings
    )


@pytest.mark.parametrize("keys", ["zones: []", "zones: [east]", "need: 2"])
def test_it_is_not_where_it_makes_no_difference(keys):
    assert not [each for each in evaluated(REGIONS.replace("KEYS", keys)).warnings if "active" in each]


def many(tiers, releases, shared=0):
    incidents = {
        f"deploy {n}": {"rate": "1/day", "duration": "1 h", "tiers": f"t{n}", "takes": "50%"} for n in range(tiers)
    }
    incidents |= {f"release {n}": {"rate": f"{n + 1}/year", "duration": "1 h"} for n in range(releases)}
    incidents |= {f"drain {n}": {"rate": "1/year", "duration": "1 h", "takes": "1 unit"} for n in range(shared)}
    every = {f"t{n}": {"availability": "99%", "count": 2} for n in range(tiers)}
    return capplan.loads(json.dumps({"incidents": incidents, "tiers": every}))


def test_a_deploy_for_each_tier_and_any_number_of_releases_make_two_scenarios():
    spec = many(60, 30)
    assert len(Scenarios(compile_spec(spec))) == 2
    up = (1 - 0.01 / 24 - 0.0001 * 23 / 24) ** 60 * prod(1 - n / 8760 for n in range(1, 31))
    assert capplan.evaluate(spec).availability == close(up)


@pytest.mark.parametrize(("tiers", "words"), [(2, "16,384 scenarios"), (1, "16,384 outages")])
def test_too_many_incidents_are_refused(tiers, words):
    with pytest.raises(capplan.InputError, match=words):
        capplan.evaluate(many(tiers, 0, shared=15))
