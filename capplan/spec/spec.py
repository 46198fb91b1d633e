"""The spec as a whole: the keys of its top level, and the faults that take several of its parts to see."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from capplan import phrases
from capplan.demand.growth import Growth
from capplan.demand.trace import Trace
from capplan.errors import Problem
from capplan.limits import MAX_INCIDENTS, MAX_REQUESTS, MAX_UNITS
from capplan.queueing.steps import awaited
from capplan.reading.fields import (
    WHOLE,
    ByName,
    MaybeName,
    Name,
    OneOrMore,
    ReadBy,
    above_zero,
    choice_of,
    read_hours_with_unit,
)
from capplan.reading.files import Files
from capplan.reading.numbers import read_version
from capplan.reading.periods import PERIODS, read_period
from capplan.reading.quantities import HOUR
from capplan.reading.records import Place, Record, names_of, suggestion
from capplan.reading.yaml_tree import Block, block_at, value_under
from capplan.spec.autoscale import any_is_on
from capplan.spec.demand import Level, as_levels, read_growth
from capplan.spec.fields import MaybeHourlyCost, SpecReading
from capplan.spec.incident import Incident
from capplan.spec.option import Zone
from capplan.spec.request import Request, calls_by_tier, share_faults, uncalled_tier_problems
from capplan.spec.targets import ShareTargets, Targets
from capplan.spec.tier import Tier
from capplan.spec.works_if import as_steps, read_works_if

Objective = Literal["cost", "availability", "total_cost"]

_OBJECTIVES = ("cost", "availability", "total_cost")
_LEFT_OUT_OF_SCALING = (
    "the autoscaler follows the load alone, and adds nothing for a failed unit or zone. Left out are its tolerance "
    "(10% in Kubernetes), which can leave a tier that much busier than its target, and its slower scaling down, which "
    "costs a little more."
)
_INSTANT_SCALING = (
    "scaling is taken to be instant. To count the time that new units take, write `autoscale: {delay: 5 min}`"
)
_APPROXIMATE_WAITS = (
    "with a distribution for `service_time`, waits are an approximation. They are those of exponential times with the "
    "same mean, multiplied by (1 + cv²) / 2."
)


def _with_availability_keys(zones: object) -> object:
    if not isinstance(zones, dict):
        return zones
    spelled_out = {
        name: block_at(name, {"availability": zone}) if isinstance(zone, str) else zone for name, zone in zones.items()
    }
    return block_at(zones, spelled_out)


def _read_mission(value: object) -> Fraction:
    return Fraction(above_zero(read_hours_with_unit)(value))


class Origin(Place):
    """What a spec was read from, so that it can be read again with other values."""

    def __init__(self, file: str = "<spec>", tree: Block | None = None, files: Files | None = None) -> None:
        super().__init__(file)
        self.tree = tree or Block()
        self.files = files or Files({})


class Spec(Record):
    """A system to plan. Costs are per `period`, loads are per second, and numbers are exact fractions."""

    synonyms: ClassVar[dict[str, str]] = {"target": "targets"}
    may_be_empty: ClassVar[tuple[str, ...]] = ("assumed",)

    version: Annotated[int, ReadBy(read_version, WHOLE)] = Field(1, description="Version of the format.")
    name: MaybeName = Field(None, description="Title for reports.")
    currency: MaybeName = Field(None, description="Label for amounts of money.")
    period: Annotated[str, ReadBy(read_period, {"enum": list(PERIODS)})] = Field(
        "month", description="What costs are per."
    )
    demand: Annotated[tuple[Level, ...], BeforeValidator(as_levels)] = Field(
        (Level.model_construct(load=Fraction(0)),), description="The load: 1200 rps, levels, or a traffic file."
    )
    growth: Annotated[Growth | None, ReadBy(read_growth)] = Field(None, description="Of the demand: 8%/month.")
    targets: Targets = Field(Targets.model_construct(), description="What a design must achieve.")
    objective: Annotated[Objective, choice_of(_OBJECTIVES)] = Field("cost", description="What to optimise.")
    downtime_cost: MaybeHourlyCost = Field(None, description="Money lost per time down: 5000/h.")
    zones: Annotated[dict[Name, Zone], ByName, BeforeValidator(_with_availability_keys)] = Field(
        {}, description="Availability of each zone, by name."
    )
    incidents: Annotated[dict[Name, Incident], ByName] = Field(
        {}, description="What takes units down together, by name: {bad release: {rate: 4/year, duration: 20 min}}."
    )
    mission: Annotated[Fraction | None, ReadBy(_read_mission)] = Field(
        None, description="A time that the system must last with no repair: 1 year."
    )
    works_if: Annotated[str | None, ReadBy(read_works_if, {"type": "string"}, with_reading=True)] = Field(
        None, description="When the system is up: router and (east or west). Default: when every tier is."
    )
    requests: Annotated[dict[Name, Request], ByName] = Field(
        {}, description="Kinds of request, by name, each with its calls. Default: one, through every tier once."
    )
    tiers: Annotated[dict[Name, Tier], ByName] = Field(description="The layers of the system, by name.")
    assumed: Annotated[tuple[Name, ...], OneOrMore] = Field(
        (), description="Paths of the values that are guesses: [tiers.web.mttf]. Every result then says so."
    )
    notes: tuple[str, ...] = Field((), exclude=True)  # what was made of the files that it names
    warnings: tuple[str, ...] = Field((), exclude=True)  # what was assumed of them, and matters
    trace: Trace | None = Field(None, exclude=True, repr=False)  # the demand in its order, if it is from a file
    origin: Origin = Field(Origin(), exclude=True, repr=False)

    @classmethod
    def arrange(cls, entries: Block, reading: SpecReading) -> Any:
        with suppress(ValueError):  # the fields themselves report their faults
            reading.period = read_period(entries.get("period", "month"))
        if "mission" in entries:
            reading.mission = Fraction(1)  # if it cannot be read, options still have no need of an `mttr`
            with suppress(ValueError):
                reading.mission = _read_mission(entries["mission"])
        if len(names_of(entries.get("incidents"))) > MAX_INCIDENTS:
            cause = f"`incidents` has more than the limit of {MAX_INCIDENTS:,}."
            reading.note(entries.pop("incidents"), f"{cause} List each kind once, with its `rate`.")
        if len(names_of(entries.get("requests"))) > MAX_REQUESTS:
            cause = f"`requests` has more than the limit of {MAX_REQUESTS:,} kinds."
            reading.note(entries.pop("requests"), f"{cause} Write the rare ones as one, with `chance` on its steps.")
        reading.has_demand = "demand" in entries
        reading.has_autoscaler = any_is_on(entries.get("tiers"))
        if isinstance(currency := entries.get("currency"), str):
            reading.set_currency(str(currency), currency)
        if isinstance(targets := entries.get("targets"), dict) and isinstance(
            caps := value_under(targets, "limits"), dict
        ):
            reading.limited = set(map(str, caps))
        reading.tier_names = names_of(entries.get("tiers"))
        for key in ("tiers", "demand", "requests"):
            if entries.get(key) in ({}, []):
                reading.note(entries[key], f"`{key}` is empty. Give at least one.")
        return entries

    def model_post_init(self, reading: object, /) -> None:
        if isinstance(reading, SpecReading):
            if self.mission:
                reading.notes.append(
                    f"`mission`: nothing is repaired, so each figure is for the end of its "
                    f"{phrases.duration(self.mission * HOUR, 6)}, and `availability` is the chance of lasting."
                )
            for name, tier in self.tiers.items():
                if tier.autoscale:
                    reading.notes.append(f"`{name}`: {_LEFT_OUT_OF_SCALING}")
                if tier.autoscale and not tier.autoscale.delay:
                    with_a_file = "" if reading.trace else ", with a traffic file as the `demand`"
                    reading.notes.append(f"`{name}`: {_INSTANT_SCALING}{with_a_file}.")
                if any(option.service_distribution and option.throughput for option in tier.options.values()):
                    reading.notes.append(f"`{name}`: {_APPROXIMATE_WAITS}")
            vars(self).update(
                currency=reading.currency,
                notes=phrases.merged(reading.notes),
                warnings=phrases.merged(reading.warnings),
                trace=reading.trace,
            )
        if total := sum(level.duration or 0 for level in self.demand):
            vars(self)["demand"] = tuple(
                level if level.duration is None else level.changed(share=level.duration / total)
                for level in self.demand
            )

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from self._demand_faults()
        if self.objective == "total_cost" and self.downtime_cost is None:
            yield (
                "objective",
                "`total_cost` needs the cost of being down. Add `downtime_cost`, as in `5000/h`.",
            )
        if self.works_if and self.requests:
            cause = "`works_if` does not go with `requests`, whose steps say when the system is up."
            yield "works_if", f"{cause} Remove it, and write that in their `calls`, {as_steps(self.works_if)}."
        elif self.works_if and (key := self.targets.first_request_key):
            cause = f"targets.{key} depends on which way requests go, which `works_if` does not say."
            yield "works_if", f"{cause} Remove one, or write `requests` in its place, {as_steps(self.works_if)}."
        if self.requests:
            yield from (("requests", fault) for fault in share_faults(self.requests))
        used = self._resources_used()
        for name in self.targets.limits:
            if name not in used:
                yield (
                    "targets",
                    f"targets.limits caps `{name}`, which no option `uses`. {suggestion(name, used)}",
                )

    def problems(self) -> Iterable[Problem]:
        yield from super().problems()
        for tier in self.tiers.values():
            yield from (tier.problem(*fault) for fault in self._zone_faults(tier))
        for incident in self.incidents.values():
            yield from (incident.problem(*fault) for fault in incident.unknown_names(self.tiers, self.zones))
        yield from self._mission_problems() if self.mission else self._failover_problems()
        yield from self._autoscale_problems()
        if self.requests:
            yield from uncalled_tier_problems(self.requests, self.tiers)
        yield from self._queue_problems()

    def _autoscale_problems(self) -> Iterable[Problem]:
        for tier in self.tiers.values():
            if not tier.autoscale:
                continue
            if tier.autoscale.delay and not (self.trace and self.trace.is_timed):
                lack = "the traffic file has no times, or only one" if self.trace else "`demand` is not a traffic file"
                cause = f"the `delay` of `{tier.name}` is judged on the load in its order, and {lack}."
                remedy = (
                    "Give a file with a time and a load in each row, as in `demand: traffic.csv`; or remove `delay`."
                )
                yield tier.autoscale.problem("delay", f"{cause} {remedy}")
            if (today := tier.current_scaling) and today.target and today.option in tier.options:
                calls = calls_by_tier(self.requests).get(tier.name, 1)
                most_served = (tier.options[today.option].throughput or 0) * today.target * MAX_UNITS
                if not tier.count.max and self.peak * tier.load_factor * calls > most_served:
                    cause = f"`{tier.name}` would scale past the limit of {MAX_UNITS:,} units."
                    yield tier.problem("autoscale", f"{cause} Check its `throughput`, or give it a `count.max`.")

    def _covered(self) -> Iterator[tuple[str, ShareTargets, Iterable[Request]]]:
        """Each set of targets, with its path and the kinds of request that it is about."""
        yield "targets", self.targets, [each for each in self.requests.values() if each.share]
        yield from ((f"requests.{name}.targets", each.targets, [each]) for name, each in self.requests.items())

    def _queue_problems(self) -> Iterable[Problem]:
        """What a target on success or latency needs of the tiers that it covers. Each fault is given for the first."""
        for_success: dict[str, str] = {}
        for_latency: dict[str, str] = {}
        timed: dict[str, str] = {}
        for path, targets, requests in self._covered():
            if not (key := targets.first_request_key):
                continue
            covered = [tier for each in requests for tier in awaited(each.calls).tiers] if requests else self.tiers
            for_success = dict.fromkeys(covered, f"{path}.{key}") | for_success
            if targets.latency:
                for_latency = dict.fromkeys(covered, f"{path}.latency") | for_latency
                timed = {each.name: f"{path}.latency" for each in requests} | timed

        for name, key in timed.items():
            yield from self.requests[name].untimed_fallback_problems(key)
        for name, tier in self.tiers.items():
            if name in for_success and (tier.mix or len(tier.current or ()) > 1):
                cause = f"{for_success[name]} needs like units, and `{name}` may `mix` options."
                yield tier.problem("mix", f"{cause} Remove one of the two.")
            for option in tier.options.values() if name in for_latency else ():
                if option.throughput and not option.workers:
                    cause = f"{for_latency[name]} depends on how long `{option.name}` takes over one request."
                    yield option.problem("throughput", f"{cause} Give it a `service_time`, or its number of `workers`.")

    def _mission_problems(self) -> Iterable[Problem]:
        def conflict(record: Record, key: str, reason: str, remedy: str = "Remove one of the two") -> Problem:
            return record.problem(key, f"`{key}` does not go with `mission`, {reason}. {remedy}.")

        for key in ("zones", "incidents"):
            if getattr(self, key):
                remedy = "Remove one of the two, or write what tiers share as a tier of its own"
                yield conflict(self, key, "in which no outage ends", remedy)
        if len({level.load for level in self.demand}) > 1:
            yield conflict(self, "demand", "when it has several levels", "Give the one load that must be carried")
        if self.downtime_cost is not None:
            yield conflict(self, "downtime_cost", "which ends at the first outage")
        for _, targets, _ in self._covered():
            for key in ("downtime", "success", "latency"):
                if getattr(targets, key):
                    remedy = "Write `availability` for the chance of lasting the mission"
                    yield conflict(targets, key, "which has no long run", remedy)
        for tier in self.tiers.values():
            for key in tier.dependence_keys:
                yield conflict(tier, key, "in which units fail independently and are not repaired")
            if tier.autoscale:
                yield conflict(tier, "autoscale", "in which no unit is added")

    def _failover_problems(self) -> Iterable[Problem]:
        pausing = (tier for tier in self.tiers.values() if tier.fails_over_in_outages)
        tier_in = {name: tier for tier in pausing for name in (self.zones if tier.zones is None else tier.zones)}
        for name, zone in self.zones.items():
            if name in tier_in and zone.availability < 1 and not zone.mttr:
                cause = f"the `failover` of `{tier_in[name].name}` follows each outage of the zone `{name}`, and an"
                remedy = "Give the zone an `mttr` too, as in `{availability: 99.95%, mttr: 4 h}`."
                yield zone.problem("", f"{cause} availability does not say how many there are. {remedy}")

    def _zone_faults(self, tier: Tier) -> Iterable[tuple[str, str]]:
        for place, name in enumerate(tier.zones or ()):
            if name not in self.zones:
                remedy = suggestion(name, self.zones) if self.zones else "Add `zones` at the top of the spec."
                yield "zones", f"`{tier.name}` names the zone `{name}`, which is not defined. {remedy}"
            elif name in (tier.zones or ())[:place]:
                yield "zones", f"`{tier.name}` names the zone `{name}` twice. Remove one."
        if tier.survive.zones and not self.zones:
            yield "survive", f"`{tier.name}` must survive a zone, but the spec has none. Add `zones` at the top."

    def _demand_faults(self) -> Iterable[tuple[str, str]]:
        keys = {key for level in self.demand for key in ("share", "duration") if key in level.place.keys}
        total = sum(level.share for level in self.demand)
        is_listed = len(self.demand) > 1 and self.demand[0].place.keys
        if is_listed and (len(keys) != 1 or any(keys - set(x.place.keys) for x in self.demand)):
            yield "demand", "give every level of `demand` a `share`, or give every level a `duration`."
        elif total != 1:
            yield (
                "demand",
                f"the shares of `demand` total {phrases.percent(total, 12)}. Make them total 100%.",
            )

    @property
    def peak(self) -> Fraction:
        return max(level.load for level in self.demand)

    def peak_utilisation_of(self, tier: Tier) -> Fraction | None:
        """With `requests`, no target may depend on a tier, so by default each must carry its peak."""
        has_default = bool(self.requests) and bool(self.peak) and tier.has_throughput
        return tier.peak_utilisation or (Fraction(1) if has_default else None)

    def _resources_used(self) -> list[str]:
        options = (option for tier in self.tiers.values() for option in tier.options.values())
        return list(dict.fromkeys(name for option in options for name in option.uses))

    def zones_of(self, tier: Tier) -> tuple[str, ...]:
        """The tier's zones in the order that units are dealt into them: the most available first."""
        names = self.zones if tier.zones is None else tier.zones
        return tuple(sorted(names, key=lambda name: -self.zones[name].availability)) if names else ()
