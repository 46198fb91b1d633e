"""Holding remedies to their promise, by way of `overrides` alone."""

import json
import re
from decimal import Decimal

import capplan
from capplan.search.search import Search
from capplan.system.compile import compile_spec
from capplan.watch import Watch
from tests.support import random_specs

WHOLE = re.compile(r"\.(count|max|min|step|crews|buffer|active|survive\.units|survive\.zones)$")
LOWERED = re.compile(
    r"^mission$|\.(min|step|survive\.\w+|failover|recovery|mttr|standby|requires\.\w+|rate|duration|takes)$"
)
OF_THE_SHORTFALL = re.compile(r"\.(availability|success|coverage|peak_utilisation)$")
GENERATORS = [
    random_specs.random_spec,
    lambda seed: random_specs.random_spec(seed, scenarios=True),
    lambda seed: random_specs.random_spec(seed, chains=True),
    lambda seed: random_specs.random_spec(seed, scenarios=True, chains=True),
    random_specs.random_request_spec,
    random_specs.random_structured_spec,
    lambda seed: random_specs.with_sizing_rules(seed, random_specs.random_spec(seed, scenarios=seed % 2 == 0)),
]


def random_text(seed):
    return json.dumps(GENERATORS[seed % len(GENERATORS)](seed))


def solved(text, changes=None, **files):
    return capplan.optimise(capplan.loads(text, overrides=changes, files=files), top=1)


def next_in_second_digit(number, direction):
    assert len(number.normalize().as_tuple().digits) <= 2, f"{number} has more than two digits"
    is_leaving_its_decade = direction < 0 and number.normalize().as_tuple().digits == (1,)
    return number + direction * Decimal(1).scaleb(number.adjusted() - 1 - is_leaving_its_decade)


def one_step_back(key, value):
    """Towards the spec's own value. None for a choice, or for the end of a scale."""
    match = re.fullmatch(r"([\d.]+)(.*)", value)
    if not match or key.endswith((".replicas", ".shards")):  # which go two at a time, or either way
        return None
    number, unit = Decimal(match[1]), match[2]
    direction = 1 if LOWERED.search(key) else -1
    if WHOLE.search(key) or "unit" in unit:
        return f"{number + direction}{unit}"
    if OF_THE_SHORTFALL.search(key):
        direction = -1 if key.startswith("targets.") else 1
        return None if number == 100 else f"{100 - next_in_second_digit(100 - number, direction):f}%"
    return f"{next_in_second_digit(number, direction):f}{unit}" if number else None


def has_design(text, changes, **files):
    """Without the work of explaining why not."""

    try:
        return bool(Search(compile_spec(capplan.loads(text, overrides=changes, files=files)), Watch()).prove())
    except capplan.InputError:  # as when no count is a multiple of the step
        return False


def assert_remedies_hold(text, result, **files):
    assert result.status == "infeasible"
    assert result.remedies, result.reason
    for remedy in result.remedies:
        changes = remedy.changes
        after = solved(text, changes, **files)
        assert (after.status, after.cost) == ("optimal", remedy.cost), changes
        for key, value in changes.items():
            assert value != "null"
            others = {other: each for other, each in changes.items() if other != key}
            assert not has_design(text, others, **files), f"{key} is needless in {changes}"
            if nearer := one_step_back(key, value):
                assert not has_design(text, changes | {key: nearer}, **files), f"{key}={nearer} does too: {changes}"
