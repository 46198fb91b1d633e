"""The figures that a design's results follow from, each with the system that another value of it gives."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple, TypeVar

from capplan import phrases
from capplan.reading.quantities import HOUR, YEAR
from capplan.system.cause import Cause
from capplan.system.deployment import Deployment
from capplan.system.incidents import Incident
from capplan.system.option import Option, Repairable
from capplan.system.system import System
from capplan.system.tier import Tier
from capplan.system.tier_models.model import Parameter

Unit = Literal["share", "hours", "per second", "per year", "money"]
Item = TypeVar("Item", bound=Repairable)

UP = Fraction(2)
DOWN = Fraction(1, 2)

_NEVER_QUITE_DOWN = 1 - Fraction(1, 10**30)


class Input(NamedTuple):
    """A share is given by its complement. Times `worse`, the value is twice as bad."""

    key: str
    unit: Unit
    value: Fraction
    worse: Fraction
    system_at: Callable[[Fraction], System]

    @property
    def figure(self) -> str:
        """As in `mttf`."""
        return self.key.rpartition(".")[2]


def inputs_of_tier(system: System, deployment: Deployment) -> Iterator[Input]:
    """Of the options that it runs, and of its model."""
    tier = deployment.tier
    for option in deployment.options:
        yield from _of_option(system, tier, option)
    for parameter in system.tier_models[tier.name].parameters():
        if parameter.kind != "count":
            yield _of_parameter(system, tier, parameter)


def queue_inputs(system: System, tier: Tier, option: Option) -> Iterator[Input]:
    """Each as a multiple of what it is."""

    def with_workers(factor: Fraction) -> System:
        return _with_option(system, tier, option.with_workers(max(int(option.workers * factor), 1)))

    def slowed(factor: Fraction) -> System:
        return _with_option(system, tier, option.slowed(factor))

    key = phrases.option_key(tier.name, option.name, tier.options)
    if option.throughput:
        yield Input(f"{key}.workers", "share", Fraction(1), DOWN, with_workers)
    if option.stated_service_seconds:
        yield Input(f"{key}.service_time", "share", Fraction(1), UP, slowed)


def inputs_of_cause(system: System, cause: Cause) -> Iterator[Input]:
    if isinstance(cause, Incident):
        return _of_incident(system, cause)
    return _of_reliability(cause.key, cause, system.with_cause)


def _with_option(system: System, tier: Tier, option: Option) -> System:
    return system.with_tiers(tier.with_options(option))


def _of_incident(system: System, incident: Incident) -> Iterator[Input]:
    def timed(rate: Fraction, duration: Fraction) -> System:
        return system.with_cause(incident.timed(min(rate, _NEVER_QUITE_DOWN / duration), duration))

    hours_a_year = YEAR / HOUR
    yearly = incident.rate * hours_a_year
    yield Input(f"{incident.key}.rate", "per year", yearly, UP, lambda x: timed(x / hours_a_year, incident.duration))
    yield Input(f"{incident.key}.duration", "hours", incident.duration, UP, partial(timed, incident.rate))


def _of_option(system: System, tier: Tier, option: Option) -> Iterator[Input]:
    system_with = partial(_with_option, system, tier)

    def with_throughput(throughput: Fraction) -> System:
        return system_with(replace(option, throughput=throughput))

    key = phrases.option_key(tier.name, option.name, tier.options)
    yield from _of_reliability(key, option, system_with)
    if option.throughput and system.peak:
        yield Input(f"{key}.throughput", "per second", option.throughput, DOWN, with_throughput)
    if option.cost:
        yield Input(f"{key}.cost", "money", option.cost, UP, lambda cost: system_with(option.priced_at(cost)))


def _of_reliability(key: str, item: Item, system_with: Callable[[Item], System]) -> Iterator[Input]:
    mttf = item.mttf
    mttr = item.mttr

    def with_unavailability(down: Fraction) -> System:
        return system_with(replace(item, availability=1 - min(down, _NEVER_QUITE_DOWN)))

    if mttf:
        yield Input(f"{key}.mttf", "hours", mttf, DOWN, lambda x: system_with(item.scaled(mttf=x / mttf)))
    if mttr:
        yield Input(f"{key}.mttr", "hours", mttr, UP, lambda x: system_with(item.scaled(mttr=x / mttr)))
    elif item.lacks_times:
        yield Input(f"{key}.availability", "share", 1 - item.availability, UP, with_unavailability)


def _of_parameter(system: System, tier: Tier, parameter: Parameter) -> Input:
    model = system.tier_models[tier.name]
    key = f"tiers.{tier.name}.{parameter.key}"

    def with_value(value: Fraction) -> System:
        return system.with_tier_model(tier.name, model.with_parameters({parameter.key: value}))

    if parameter.kind == "pause":
        return Input(key, "hours", parameter.value, UP, with_value)
    return Input(key, "share", 1 - parameter.value, UP, lambda rest: with_value(1 - min(rest, Fraction(1))))
