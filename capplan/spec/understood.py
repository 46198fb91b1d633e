"""A file's values as they were understood, defaults included, under the file's own keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from capplan import phrases
from capplan.reading.paths import Guesses
from capplan.reading.quantities import HOUR, YEAR
from capplan.reading.records import Record
from capplan.reading.sizes import Resource
from capplan.spec import steps_text
from capplan.spec.autoscale import Autoscale
from capplan.spec.guesses import guesses_of
from capplan.spec.incident import Incident
from capplan.spec.option import Option, Repairable
from capplan.spec.request import calls_by_tier
from capplan.spec.spec import Spec
from capplan.spec.targets import ShareTargets
from capplan.spec.tier import Tier

_WORKED_OUT_FROM = {"availability": ("mttf", "mttr"), "throughput": ("workers",), "time_on": ("rate", "duration")}
_MODEL_UNITS = {"rate": "per hour", "failure_rate": "per hour", "mttf": "h", "mttr": "h", "mean": "h"}


@dataclass(frozen=True)
class Value:
    key: str
    value: float | str
    unit: str
    text: str


def record_values(key: str, value: object) -> Iterator[Value]:
    """Of a model, or of any part of one."""
    from capplan.reading.expressions import Call, Name, as_written

    if isinstance(value, Record) and key.endswith(".model"):
        value = value.place.file
    if isinstance(value, Record):
        given = {
            info.alias or name: getattr(value, name)
            for name, info in type(value).model_fields.items()
            if not info.exclude
        }
        value = {name: each for name, each in given.items() if not (key and name == "name")}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, tuple):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        for name, each in value.items():
            yield from record_values(f"{key}.{name}".lstrip("."), each)
    elif isinstance(value, Call | Name | bool):
        yield _words(key, as_written(value))
    elif isinstance(value, int | float | Fraction):
        unit = "" if key.startswith("parameters") else _MODEL_UNITS.get(key.rpartition(".")[2], "")
        yield _amount(key, value, unit)
    elif value is not None:
        yield _words(key, str(value))


def _words(key: str, text: str) -> Value:
    return Value(key, text, "", text)


def _amount(key: str, value: Fraction | float, unit: str = "") -> Value:
    return Value(key, float(value), unit, f"{phrases.number(value, 9)} {unit}".strip())


def _share(key: str, value: Fraction) -> Value:
    return Value(
        key,
        float(value),
        "share",
        phrases.all_but(1 - value, 9) if value > 0.5 else phrases.percent(value, 9),
    )


def _money(spec: Spec, key: str, value: Fraction, period: str) -> Value:
    return _amount(key, value, f"{spec.currency or ''} per {period}".strip())


def spec_values(spec: Spec) -> Iterator[Value]:
    guesses = Guesses(guesses_of(spec))
    for value in _values(spec):
        owner, _, key = value.key.rpartition(".")
        if guesses.covering(value.key):
            yield replace(value, text=f"{value.text} (a guess)")
        elif any(guesses.covering(f"{owner}.{source}") for source in _WORKED_OUT_FROM.get(key, ())):
            yield replace(value, text=f"{value.text} (from a guess)")
        else:
            yield value


def _values(spec: Spec) -> Iterator[Value]:
    targets = spec.targets
    if spec.name:
        yield _words("name", spec.name)
    yield _words("objective", spec.objective)
    yield from (_words(f"notes.{number}", note) for number, note in enumerate(spec.notes, start=1))
    for number, level in enumerate(spec.demand, start=1):
        if len(spec.demand) > 1:
            yield _amount(f"demand.{number}.load", level.load, "per second")
            yield _share(f"demand.{number}.share", level.share)
        else:
            yield _amount("demand", level.load, "per second")
    if spec.works_if:
        yield _words("works_if", spec.works_if)
    if spec.growth:
        yield _amount("growth", 100 * (spec.growth.factor(1) - 1), "% a month")
    yield from _share_targets("targets", targets)
    if targets.budget is not None:
        yield _money(spec, "targets.budget", targets.budget, spec.period)
    yield from (_amount(f"targets.limits.{name}", limit) for name, limit in targets.limits.items())
    if spec.downtime_cost is not None:
        yield _money(spec, "downtime_cost", spec.downtime_cost, "hour down")
    for name, zone in spec.zones.items():
        yield from _reliability(f"zones.{name}", zone)
    for name, incident in spec.incidents.items():
        yield from _incident_values(f"incidents.{name}", incident)
    if spec.mission:
        yield _amount("mission", spec.mission, "h")
    for name, request in spec.requests.items():
        yield _share(f"requests.{name}.share", request.share)
        yield _words(f"requests.{name}.calls", steps_text.as_written(request.calls))
        yield from _share_targets(f"requests.{name}.targets", request.targets)
    calls = calls_by_tier(spec.requests)
    for name, tier in spec.tiers.items():
        if name in calls:
            yield _amount(f"tiers.{name}.calls", calls[name], "per request")
        yield from _tier_values(spec, f"tiers.{name}", tier)


def _share_targets(key: str, targets: ShareTargets) -> Iterator[Value]:
    if targets.availability:
        yield _share(f"{key}.availability", targets.availability)
    if targets.downtime:
        yield _amount(f"{key}.downtime", targets.downtime * 525_600, "min per year")
    if targets.success:
        yield _share(f"{key}.success", targets.success)
    yield from (_amount(f"{key}.latency.{each.name}", each.seconds * 1000, "ms") for each in targets.latency)


def _incident_values(key: str, incident: Incident) -> Iterator[Value]:
    yield _amount(f"{key}.rate", incident.rate * YEAR / HOUR, "per year")
    yield _amount(f"{key}.duration", incident.duration * 60, "min")
    yield _amount(f"{key}.time_on", incident.rate * incident.duration * YEAR / 60, "min per year")
    yield _words(f"{key}.tiers", ", ".join(incident.tiers or ["every tier"]))
    for what in ("options", "zones"):
        if names := getattr(incident, what):
            yield _words(f"{key}.{what}", ", ".join(names))
    yield _words(f"{key}.takes", str(incident.takes or "all"))


def _range(least: int, most: int | None) -> str:
    return f"at least {least}" if most is None else f"{least} to {most}" if least < most else str(most)


def _tier_values(spec: Spec, key: str, tier: Tier) -> Iterator[Value]:
    in_each = " in each shard" if tier.shards else ""
    if tier.shards:
        yield _words(f"{key}.shards", _range(tier.shards.min, tier.shards.max))
    least = tier.count.min and max(tier.count.min, tier.replicas or 0)
    yield _words(f"{key}.count", _range(least, tier.count.max) + in_each)
    for what in ("active", "replicas"):
        if units := getattr(tier, what):
            yield _amount(f"{key}.{what}", units)
    if tier.count.step > 1:
        yield _amount(f"{key}.count.step", tier.count.step)
    yield _words(f"{key}.need", "majority") if tier.need == "majority" else _amount(f"{key}.need", tier.need)
    if tier.current is not None:
        in_each = f" in each of {phrases.plural(tier.current_shards, 'shard')}" if tier.current_shards else ""
        yield _words(f"{key}.current", phrases.units(tier.name, tier.current) + in_each)
    if today := tier.current_scaling:
        settings = f"min {today.min:,} and target {phrases.percent(today.target or 0, 9)}"
        yield _words(f"{key}.current", f"{today.option}, autoscaled with {settings}")
    if tier.autoscale:
        yield from _autoscale_values(f"{key}.autoscale", tier.autoscale)
    if len(tier.options) > 1:
        yield _words(f"{key}.mix", str(tier.mix).lower())
    if spec.peak or tier.load_factor != 1 or tier.max_utilisation != 1:
        yield _amount(f"{key}.load_factor", tier.load_factor)
        yield _share(f"{key}.max_utilisation", tier.max_utilisation)
    if limit := spec.peak_utilisation_of(tier):
        yield _share(f"{key}.peak_utilisation", limit)
    yield from _resources(f"{key}.requires", tier.requires)
    if spec.zones:
        yield _words(f"{key}.zones", ", ".join(spec.zones_of(tier)) or "outside the zones")
    for what in ("zones", "units"):
        if lost := getattr(tier.survive, what):
            yield _amount(f"{key}.survive.{what}", lost)
    if "queue" in tier.model_fields_set or (spec.requests and tier.has_throughput):
        yield _words(f"{key}.queue", tier.queue)
    if tier.buffer:
        yield _amount(f"{key}.buffer", tier.buffer, "requests")
    if tier.has_dependent_units:
        yield _amount(f"{key}.crews", tier.crews) if tier.crews else _words(f"{key}.crews", "one for each unit")
        yield _share(f"{key}.standby", tier.standby)
        yield _share(f"{key}.coverage", tier.coverage)
        yield _amount(f"{key}.failover", tier.failover * 3600, "s")
        if tier.recovery:
            yield _amount(f"{key}.recovery", tier.recovery * 3600, "s")
    yield from record_values(f"{key}.kubernetes", tier.kubernetes)
    for name, option in tier.options.items():
        yield from _option_values(spec, phrases.option_key(tier.name, name, tier.options), option)


def _autoscale_values(key: str, autoscale: Autoscale) -> Iterator[Value]:
    chosen = "chosen by the search"
    yield _amount(f"{key}.min", autoscale.min) if autoscale.min else _words(f"{key}.min", chosen)
    yield _share(f"{key}.target", autoscale.target) if autoscale.target else _words(f"{key}.target", chosen)
    yield _amount(f"{key}.delay", autoscale.delay, "s")


def _option_values(spec: Spec, key: str, option: Option) -> Iterator[Value]:
    yield from _reliability(key, option)
    yield _money(spec, f"{key}.cost", option.cost, spec.period)
    if option.committed_cost is not None:
        yield _money(spec, f"{key}.committed_cost", option.committed_cost, spec.period)
    if option.throughput:
        yield _amount(f"{key}.throughput", option.throughput, "per second")
    if option.workers and option.throughput:
        yield _amount(f"{key}.workers", option.workers)
    yield from _service_time(f"{key}.service_time", option)
    yield from _resources(f"{key}.has", option.has)
    yield from (_amount(f"{key}.uses.{name}", amount) for name, amount in option.uses.items())


def _service_time(key: str, option: Option) -> Iterator[Value]:
    distribution = option.service_distribution
    if option.workers and option.throughput and not distribution:
        yield _amount(key, float(option.workers / option.throughput) * 1000, "ms")
    elif option.service_time:
        yield _amount(key, float(option.service_time) * 1000, "ms")
    if distribution:
        shape = [
            f"{each} {value:.4g}" for each in ("sigma", "shape", "phases") if (value := getattr(distribution, each))
        ]
        yield _words(f"{key}.type", " with ".join([distribution.type, *shape]))


def _resources(key: str, amounts: Mapping[str, Resource]) -> Iterator[Value]:
    for name, each in amounts.items():
        yield Value(f"{key}.{name}", float(each.amount), "bytes" if each.is_size else "", str(each))


def _reliability(key: str, item: Repairable) -> Iterator[Value]:
    is_in_mission = item.mttf and not item.mttr
    yield _share(f"{key}.{'reliability' if is_in_mission else 'availability'}", item.availability)
    if item.model:
        yield _words(f"{key}.model", item.model)
    yield from record_values(f"{key}.life", item.life)
    yield from record_values(f"{key}.repair", item.repair)
    if item.mttf:
        yield _amount(f"{key}.mttf", item.mttf, "h")
    if item.mttr:
        yield _amount(f"{key}.mttr", item.mttr, "h")
