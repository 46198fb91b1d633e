"""Both simulators run the scaler on the trace, and agree with a replay of its samples."""

from random import Random

import numpy as np
import pytest
from pytest import approx

import capplan
from capplan.simulation.bulk.sampler import Sampler
from capplan.simulation.design_plants import plant_of_design
from capplan.simulation.replay import replay_of
from capplan.system.compile import compile_spec
from capplan.watch import Watch
from tests.support.scalers import Replay, loaded, random_spec, with_current


def often_down(seed, folder):
    """A spec whose design is down enough to measure quickly, and its unavailability."""
    data, samples = random_spec(seed, most_tiers=2)
    for tier in data["tiers"].values():
        tier["count"]["max"] = 9
        for option in tier["options"].values():
            option |= {"mttf": "40", "mttr": "2"}
    replay = Replay(data, samples)
    random = Random(seed)
    designs = ({name: random.choice(replay.settings(name)) for name in data["tiers"]} for _ in range(40))
    design = min(designs, key=lambda each: abs(replay.unavailability(each) - 0.03))
    return loaded(with_current(data, design), samples, folder), replay.unavailability(design)


@pytest.mark.parametrize("seed", range(9))
def test_the_compiled_simulator(seed, tmp_path):
    spec, expected = often_down(seed, tmp_path)
    found = capplan.simulate(spec, seed=seed, precision=0.03, period="1 h").unavailability
    assert found.mean == approx(expected, abs=found.high - found.low)
    assert found.high - found.low < 0.1 * expected
    assert found.exact == approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_reviews_sampler(seed, tmp_path):
    spec, expected = often_down(seed, tmp_path)
    system = compile_spec(spec)
    plant = plant_of_design(system, system.current, replay_of(system.demand, system.current).cycle)
    shares = Sampler(plant, 100).downtimes(2000, np.random.default_rng(seed), Watch()) / 100
    assert shares.mean() == approx(expected, abs=4 * shares.std() / len(shares) ** 0.5)
    assert shares.mean() == approx(expected, rel=0.1)
