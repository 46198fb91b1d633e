"""The levers on what is built: each tier's count, operation, zones and units, and the zones themselves."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

from capplan import phrases
from capplan.limits import MAX_UNITS
from capplan.planning.remedies import scales
from capplan.planning.remedies.lever import Kind, Lever, on_tier
from capplan.planning.remedies.scaling_levers import scaling_levers
from capplan.planning.remedies.state_levers import state_levers
from capplan.reading.quantities import HOUR
from capplan.spec import option as spec_option
from capplan.spec import tier as spec_tier
from capplan.spec.spec import Spec
from capplan.system.cause import Cause
from capplan.system.option import Repairable
from capplan.system.system import System
from capplan.system.tier import Tier
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.zones import Zone

_SPARES_TRIED = 100
_MOST_OPTIONS_IMPROVED = 3  # in each tier
_MOST_BUFFER_GROWTH = 100  # a queue takes time to work out in proportion to its buffer
_COOLEST_WARM_SPARE = Fraction(1, 100)

Part = TypeVar("Part", bound=Repairable)


def tier_levers(system: System, spec: Spec, name: str) -> Iterator[Lever]:
    written = spec.tiers[name]
    yield from _count_levers(system, written)
    yield from _mix_levers(system, written)
    yield from state_levers(system, written)
    if written.autoscale:
        yield from scaling_levers(system, system.tiers[name], _most_units_tried(system, written))
    yield from _model_levers(system, name)
    yield from _buffer_levers(written)
    yield from _placement_levers(spec, written)
    yield from _unit_levers(spec, written)


def _count_levers(system: System, written: spec_tier.Tier) -> Iterator[Lever]:
    count = written.count
    key = f"tiers.{written.name}.count"
    # A fixed count stays one. It is tried as a range, whose least end is the one count that does.
    is_fixed = count.min == count.max and count.step == 1 and "min" in count.place.keys
    if count.max:
        more = scales.listed(range(count.max + 1, _most_units_tried(system, written) + 1))
        yield Lever(key if is_fixed else f"{key}.max", Kind.COUNT, "raise", more, on_tier(written.name, Tier.with_max))
    fewer = scales.listed(range(count.min - 1, 0, -1))
    with_min = on_tier(written.name, lambda tier, least: replace(tier, count=tier.count._replace(min=least)))
    yield Lever(key if is_fixed else f"{key}.min", Kind.COUNT, "lower", fewer, with_min)


def _most_units_tried(system: System, written: spec_tier.Tier) -> int:
    """Several times what the tier takes, and many to spare.

    With no end to its count, a majority that cannot reach a target may take any time to be proven so.
    """
    tier = system.tiers[written.name]
    load = system.peak / (written.peak_utilisation or 1)
    takes: list[Fraction | int] = [tier.count.max or 0, tier.needed(0), written.survive.units]
    for option in tier.options.values():
        takes.append(tier.units_for(option, load))
        takes += [each.amount / option.has[name] for name, each in written.requires.items() if option.has[name]]
    takes.append(sum(take.units for effect in system.effects_on(tier).values() for take in effect.standing.takes))
    usable = max(option.availability for option in tier.options.values())
    usable *= math.prod(effect.standing.share_not_taken for effect in system.effects_on(tier).values())
    return min(math.ceil((max(takes) * (tier.period + 2) + _SPARES_TRIED) / usable), MAX_UNITS)


def _mix_levers(system: System, written: spec_tier.Tier) -> Iterator[Lever]:
    """Only where no one option has all that the tier requires, since mixes are slow to search."""
    options = system.tiers[written.name].options.values()
    required = [resource for resource, each in written.requires.items() if each.amount]
    if any(all(option.has[resource] for resource in required) for option in options):
        return
    needs_like_units = written.has_dependent_units or written.active or written.shards or written.replicas
    has_queue = any(written.name in system.tiers_under(target) for target in system.targets.on_queues)
    if not (written.mix or written.autoscale or needs_like_units or has_queue):
        with_mix = on_tier(written.name, lambda tier, _: replace(tier, may_mix=True))
        yield Lever(f"tiers.{written.name}.mix", Kind.COUNT, "set", scales.listed(["true"]), with_mix)


def _model_levers(system: System, name: str) -> Iterator[Lever]:
    def lever(key: str, verb: str, scale: scales.Scale, parameter: Callable[[Any], Fraction] = Fraction) -> Lever:
        def apply(system: System, value: Any) -> System:
            return system.with_tier_model(name, system.tier_models[name].with_parameters({key: parameter(value)}))

        return Lever(f"tiers.{name}.{key}", Kind.OPERATION, verb, scale, apply)

    model = system.tier_models[name]
    for key, kind, value, _ in model.parameters():
        if kind == "count":
            yield lever(key, "raise", scales.listed(range(int(value) + 1, MAX_UNITS + 1)))
        elif kind == "share":
            yield lever(key, "raise", scales.shrinking(1 - value, scales.as_all_but), lambda shortfall: 1 - shortfall)
        else:
            shorter = scales.shrinking(value * HOUR, scales.as_seconds)
            yield lever(key, "shorten", shorter, lambda seconds: seconds / HOUR)
    if isinstance(model, DependentUnits) and model.standby:
        yield lever("standby", "lower", scales.down_to_zero(model.standby, _COOLEST_WARM_SPARE, _as_standby))


def _as_standby(share: Fraction) -> str:
    return scales.as_percentage(share) if share else "cold"


def _buffer_levers(written: spec_tier.Tier) -> Iterator[Lever]:
    if written.buffer:
        larger = scales.listed(range(written.buffer + 1, written.buffer * _MOST_BUFFER_GROWTH + 1))
        with_buffer = on_tier(written.name, lambda tier, buffer: replace(tier, buffer=buffer))
        yield Lever(f"tiers.{written.name}.buffer", Kind.OPERATION, "raise", larger, with_buffer)


def _placement_levers(spec: Spec, written: spec_tier.Tier) -> Iterator[Lever]:
    def apply(system: System, zones: tuple[str, ...]) -> System:
        return system.with_tiers(_dealt_into(zones, system.tiers[written.name], system, spec))

    if own := spec.zones_of(written):
        best_first = spec.zones_of(written.changed(zones=None))
        lists = [tuple(zone for zone in spec.zones if zone in each) for each in _other_placements(own, best_first)]
        scale = scales.listed(lists, lambda zones: f"[{', '.join(map(phrases.as_yaml, zones))}]", is_ordered=False)
        yield Lever(f"tiers.{written.name}.zones", Kind.PLACEMENT, "set", scale, apply)


def _dealt_into(zones: Collection[str], tier: Tier, system: System, spec: Spec) -> Tier:
    """The most available zone first, and equals as they are written. A better zone may so change the order."""
    own = spec.tiers[tier.name].zones or ()
    as_written = own if set(own) == set(zones) else [name for name in spec.zones if name in zones]
    availability = {cause.name: cause.availability for cause in system.causes_by_kind[Zone]}
    in_order = tuple(sorted(as_written, key=lambda name: -availability[name]))
    return tier if in_order == tier.zones else replace(tier, zones=in_order)


def _other_placements(own: Sequence[str], best_first: Sequence[str]) -> list[frozenset[str]]:
    """With zones added, the weakest swapped or left out, or the best ones alone. The fewest edits come first."""
    unused = [zone for zone in best_first if zone not in own]
    lists = [
        *([*own, *unused[:added]] for added in range(1, len(unused) + 1)),
        *([*own[:-1], zone] for zone in unused),
        *(own[:kept] for kept in range(1, len(own))),
        *(best_first[:kept] for kept in range(1, len(best_first) + 1)),
    ]
    others = [each for each in dict.fromkeys(map(frozenset, lists)) if each != set(own)]
    return sorted(others, key=lambda zones: (max(len(zones - set(own)), len(set(own) - zones)), -len(zones)))


class _Reliability:
    """The key by which a zone or an option gets better: its `availability` if it gives one, or else its `mttr`.

    With no repairs, it is its `mttf`.
    """

    def __init__(self, written: spec_option.Repairable) -> None:
        self._keeps_mttr = bool(written.place.keys.keys() & {"mttr", "repair"})
        keys = ("mttf",) if written.mttf and not written.mttr else ("availability", "mttr")
        self.key = next((key for key in keys if key in written.place.keys), None)
        self.value = 1 - written.availability
        if self.key in ("mttf", "mttr"):
            self.value = (getattr(written, self.key) or 0) * HOUR

    @property
    def can_improve(self) -> bool:
        return bool(self.key and self.value)

    def lever(self, owner: str, kind: Kind, apply: Callable[[System, Fraction], System]) -> Lever:
        if self.key == "mttr":
            shorter = scales.shrinking(self.value, scales.as_time, scales.two_digits_of_time)
            return Lever(f"{owner}.mttr", kind, "shorten", shorter, apply)
        if self.key == "mttf":
            longer = scales.between(
                self.value, self.value * scales.MOST_IMPROVEMENT, scales.as_time, scales.two_digits_of_time
            )
            return Lever(f"{owner}.mttf", kind, "raise", longer, apply)
        return Lever(f"{owner}.availability", kind, "raise", scales.shrinking(self.value, scales.as_all_but), apply)

    def improved(self, part: Part, value: Fraction) -> Part:
        """The time that the spec does not give follows from the other two figures."""
        if self.key in ("mttf", "mttr"):
            return part.scaled(**{self.key: value / self.value})
        odds_down = value / (1 - value) * (1 - self.value) / self.value
        return part.scaled(mttf=1 / odds_down) if self._keeps_mttr else part.scaled(mttr=odds_down)


def _unit_levers(spec: Spec, written: spec_tier.Tier) -> Iterator[Lever]:
    figures = {name: _Reliability(option) for name, option in written.options.items()}

    def lever(owner: str, names: list[str]) -> Lever:
        def improved(tier: Tier, value: Fraction) -> Tier:
            return tier.with_options(*(figures[name].improved(tier.options[name], value) for name in names))

        return figures[names[0]].lever(owner, Kind.UNIT, on_tier(written.name, improved))

    names = [name for name in figures if figures[name].can_improve]
    distinct = {(figures[name].key, figures[name].value) for name in names}
    if len(distinct) == 1 and figures[names[0]].key in written.place.keys:  # the tier gives it for every option
        yield lever(f"tiers.{written.name}", names)
        return
    # `--set` cannot reach the rows of a price list.
    settable = [name for name in names if written.options[name].place.file in (spec.origin.file, "--set", "--vary")]
    for name in sorted(settable, key=lambda name: -written.options[name].availability)[:_MOST_OPTIONS_IMPROVED]:
        yield lever(f"tiers.{written.name}.options.{name}", [name])


def zone_levers(system: System, spec: Spec) -> Iterator[Lever]:
    """The weakest first."""

    def lever(cause: Cause, figure: _Reliability) -> Lever:
        def apply(system: System, value: Fraction) -> System:
            current = next(each for each in system.causes if each.key == cause.key)
            system = system.with_cause(figure.improved(current, value))
            in_zones = (tier for tier in system.tiers.values() if tier.zones)
            return system.with_tiers(*(_dealt_into(tier.zones, tier, system, spec) for tier in in_zones))

        return figure.lever(cause.key, Kind.CAUSE, apply)

    in_use = dict.fromkeys(name for tier in system.tiers.values() for name in tier.zones)
    zones = {zone.name: zone for zone in system.causes_by_kind.get(Zone, ())}
    for cause in sorted(map(zones.__getitem__, in_use), key=lambda cause: cause.availability):
        figure = _Reliability(spec.zones[cause.name])
        if figure.can_improve:
            yield lever(cause, figure)
