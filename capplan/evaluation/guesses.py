"""Which of a spec's guesses a design depends on most. Each in turn is made twice as bad, with the design kept."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from capplan import phrases
from capplan.errors import InputError
from capplan.evaluation.evaluator import Evaluator
from capplan.reading.paths import Guess
from capplan.system.deployment import Allocation, total_spent
from capplan.system.inputs import UP, Input, inputs_of_cause, inputs_of_tier, queue_inputs
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR

_MOST_NAMED = 4  # effects, each with all the guesses that have it
_NEGLIGIBLE = 0.02  # of the largest effect, or of a doubling if that is less
_MOST_VARIED_TIMES_TIERS = 5_000
_MOST_VARIED_IN_QUEUES = 6  # where targets on requests must be worked out again, which takes far longer
_OF_SPEED = ("demand", "throughput", "workers", "service_time")

# A review asks about one design several times.
_known: WeakKeyDictionary[System, dict[str, str]] = WeakKeyDictionary()


class _Effect(NamedTuple):
    """`size` is the share by which cost or downtime grows. A target or rule that is broken counts as 1."""

    size: float
    words: str


def ranking_warning(system: System, allocation: Allocation | None) -> str:
    if allocation is None:
        listed = phrases.some(guess.path for guess in system.guesses)
        return f"with no design, the guesses under `assumed` cannot be ranked. They are {listed}."
    known = _known.setdefault(system, {})
    design = repr([(each.by_name(), each.shards, each.scaling and each.scaling.policy) for each in allocation.values()])
    if design not in known:
        known[design] = " ".join([*_ranking(system, allocation), *_settled_by_guesses(system, allocation)])
    return known[design]


def _ranking(system: System, allocation: Allocation) -> Iterator[str]:
    effects = _Trials(system, allocation).effects()
    ranked = sorted(effects.items(), key=lambda each: -each[1].size)
    paths_by_words: dict[str, list[str]] = {}
    for guess, effect in ranked:
        if effect.size > _NEGLIGIBLE * min(ranked[0][1].size, 1):
            paths_by_words.setdefault(effect.words, []).append(guess.path)
    if not paths_by_words:
        listed = phrases.some(guess.path for guess in system.guesses)
        yield f"the guesses under `assumed` are {listed}. No figure among them changes the result if twice as bad."
        return
    named = [f"{phrases.some(paths, 'or')} would {words}" for words, paths in paths_by_words.items()][:_MOST_NAMED]
    yield (
        "measure these first, as the guesses under `assumed` that this design depends on most. If twice as bad, "
        f"{'; '.join(named)}."
    )


def _settled_by_guesses(system: System, allocation: Allocation) -> Iterator[str]:
    """Targets and floors are no figures that could be measured, but they decide the answer."""
    keys = [target.key for target in system.targets.shares]
    for name, each in allocation.items():
        if 1 < each.tier.count.min == (each.scaling.policy.min if each.scaling else each.units):
            keys.append(f"tiers.{name}.count.min")
    if paths := dict.fromkeys(guess.path for key in keys for guess in system.guesses_covering(key)):
        yield f"What is asked of the design is a guess too: {phrases.some(paths)}."


class _Trials:
    def __init__(self, system: System, allocation: Allocation) -> None:
        self._system = system
        self._allocation = allocation
        self._evaluator = Evaluator(system)
        self._down = float(self._evaluator.unavailability(allocation))
        self._cost = total_spent(allocation)

    def effects(self) -> dict[Guess, _Effect]:
        effects: dict[Guess, _Effect] = {}
        trials_left = max(_MOST_VARIED_TIMES_TIERS // len(self._allocation), 30)
        queue_trials_left = _MOST_VARIED_IN_QUEUES
        for varied in self._inputs():
            guesses = [guess for key in _keys_of(varied) for guess in self._system.guesses_covering(key)]
            if not guesses or (trials_left <= 0 and varied.unit != "money"):
                continue
            trials_left -= varied.unit != "money"
            queue_trials_left -= varied.figure in _OF_SPEED
            try:
                effect = self._effect_of(varied, in_queues=queue_trials_left >= 0)
            except InputError:
                effect = _Effect(1, "take the design past capplan's limits")
            for guess in guesses:
                effects[guess] = max(effects.get(guess, effect), effect)
        return effects

    def _inputs(self) -> Iterator[Input]:
        """Those that are likeliest to matter come first, since a large system has no time for them all."""
        system = self._system
        if system.peak:
            yield Input("demand", "share", Fraction(1), UP, system.with_demand_times)
        of_tiers = {name: list(inputs_of_tier(system, each)) for name, each in self._allocation.items()}
        for name, each in self._allocation.items():
            of_tiers[name] += (found for option in each.options for found in queue_inputs(system, each.tier, option))
        for name in sorted(of_tiers, key=self._busy_seconds, reverse=True):
            yield from (each for each in of_tiers[name] if each.figure in _OF_SPEED)
        down = np.array(self._evaluator.tiers_down(self._allocation), dtype=float) @ self._evaluator.scenarios.weights()
        groups = [
            (chance, [each for each in of_tiers[name] if each.figure not in _OF_SPEED])
            for name, chance in zip(system.tiers, down.tolist(), strict=True)
        ]
        groups += [(float(1 - each.availability), list(inputs_of_cause(system, each))) for each in system.effects]
        for _, inputs in sorted(groups, key=lambda group: -group[0]):
            yield from inputs

    def _busy_seconds(self, tier: str) -> float:
        """Roughly what the tier adds to a request at the peak."""
        deployment = self._allocation[tier]
        seconds = max((option.service_seconds for option in deployment.options), default=0)
        idle = max(1 - float(deployment.utilisation(self._system.peak) or 0), 0.01)
        return seconds * float(deployment.tier.load_factor) / idle

    def _effect_of(self, varied: Input, *, in_queues: bool) -> _Effect:
        system = varied.system_at(varied.value * varied.worse)
        allocation = system.same_design(self._allocation)
        effects = [_Effect(0, "")]
        if self._cost and (added := total_spent(allocation) / self._cost - 1) > 0:
            effects.append(_Effect(float(added), f"add {phrases.percent(added, 2)} to the cost"))
        if varied.unit == "money":
            return max(effects)

        evaluator = self._evaluator.varied(system)
        if (more_down := float(evaluator.unavailability(allocation)) - self._down) > 1e-9 * self._down:
            allowed = float(min((target.allowed for target in system.targets.shares), default=0))
            words = f"add {phrases.duration(more_down * MINUTES_A_YEAR * 60, 2)} of downtime a year"
            if system.mission:
                words = f"add {phrases.percent(more_down, 2)} to the chance of failing"
            effects.append(_Effect(more_down / (max(self._down, allowed) or more_down), words))
        if varied.figure in _OF_SPEED and max(effects).size < 1:
            rules = [rule for of_tier in system.targets.sizing_rules.values() for rule in of_tier]
            for target in (*rules, *(system.targets.on_queues if in_queues else ())):
                if evaluator.misses(target, allocation) and not self._evaluator.misses(target, self._allocation):
                    return _Effect(1, f"make it miss `{target.key}`")
        return max(effects)


def _keys_of(varied: Input) -> list[str]:
    """An availability that comes with one of its times is varied through the other."""
    owner = varied.key.rpartition(".")[0]
    return [varied.key, f"{owner}.availability"] if varied.figure == "mttf" else [varied.key]
