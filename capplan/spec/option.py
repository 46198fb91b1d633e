"""Things that fail and are repaired: a kind of unit, and a zone."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import Field

from capplan.reading import quantities
from capplan.reading.fields import MaybeName, Name, ReadBy, above_zero
from capplan.reading.records import Record, Reported
from capplan.reading.sizes import Resource, read_resource, same_resource
from capplan.reading.yaml_tree import Block
from capplan.spec import per_resource
from capplan.spec.fields import Amount, MaybeHours, ResourceAmount, SpecReading, read_cost, read_units
from capplan.spec.per_resource import or_per_resource

NO_LIMIT = ("unlimited", "no limit")

_FAILURE_KEYS = ("mttf", "failure_rate", "fit", "afr")


def _whole_workers(workers: Fraction) -> int:
    return max(1, math.floor(workers + Fraction(1, 2)))


def _read_workers(value: object) -> int:
    if isinstance(value, per_resource.Multiplied):
        value = _whole_workers(Fraction(above_zero(or_per_resource(quantities.read_amount))(value)))
    return int(above_zero(read_units)(value))


def _multiplier(entries: Block, key: str, resource: str, reading: SpecReading) -> Fraction:
    """What the option has of the resource that its `key` is per."""
    has = entries["has"] if isinstance(entries.get("has"), dict) else {}
    written = next((amount for name, amount in has.items() if same_resource(name, resource)), None)
    cause = f"`{key}` is `{entries[key]}`, but `{entries.get('name')}` has"
    if written is None:
        remedy = f"Give it `has: {{{resource}: 4}}`; in a price list, `columns: {{has.{resource}: THEIR HEADER}}`."
        if entries.file != reading.file:
            remedy += " A range in `where` leaves out the rows that have none."
        reading.note(entries, f"{cause} no `{resource}`, which is not a unit of time either. {remedy}")
        raise Reported
    try:
        amount = read_resource(written)
    except ValueError as error:
        reading.note(written, f"{cause} `{str(written)[:40]}` of it: {error}")
        raise Reported from None
    if amount.is_size:
        reading.note(entries, f"{cause} `{written}` of it, so the unit is unclear. Give that as a plain number.")
        raise Reported
    return amount.amount


def never_fails(keys: dict[str, Any]) -> bool:
    with suppress(ValueError):  # the field itself reports its faults
        return quantities.read_share(keys.get("availability")) == 1
    return False


def _as_key(value: object) -> object:
    """What plain text and blocks of it say, as something to look up by. None for anything else."""
    if not isinstance(value, dict):
        return value if isinstance(value, str) else None
    values = tuple(map(_as_key, value.values()))
    return None if None in values else (tuple(value), values)


class Repairable(Record):
    """Any two of `availability`, `mttf` and `mttr` give the third. Times are in hours."""

    synonyms: ClassVar[dict[str, str]] = {"mtbf": "mttf"}

    name: Name
    availability: Annotated[Fraction, ReadBy(above_zero(quantities.read_share))] = Field(
        Fraction(1), description="Share of the time that it is up: 99.9%."
    )
    mttf: MaybeHours = Field(None, description="Mean time to failure: 8000 h.")
    mttr: MaybeHours = Field(None, description="Mean time to repair: 4 h.")
    failure_rate: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_hourly_rate))] = Field(
        None, description="Stands for mttf: 2/year. A bare number is per hour."
    )
    fit: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_fit))] = Field(
        None, description="Stands for mttf: failures in a billion hours."
    )
    afr: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_afr))] = Field(
        None, description="Stands for mttf: failures a year, as a percentage."
    )
    life: Annotated[Any, ReadBy(lambda value: value, {"type": "object"})] = Field(
        None, description="Stands for mttf: a distribution, as in {type: weibull, shape: 2, scale: 1 year}."
    )
    repair: Annotated[Any, ReadBy(lambda value: value, {"type": "object"})] = Field(
        None, description="Stands for mttr: a distribution, as in {type: lognormal, mean: 4 h, sigma: 0.8}."
    )
    model: MaybeName = Field(None, description="A model file to take the availability from.")

    @classmethod
    def arrange(cls, entries: Block, reading: SpecReading) -> Any:
        if entries.keys() & {"model", "life", "repair"}:
            from capplan.spec import derived

            if "model" in entries:
                derived.fill_from_model(entries, reading)
            for key, mean_key in (("life", "mttf"), ("repair", "mttr")):
                if key in entries:
                    derived.fill_from_distribution(entries, key, mean_key, reading)
        failure = [key for key in _FAILURE_KEYS if key in entries]
        if len(failure) > 1:
            reading.note(entries, f"`{entries.get('name')}` has both `{failure[0]}` and `{failure[1]}`. Keep one.")
        else:
            cls._check_figures(entries, failure, reading)
        return entries

    @classmethod
    def _check_figures(cls, entries: Block, failure: list[str], reading: SpecReading) -> None:
        """`failure` has the key that says how often it fails, if any does."""
        name = entries.get("name")
        given = failure + [key for key in ("availability", "mttr") if key in entries]
        if len(given) == 3:
            cause = f"`{name}` has `availability`, `{failure[0]}` and `mttr`, and any two give the third."
            reading.note(entries, f"{cause} Remove one.")
        elif not given:
            reading.note(entries, f"`{name}` has no `availability`. Add it, or add `mttf` and `mttr`.")
        elif given == failure:
            reading.note(entries, f"`{name}` has a failure rate but no repair time. Add `mttr`, as in `4 h`.")
        elif given == ["mttr"]:
            reading.note(entries, f"`{name}` has `mttr` alone. Add `mttf` or `availability`.")

    def model_post_init(self, _: object, /) -> None:
        mttf = self.mttf
        mttr = self.mttr
        up = self.availability
        if rate := self.failure_rate or (self.fit or 0) * quantities.FIT or (self.afr or 0) * quantities.AFR:
            mttf = 1 / rate
        if mttf and mttr:
            up = mttf / (mttf + mttr)
        elif mttf and up < 1:
            mttr = mttf * (1 - up) / up
        elif mttr and up < 1:
            mttf = mttr * up / (1 - up)
        vars(self).update(availability=up, mttf=mttf, mttr=mttr)

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.availability == 1 and (self.mttf or self.mttr) and "availability" in self.model_fields_set:
            yield "availability", f"`{self.name}` is 100% available, so it never fails. Remove its times."


class Zone(Repairable):
    """A place that fails as a whole, and takes its units of every tier with it."""


class Option(Repairable):
    """One kind of unit that a tier can be built from."""

    hints: ClassVar[dict[str, str]] = {
        "threads|concurrency": "For the requests that one unit serves at once, write `workers`.",
        "latency": "For its own time over one call, write `service_time`. A target goes under `targets`.",
        "calls|timeout": "That goes with the steps of a kind of request, as in `requests: {page: {calls: [web, db]}}`.",
        "(reserved|reservation|commit(ment)?|savingsplan).*": "For a reserved unit's price, write `committed_cost`.",
        "queue|buffer|autoscale": "That is a key of the tier. Move it there.",
    }

    cost: Annotated[Fraction, ReadBy(or_per_resource(read_cost), with_reading=True)] = Field(
        Fraction(0), description="Cost of one unit: 450, $1,200/mo or 0.096/h."
    )
    committed_cost: Annotated[Fraction | None, ReadBy(or_per_resource(read_cost), with_reading=True)] = Field(
        None, description="Cost of one unit that is paid for all the time, as under a reservation or a savings plan."
    )
    has: dict[Name, ResourceAmount] = Field({}, description="Resources that one unit brings: {cpu: 8, disk: 1.8 TB}.")
    uses: dict[Name, Amount] = Field({}, description="Resources that one unit takes: {power: 350}.")
    throughput: Annotated[Fraction | None, ReadBy(above_zero(or_per_resource(quantities.read_load)))] = Field(
        None, description="Most load that one unit can serve: 400 rps, or 150 rps per cpu. Default: no limit."
    )
    workers: Annotated[int | None, ReadBy(_read_workers)] = Field(
        None, description="Requests that one unit serves at once: 16, or 4 per cpu."
    )
    service_time: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_seconds))] = Field(
        None, description="Time to serve a call that does not wait: a mean of 20 ms, or {p50: 8 ms, p99: 40 ms}."
    )
    service_distribution: Any = Field(None, exclude=True)  # of which `service_time` is then the mean

    @classmethod
    def arrange(cls, entries: Block, reading: SpecReading) -> Any:
        if str(entries.get("throughput")).lower() in NO_LIMIT:
            unlimited = entries.pop("throughput")
            if entries.pop("workers", None):
                reading.note(
                    unlimited, "`workers` describes a queue, and an unlimited `throughput` has none. Remove one."
                )
        for key in per_resource.KEYS:
            if resource := per_resource.resource_in(entries.get(key)):
                entries[key] = per_resource.multiplied(entries[key], _multiplier(entries, key, resource, reading))
        if isinstance(entries.get("service_time"), dict):
            from capplan.spec import service_time

            service_time.fill_from_distribution(entries, reading)
        return super().arrange(entries, reading)

    @classmethod
    def _check_figures(cls, entries: Block, failure: list[str], reading: SpecReading) -> None:
        if not reading.mission:
            return super()._check_figures(entries, failure, reading)
        if not failure and not never_fails(entries):
            cause = (
                f"`mission` needs to know how soon `{entries.get('name')}` fails, which an availability does not say."
            )
            reading.note(entries, f"{cause} Give it `mttf`, `failure_rate` or `life`.")
        for key in ("repair", "mttr", *(["availability"] if failure else [])):
            if entries.pop(key, None) is not None:
                reading.notes.append(f"`{key}`: ignored, since nothing is repaired in a `mission`.")
        return None

    @classmethod
    def built(cls, entries: Any, validate: Callable[[Any], Self], reading: SpecReading) -> Self:
        """Many tiers may name one price list, so an option that has been read already is only given its new place."""
        said = _as_key({key: value for key, value in entries.items() if key != "place"})
        if said is None:
            return validate(entries)
        if known := reading.options.get((said, reading.currency)):
            return cast(Self, known.changed(place=entries["place"]))
        option = validate(entries)
        reading.options[said, reading.currency] = option
        return option

    def amount_of(self, resource: str) -> Resource | None:
        return next((amount for name, amount in self.has.items() if same_resource(name, resource)), None)

    def model_post_init(self, context: object, /) -> None:
        super().model_post_init(context)
        if self.mttf and isinstance(context, SpecReading) and context.mission:
            from capplan.models.survival import chance_of_lasting

            vars(self)["availability"] = chance_of_lasting(context.mission, self.mttf, self.life)
        if self.service_time and self.throughput and not self.workers:
            vars(self)["workers"] = _whole_workers(self.throughput * self.service_time)
        elif self.service_time and self.workers and not self.throughput:
            vars(self)["throughput"] = self.workers / self.service_time

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from super().faults()
        if not self.availability:
            yield "life", f"`{self.name}` never lasts the `mission`. Check the two times, or leave the option out."
        if self.committed_cost is not None and "cost" not in self.model_fields_set:
            cause = f"`{self.name}` has a `committed_cost` but no `cost`, so it would be free on demand."
            remedy = "Give its price on demand as `cost`; a price list's column can be named so under `columns`."
            yield "committed_cost", f"{cause} {remedy}"
        given = self.model_fields_set & {"throughput", "workers", "service_time"}
        if len(given) == 3:
            cause = (
                f"`{self.name}` has both `workers` and `service_time`, and its `throughput` makes one give the other."
            )
            yield "service_time", f"{cause} Keep two of the three."
        elif given == {"workers"}:
            cause = f"`workers` describes a queue, and `{self.name}` has no `throughput`."
            yield "workers", f"{cause} Add that, or its `service_time`."
