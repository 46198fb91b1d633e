import json
import math
from fractions import Fraction
from random import Random

import capplan
from capplan.arithmetic import Arithmetic
from capplan.evaluation.evaluator import Evaluator
from capplan.system.compile import compile_spec
from tests.support.agreement import close


def test_a_run_of_like_designs_each_get_their_own_unavailability():
    random = Random(1)
    downs = {f"t{number}": Fraction(random.randint(1, 99), 1000) for number in range(20)}
    tiers = {name: {"availability": float(1 - down), "cost": 1} for name, down in downs.items()}
    system = compile_spec(capplan.loads(json.dumps({"targets": {"availability": 0.9}, "tiers": tiers})))
    evaluator = Evaluator(system)
    units = dict.fromkeys(downs, 1)
    for _ in range(100):
        units[random.choice(list(units))] = random.randint(1, 20)
        design = {name: system.deployment(name, {name: count}) for name, count in units.items()}
        expected = 1 - math.prod(1 - downs[name] ** count for name, count in units.items())
        assert float(evaluator.unavailability(design)) == close(expected, rel=1e-14)
        assert evaluator.unavailability(design, Arithmetic(None)) == expected
