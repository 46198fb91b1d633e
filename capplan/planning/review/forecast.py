"""What to buy in each quarter as demand grows."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from capplan.demand.growth import Growth
from capplan.errors import InputError
from capplan.evaluation.results import Design
from capplan.planning.diff import units_added
from capplan.planning.optimise import optimisation_of
from capplan.planning.question import Question
from capplan.planning.results import Optimisation
from capplan.planning.review.results import Quarter
from capplan.spec.spec import Spec
from capplan.system.deployment import DesignCounts
from capplan.system.system import System
from capplan.watch import Watch

QUARTERS = 8


def forecast(system: System, growth: Growth, start: DesignCounts, spec: Spec | None, watch: Watch) -> Iterator[Quarter]:
    """Tiers keep the options that they run for as long as some design of those meets the targets."""

    def solve(system: System, question: Question | None = None) -> Optimisation:
        unranked = replace(system, guesses=())  # a quarter has no warnings
        return optimisation_of(unranked, Watch(watch.seconds_left(), watch.progress), question=question)

    for quarter in range(1, QUARTERS + 1):
        factor = max(growth.factor(3 * quarter), growth.factor(3 * quarter - 3))
        grow = partial(System.with_demand_times, factor=Fraction(f"{factor:.12g}"))
        grown = grow(system)
        peak = float(grown.peak)
        watch.check()
        try:
            best = solve(_with_options_of(grown, start))
            best = best if best.design else solve(grown, None if spec is None else Question(spec, grow))
        except InputError as error:
            yield Quarter(quarter, peak, "stopped", None, {}, error.problems[0].message)
            return
        if best.evaluation is None:
            yield Quarter(quarter, peak, best.status, None, {}, best.reason)
            return
        design = Design.of(best.evaluation)
        committed = {name: tier.committed_units for name, tier in best.evaluation.tiers.items() if tier.committed_units}
        yield Quarter(quarter, peak, best.status, design, units_added(start, design.design), best.reason, committed)
        start = design.design


def _with_options_of(system: System, design: DesignCounts) -> System:
    tiers = []
    for name, tier in system.tiers.items():
        in_use = {option: tier.options[option] for option in design[name]}
        tiers.append(replace(tier, options=in_use or tier.options, current=None))
    return system.with_tiers(*tiers)
