"""Solving a system again with something loosened, to learn why no design fits and what would."""

from contextlib import suppress

from capplan.errors import InputError
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Design
from capplan.evaluation.summary import design_of
from capplan.limits import MAX_UNITS
from capplan.search.problem import has_product_bounds
from capplan.search.search import Search
from capplan.system.deployment import Allocation
from capplan.system.system import System
from capplan.watch import Watch


def best_design(system: System, watch: Watch, minimised: str | None = None) -> Allocation | None:
    """None if no design meets the targets, or if the search refuses the system."""
    watch.check()
    with suppress(InputError):
        return next(iter(Search(system, watch, minimised=minimised).prove()), None)
    return None


def any_design(system: System, watch: Watch) -> Allocation | None:
    """As `best_design`. Along a call graph, where the best may take far longer to prove, it is the first one found."""
    if has_product_bounds(system):
        return best_design(system, watch)
    watch.check()
    with suppress(InputError):
        search = Search(system, watch)
        return search.designs()[0] if search.has_design() else None
    return None


def design_in(system: System, allocation: Allocation) -> Design:
    """The figures in this system of a design that was found in a variant of it."""
    return design_of(Evaluator(system), system.same_design(allocation))


def without_caps(system: System) -> System:
    return with_free_units_bounded(system.with_targets(caps=()))


def with_free_units_bounded(system: System) -> System:
    """A cap may be all that bounds an option with no cost, so such a tier gets the limit on units in its place."""
    with_free_units = [
        tier.with_max(MAX_UNITS)
        for tier in system.tiers.values()
        if tier.count.max is None and not all(option.cost for option in tier.options.values())
    ]
    return system.with_tiers(*with_free_units)
