from random import Random

import numpy as np
import pytest

from capplan.arithmetic import WORKING
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds.stand_ins import best_usable_distribution
from capplan.search.candidates import listing_plan
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS
from capplan.system.compile import compile_spec
from capplan.system.deployment import Deployment
from capplan.system.tier_models.model import TierModel
from capplan.watch import Watch
from tests.support import brute_force
from tests.support.cases import cases_of
from tests.support.random_specs import random_spec
from tests.support.real_systems import random_system

SEEDS = range(240)


def one_open_tier(seed):
    data = random_spec(seed, scenarios=seed % 2, chains=seed % 4 > 0) if seed < 120 else random_system(seed)
    data.pop("works_if", None)
    for incident in data.get("incidents", {}).values():
        incident.pop("tiers", None)
        if not data["tiers"]["t0"]["options"].keys() >= set(incident.get("options", ())):
            del incident["options"]
    tier = data["tiers"]["t0"]
    del tier["count"]
    for option in tier["options"].values():
        if "availability" in option:
            option["availability"] = Random(seed).choice(["0.3", "0.5", "0.6", "0.99"])
    return compile_spec(brute_force.loaded({**data, "targets": {}, "tiers": {"t0": tier}}))


def test_every_tier_model_is_tried():
    assert {type(one_open_tier(seed).tier_models["t0"]) for seed in SEEDS} == set(cases_of(TierModel))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_count_is_down_less_than_its_stand_in(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(listing_plan, "SMALL_TABLE", 0)
        monkeypatch.setattr(listing_plan, "MOST_LISTED_OF_A_STRETCH", 2)
    system = one_open_tier(seed)
    evaluator = Evaluator(system)
    catalogue = Catalogue(system, evaluator.scenarios)
    candidates = SingleOptionCandidates(evaluator, catalogue, CountRanges(system, catalogue), Watch(), 1)
    for _ in range(seed % 3):
        table = candidates.candidates()
        candidates.grow(table.take(table.last == ENDLESS))
    table = candidates.candidates()
    for row in np.flatnonzero(table.stand_in):
        start = int(table.count[row])
        for count in [*range(start, start + 14), start + 60, start + 301]:
            if count <= table.last[row]:
                with WORKING.in_force():
                    down = np.array(evaluator.tier_down(catalogue.deployment(table.option[row], count)), dtype=float)
                assert (table.down[row] <= down * (1 + 1e-11)).all(), count


@pytest.mark.parametrize("seed", range(120, 200))
def test_no_count_finds_more_units_for_a_request_than_its_stand_in(seed):
    system = one_open_tier(seed)
    evaluator = Evaluator(system)
    tier = system.tiers["t0"]
    exposure = evaluator.scenarios.exposure(tier)
    start = max(1 + seed % 9, tier.replicas or 0)

    def deployment(count):
        return Deployment.of(tier, {"a": count}, tier.shards[-1] if tier.shards else 1)

    best = best_usable_distribution(system.tier_models["t0"], deployment(start), exposure, system.peak)
    for count in [*range(start, start + 8), start + 41]:
        distinct, by_outage = evaluator.chances_of(deployment(count)).usable_distributions()
        for bound, number in zip(best, by_outage, strict=True):
            usable = np.append(distinct[number], np.zeros(len(bound) + count))
            usable[0] = usable[: deployment(count).need].sum()  # with too few, a request is lost all the same
            usable[1 : deployment(count).need] = 0
            assert (bound.cumsum()[:-1] <= usable.cumsum()[: len(bound) - 1] * (1 + 1e-9) + 1e-15).all(), count
