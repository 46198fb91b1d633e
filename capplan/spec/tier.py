"""A tier: the options that it can be built from, and the rules that its units must meet."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from capplan import phrases
from capplan.limits import MAX_REPLICAS
from capplan.reading import quantities
from capplan.reading.fields import WHOLE, ByName, Flag, Name, OneOrMore, ReadBy, above_zero, read_standby
from capplan.reading.numbers import as_text, read_whole
from capplan.reading.records import Record, names_of, one_of, suggestion
from capplan.reading.yaml_tree import Block, block_at, folded
from capplan.spec.autoscale import Autoscale, CurrentScaling, has_settings, is_on
from capplan.spec.counts import Count, Shards, read_shards
from capplan.spec.fields import Amount, ResourceAmount, Share, SpecReading, Units, read_pause, read_units
from capplan.spec.kubernetes import Workload
from capplan.spec.option import Option
from capplan.spec.tier_options import options_of

_ALL = Fraction(1)
_NONE = Fraction(0)
_QUEUES = ("shared", "per_unit")
_MOST_WAYS_TO_SHARD = 100_000  # options × numbers of shards


class Survive(Record):
    """Losses that the tier must ride out at the peak."""

    synonyms: ClassVar[dict[str, str]] = {"unit": "units", "zone": "zones"}

    zones: Units = 0
    units: Units = 0


def _read_need(value: object) -> int | str:
    if as_text(value).lower() in ("majority", "quorum"):
        return "majority"
    try:
        return int(above_zero(read_units)(value))
    except ValueError as error:
        raise ValueError(f"{error} Give a number of units, or `majority`.") from None


def _read_queue(value: object) -> str:
    try:
        return one_of(*_QUEUES)(value)
    except ValueError as error:
        raise ValueError(f"{error} Behind round robin or random balancing, it is `per_unit`.") from None


def _read_replicas(value: object) -> int:
    if (replicas := int(above_zero(read_whole)(value))) > MAX_REPLICAS:
        raise ValueError(
            f"it is past the limit of {MAX_REPLICAS} copies of each partition. For the number of units, write `count`."
        )
    return replicas


class Tier(Record):
    """One layer of the system, such as its web servers."""

    synonyms: ClassVar[dict[str, str]] = {"autoscaling": "autoscale"}
    hints: ClassVar[dict[str, str]] = Option.hints | {
        "hpa|minreplicas|maxreplicas|delay|target(?!s$).*": (
            "For an autoscaler, write `autoscale: {min: 3, target: 60%, delay: 5 min}` and `count: {max: 20}`."
        )
    }

    name: Name
    options: Annotated[dict[Name, Option], ByName] = Field(description="The kinds of unit, or a price list.")
    count: Count = Field(Count.model_construct(), description="Units in the tier: 3, or {min, max, step}.")
    current: dict[Name, Units] | None = Field(None, description="What runs today: 4, or {commodity: 4}.")
    mix: Flag = Field(False, description="Whether a design may combine options in this tier.")
    need: Annotated[int | Literal["majority"], ReadBy(_read_need, {"anyOf": [WHOLE, {"const": "majority"}]})] = Field(
        1, description="Units that must be up."
    )
    load_factor: Amount = Field(Fraction(1), description="The tier's load is demand times this.")
    max_utilisation: Annotated[Fraction, ReadBy(above_zero(quantities.read_share))] = Field(
        Fraction(1), description="Share of its throughput that a unit may be loaded to."
    )
    peak_utilisation: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_share))] = Field(
        None, description="Most share of the throughput that the peak may take, with every unit up: 70%."
    )
    requires: dict[Name, ResourceAmount] = Field({}, description="What the units must have together: {disk: 20 TB}.")
    zones: Annotated[tuple[Name, ...] | None, OneOrMore] = Field(
        None, description="Zones that the units are dealt into. Default: all. []: outside the zones."
    )
    survive: Survive = Field(Survive.model_construct(), description="Losses to ride out at the peak.")
    autoscale: Autoscale | None = Field(
        None, description="Lets the count follow the load: true, or {min, target, delay}."
    )
    current_scaling: CurrentScaling | None = Field(None, exclude=True)

    active: Annotated[int | None, ReadBy(above_zero(read_units), WHOLE)] = Field(
        None, description="Most units that serve; the rest stand by. 1 is a primary. Default: all."
    )
    shards: Shards | None = Field(None, description="Like groups that share the load: 16, or {min, max} to choose.")
    current_shards: int | None = Field(None, exclude=True)
    replicas: Annotated[int | None, ReadBy(_read_replicas, WHOLE)] = Field(
        None, description="Makes the tier a ring, with so many copies of each partition, of which `need` must be up."
    )

    crews: Annotated[int | None, ReadBy(above_zero(read_units), WHOLE)] = Field(
        None, description="Units that can be repaired at once. Default: all."
    )
    standby: Annotated[Fraction, ReadBy(read_standby)] = Field(
        _ALL, description="hot, cold, or the share of the failure rate at which a spare fails."
    )
    coverage: Share = Field(_ALL, description="Chance that a failure is handled.")
    failover: Annotated[Fraction, ReadBy(read_pause)] = Field(
        _NONE, description="Mean pause after a handled failure: 30 s."
    )
    recovery: Annotated[Fraction | None, ReadBy(above_zero(read_pause))] = Field(
        None, description="Mean pause after an unhandled failure. Without it, such a failure takes a second unit."
    )

    buffer: Annotated[int | None, ReadBy(above_zero(read_whole), WHOLE)] = Field(
        None, description="Most requests in a queue, waiting or in service. Default: no limit."
    )
    queue: Annotated[Literal["shared", "per_unit"], ReadBy(_read_queue, {"enum": list(_QUEUES)})] = Field(
        "shared", description="One queue for the tier, or one for each unit, as behind round robin."
    )

    kubernetes: Workload | None = Field(None, description="The workload that it stands for, for `export`.")

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        return Option.known_keys() | super().known_keys()

    @classmethod
    def arrange(cls, entries: Block, reading: SpecReading) -> Any:
        defaults = {key: entries.pop(key) for key in list(entries) if key not in cls.model_fields}
        entries["options"] = options_of(entries, defaults, reading)
        _take_scaling_from_current(entries, reading)
        if not isinstance(current := entries.get("current", {}), dict | list):
            entries["current"] = block_at(current, {"": current})
        elif "shards" in entries and current and isinstance(current, dict):
            _take_shards_from_current(entries, reading)
        return entries

    def model_post_init(self, _: object, /) -> None:
        current = self.current
        if self.autoscale and current is None and (scaling := self._scaling_today(self.autoscale)):
            vars(self)["current_scaling"] = scaling
            return
        if self.shards and self.shards.min == self.shards.max and not self.current_shards:
            vars(self)["current_shards"] = self.shards.min
        if len(self.options) == 1:
            if current is None and self.count.min == self.count.max and (self.current_shards or not self.shards):
                current = {"": self.count.min}
            if current is not None and list(current) == [""]:
                current = dict.fromkeys(self.options, current[""])
        if current is not None and set(current) <= set(self.options):
            current = {name: current[name] for name in self.options if current.get(name)}
        vars(self)["current"] = current

    def _scaling_today(self, autoscale: Autoscale) -> CurrentScaling | None:
        """With what the tier fixes filled in. Where that is everything, it needs no `current`."""
        given = self.current_scaling or CurrentScaling.model_construct()
        only_option = next(iter(self.options)) if len(self.options) == 1 else None
        filled = given.changed(
            option=given.option or only_option, min=given.min or autoscale.min, target=given.target or autoscale.target
        )
        return filled if self.current_scaling or (filled.option and filled.min and filled.target) else None

    def faults(self) -> Iterable[tuple[str, str]]:
        for name, count in (self.current or {}).items():
            if not name:
                example = f"current: {{{next(iter(self.options))}: {count}}}"
                yield "current", f"`{self.name}` has several options. Say which runs, as in `{example}`."
            elif name not in self.options:
                remedy = "Give the tier `shards` too." if name == "shards" else suggestion(name, self.options)
                yield "current", f"`{self.name}` has no option `{name}`. {remedy}"
        for resource in self.requires:
            yield from (("requires", fault) for fault in self._requirement_faults(resource))
        if self.mix or len(self.current or ()) > 1:
            for key in (*self.dependence_keys[:1], *self._state_keys):
                yield key, f"`{key}` needs like units, and `{self.name}` may `mix` options. Remove one of the two."
        for key in self.dependence_keys[:1]:
            for option in (option for option in self.options.values() if not option.mttf):
                yield key, f"`{key}` needs times, and `{option.name}` has none. Give it `mttf` and `mttr`."
        if self.shards:
            yield from self._shard_faults(self.shards)
        if self.replicas:
            yield from self._ring_faults(self.replicas)
        if self.autoscale:
            yield from self._autoscale_faults(self.autoscale)
        if self.current_scaling and "current" in self.place.keys:
            yield from (("current", fault) for fault in self._current_scaling_faults(self.current_scaling))

    def _autoscale_faults(self, autoscale: Autoscale) -> Iterable[tuple[str, str]]:
        reasons = {
            **dict.fromkeys(self.dependence_keys, "whose units fail and are repaired independently"),
            **dict.fromkeys(self._state_keys, "which is for a tier that holds no state"),
            **({"mix": "which adds units of one option"} if self.mix else {}),
            **({"count.step": "which adds units one at a time"} if self.count.step > 1 else {}),
        }
        for key, reason in reasons.items():
            cause = f"`{key}` does not go with `autoscale` in `{self.name}`, {reason}."
            yield key.partition(".")[0], f"{cause} Remove `{key}`; or remove `autoscale`, for a fixed fleet."
        yield from (("autoscale", fault) for fault in autoscale.faults_beside(self.count))
        if unlimited := [name for name, option in self.options.items() if not option.throughput]:
            cause = f"`autoscale` goes by each unit's load, and there is no `throughput` for {phrases.some(unlimited)}."
            yield "autoscale", f"{cause} Add it, as in `throughput: 500 rps`."

    def _current_scaling_faults(self, scaling: CurrentScaling) -> Iterable[str]:
        yield from scaling.faults_beside(self.count)
        if lacking := [f"`{key}`" for key in ("option", "min", "target") if not getattr(scaling, key)]:
            example = f"{{option: {phrases.as_yaml(next(iter(self.options)))}, min: 3, target: 60%}}"
            yield f"the `current` of `{self.name}` has no {phrases.listing(lacking, 'or')}. Write it like `{example}`."
        elif scaling.option and scaling.option not in self.options:
            yield f"`{self.name}` has no option `{scaling.option}`. {suggestion(scaling.option, self.options)}"

    def _shard_faults(self, shards: Shards) -> Iterable[tuple[str, str]]:
        example = f"`current: {{shards: {shards.max}, {phrases.as_yaml(next(iter(self.options)))}: 2}}`"
        if self.current and not self.current_shards:
            cause = f"`{self.name}` leaves its `shards` open, so `current` must say how many run."
            yield "current", f"{cause} Write it like {example}, with the units of one shard."
        elif self.current is None and "current" in self.place.keys:
            yield "current", f"`current` does not give the units of each shard. Write it like {example}."
        if (shards.max - shards.min + 1) * len(self.options) > _MOST_WAYS_TO_SHARD:
            cause = (
                f"the options of `{self.name}` × its numbers of shards are past the limit of {_MOST_WAYS_TO_SHARD:,}."
            )
            yield "shards", f"{cause} Narrow `shards`, or list fewer options."

    def _ring_faults(self, replicas: int) -> Iterable[tuple[str, str]]:
        instead = {
            "active": "Remove `active` for a ring, in which every unit serves; or `replicas`, for a primary.",
            "shards": "Remove `shards` for a ring; or remove `replicas`, and give the units of one shard as `count`.",
        }
        for key in (*self.dependence_keys, *self._state_keys):
            if key != "replicas":
                remedy = instead.get(key, f"Remove `{key}`: the units of a ring fail and are repaired independently.")
                yield key, f"`{key}` does not go with `replicas` in `{self.name}`. {remedy}"
        if self.need != "majority" and self.need > replicas:
            cause = f"`{self.name}` needs {self.need} of each partition's {replicas} `replicas`."
            yield "need", f"{cause} Give a `need` of at most {replicas}, or `majority`."
        running = sum((self.current or {}).values())
        most = self.count.max and self.count.max // self.count.step * self.count.step
        for key, units in (("count", most), ("current", running)):
            if units and units < replicas:
                cause = f"`{self.name}` has {replicas} `replicas` of each partition, which take {replicas} units"
                yield key, f"{cause}, but its `{key}` has {units}. Raise that, or lower `replicas`."
                return

    def _requirement_faults(self, resource: str) -> Iterable[str]:
        required = self.requires[resource]
        amounts = {name: option.amount_of(resource) for name, option in self.options.items()}
        cause = f"`{self.name}` requires {required} of `{resource}`,"
        if lacking := [name for name, amount in amounts.items() if amount is None]:
            yield (
                f"{cause} which is not under `has` for {phrases.some(lacking)}. Add it, with 0 for none; "
                "or leave such rows of a price list out, with a range in `where`."
            )
        for name, amount in amounts.items():
            if amount and amount.amount and required.amount and amount.is_size != required.is_size:
                yield f"{cause} but `{name}` has {amount}. Give both a unit such as GiB, or neither."
                break

    @property
    def has_throughput(self) -> bool:
        return any(option.throughput for option in self.options.values())

    @property
    def has_dependent_units(self) -> bool:
        # Tuples compare by identity first, which spares most tiers a slow comparison of fractions.
        return (self.crews, self.standby, self.coverage, self.failover) != (None, _ALL, _ALL, _NONE)

    @property
    def dependence_keys(self) -> list[str]:
        """Those that it gives, of the keys that make its units depend on each other."""
        if not self.has_dependent_units:
            return []
        is_given = {
            "crews": self.crews,
            "standby": self.standby != 1,
            "coverage": self.coverage != 1,
            "failover": self.failover,
        }
        return [key for key in is_given if is_given[key]]

    @property
    def _state_keys(self) -> list[str]:
        return [key for key in ("active", "shards", "replicas") if getattr(self, key)]

    @property
    def fails_over_in_outages(self) -> bool:
        """Whether a zone outage or an incident can pause it."""
        return bool(self.active and self.failover) and max(self.count.max or 2, *(self.current or {}).values(), 1) > 1


def _take_scaling_from_current(entries: Block, reading: SpecReading) -> None:
    if not is_on(entries.get("autoscale")):
        entries.pop("autoscale", None)
    current = entries.get("current", {})
    if not has_settings(current) or set(current) <= set(names_of(entries["options"])):
        return
    if "autoscale" in entries:
        entries["current_scaling"] = reading.record(CurrentScaling, entries.pop("current"))
    else:
        cause = f"the `current` of `{entries['name']}` has a scaler's settings, but the tier has no `autoscale`."
        reading.note(entries.pop("current"), f"{cause} Add `autoscale: true`, or give a number of units.")


def _take_shards_from_current(entries: Block, reading: SpecReading) -> None:
    """In a tier that has shards, `current` may give their number beside the units of its option."""
    current = entries["current"]
    for key in current:
        if folded(str(key)) == "shards":
            try:
                entries["current_shards"] = read_shards(current[key])
            except ValueError as error:
                reading.note(key, f"tiers.{entries['name']}.current.shards is `{str(current[key])[:60]}`: {error}")
            entries["current"] = block_at(current, {name: units for name, units in current.items() if name != key})
            if not entries["current"]:
                del entries["current"]
