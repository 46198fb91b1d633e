import pytest

import capplan
from tests.support import brute_force
from tests.support.agreement import close
from tests.support.random_specs import random_spec


def outages(text):
    return capplan.evaluate(capplan.loads(text))


@pytest.mark.parametrize("seed", range(40))
def test_a_tier_goes_down_as_often_as_its_chain_crosses_over(seed):
    data = random_spec(seed, chains=True)
    tier, units = data["tiers"]["t0"], 2 + seed % 4
    tier["current"], option = {"a": units}, tier["options"]["a"]
    rates = brute_force.tier_rates(data, tier, option, units)
    chances, load = brute_force.stationary(rates), brute_force.levels(data)[0][0]
    up = {
        s
        for s in chances
        if isinstance(s, int) and brute_force.is_up(tier, units, [brute_force.size(option)] * s, load)
    }
    expected = sum(
        chances[source] * rate for (source, target), rate in rates.items() if source in up and target not in up
    )
    result = capplan.evaluate(brute_force.loaded({**data, "targets": {}, "tiers": {"t0": tier}}))
    assert result.outages_per_year == close(expected * 8760)


@pytest.mark.parametrize("more", ["", ", crews: 9"], ids=["independent", "as a chain"])
def test_units_in_zones_match_the_same_system_as_a_pool(more):
    result = outages(
        "zones: {x: {mttf: 500, mttr: 2}, y: {mttf: 300, mttr: 3}}\n"
        f"tiers: {{a: {{mttf: 50, mttr: 4, count: 3, need: 2{more}}}, b: {{mttf: 90, mttr: 1, count: 1, zones: [y]}}}}"
    )
    pool = capplan.solve(
        capplan.loads_model(
            "kind: pool\nup: x * in_x + y * in_y >= 2 and y * b > 0\n"
            "groups: {x: {mttf: 500, mttr: 2}, y: {mttf: 300, mttr: 3}, b: {mttf: 90, mttr: 1},"
            " in_x: {mttf: 50, mttr: 4, count: 2}, in_y: {mttf: 50, mttr: 4}}"
        )
    )
    assert result.outages_per_year == close(pool.failure_frequency * 8760)
    assert result.mean_outage_minutes == close(pool.mean_down_time * 60)


def test_an_availability_alone_gives_no_outage_length():
    assert outages("tiers: {a: {availability: 99%, count: 1}}").outages_per_year is None
