from random import Random

import numpy as np
import pytest

from capplan.arithmetic import WORKING
from capplan.evaluation.evaluator import Evaluator
from capplan.search.candidates import listing_plan
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS
from capplan.system.compile import compile_spec
from capplan.system.tier_models.model import TierModel
from capplan.watch import Watch
from tests.support import brute_force
from tests.support.cases import cases_of
from tests.support.random_specs import random_spec

SEEDS = range(120)


def one_open_tier(seed):
    data = random_spec(seed, scenarios=seed % 2, chains=seed % 4 > 0)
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
