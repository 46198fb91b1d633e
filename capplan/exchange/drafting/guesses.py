"""What no source gives, and a plan needs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

from capplan.exchange.documents import at, mappings_at, texts_in
from capplan.exchange.drafting import figures
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.writing.trees import Keys, as_read
from capplan.reading.fields import read_hours_with_unit
from capplan.reading.quantities import read_seconds
from capplan.reading.yaml_tree import folded
from capplan.spec.autoscale import is_on
from capplan.spec.incident import read_rate
from capplan.spec.option_defaults import RELIABILITY_KEYS
from capplan.system.system import System

_DEMAND = 100  # a second
_UTILISATION = Fraction(1, 2)  # of today's units, at the peak
_FEWEST_WORKERS = 16  # so many that waits stay short, and the model gives the times that were traced
_OF_SPEED = ("throughput", "workers", "service_time")
_AVAILABILITIES = ("99.9%", "99.5%", "99%", "98%", "95%", "90%", "75%", "50%", "10%", "1%")


def guess_demand(outline: Outline) -> None:
    if outline.is_drafted(()) and outline.get("demand") is None:
        outline.guess(("demand",), f"{_DEMAND} rps", "the peak; import a traffic export")


def guess_target(outline: Outline) -> None:
    """Three nines, unless incidents that no design can avoid would take over half of its downtime."""
    keys = ("targets", "availability")
    outline.withdraw_guess(keys)
    has_targets = any(outline.has_any(("requests", name), "targets") for name in outline.names("requests"))
    if outline.is_drafted(()) and not has_targets and not outline.has_any((), "targets"):
        unavoidable = sum(_share_down(outline, ("incidents", name)) for name in outline.names("incidents"))
        reachable = (each for each in _AVAILABILITIES if 1 - Fraction(each[:-1]) / 100 >= 2 * unavoidable)
        target = next(reachable, _AVAILABILITIES[-1])
        why = "" if target == _AVAILABILITIES[0] else ", and near the best that the incidents allow"
        outline.guess(keys, target, f"no objective was given{why}")


def _share_down(outline: Outline, incident: Keys) -> Fraction:
    with suppress(ValueError):  # which reading the spec reports
        if outline.get(*incident, "takes") in (None, "all") and not outline.has_any(incident, "zones", "options"):
            return read_rate(outline.get(*incident, "rate")) * read_hours_with_unit(outline.get(*incident, "duration"))
    return Fraction(0)


def guess_units(outline: Outline, cost: float, listed: Mapping[str, set[str]]) -> None:
    """`listed` has the keys that a price list gives, by tier."""
    tiers = [("tiers", name) for name in outline.names("tiers")]
    is_running = any(outline.has_any(tier, "current") and not outline.is_guess((*tier, "current")) for tier in tiers)
    for tier in filter(outline.is_drafted, tiers):
        given = listed.get(tier[1], set())
        if not outline.has_any(tier, "options"):
            if not outline.has_any(tier, "cost"):
                outline.guess((*tier, "cost"), cost, "that of a core and a GiB")
            if is_running and not outline.has_any(tier, "current", "count", "autoscale"):
                outline.guess((*tier, "current"), 2, "no manifest says how many run")
        elif tier[1] not in listed:
            continue
        is_timed = not outline.has_any(tier, *RELIABILITY_KEYS - {"mttf", "mttr"}) and not given & RELIABILITY_KEYS
        for key, value, reason in (
            ("mttf", "30 days", "a unit's time between failures"),
            ("mttr", "5 min", "its time to be replaced"),
        ):
            if not is_timed:
                outline.withdraw_guess((*tier, key))
            elif not outline.has_any(tier, key):
                outline.guess((*tier, key), value, reason)


def guess_capacities(outline: Outline, loads: System, listed: Mapping[str, set[str]]) -> None:
    """A guess stays as it is when a fleet grows, or else each export would call for a larger one."""
    time = _time_under_latency_targets(outline, loads)
    has_moved = any(outline.has_changed(key) for key in ("demand", "requests", "targets"))
    for name in outline.names("tiers"):
        tier = ("tiers", name)
        units, before = (_units_in(value(*tier, "current")) for value in (outline.get, outline.before))
        is_stale = (units or 0) < (before or 0) or any(
            outline.has_changed(*tier, key) for key in ("service_time", "options")
        )
        for key in _OF_SPEED if has_moved or is_stale else ():
            outline.withdraw_guess((*tier, key))
        names_a_list = outline.has_any((*tier, "options"), "file") or isinstance(outline.get(*tier, "options"), str)
        if names_a_list and name not in listed and not outline.is_untouched((*tier, "options")):
            continue  # what it gives is not known here
        of_list = listed.get(name, set())
        is_needed = outline.is_drafted(tier) or is_on(outline.get(*tier, "autoscale"))
        if is_needed and units != 0 and not _speed_keys(outline, tier, of_list) & {"throughput", "workers"}:
            load = loads.peak * loads.tiers[name].load_factor / (units or 2)
            mean = loads.tiers[name].options[name].service_seconds if outline.has_any(tier, "service_time") else 0
            _guess_capacity(outline, tier, load, mean, time, of_list)
        if time and _speed_keys(outline, tier, of_list) == {"throughput"}:
            outline.guess((*tier, "service_time"), figures.time(time), "its own time for a call; import traces")
        _guess_floor(outline, tier, units or 0)


def _speed_keys(outline: Outline, tier: Keys, of_list: set[str]) -> set[str]:
    """Those that the tier, any of its options, or its price list has."""
    options = outline.get(*tier, "options")
    holders = [outline.get(*tier), *(options.values() if isinstance(options, dict) else mappings_at(options))]
    written = {folded(key) for holder in holders if isinstance(holder, dict) for key in holder}
    return {key for key in _OF_SPEED if folded(key) in written or key in of_list}


def _guess_floor(outline: Outline, tier: Keys, units: int) -> None:
    outline.withdraw_guess((*tier, "count", "min"))
    is_unmeasured = any(outline.is_guess((*tier, key)) for key in ("throughput", "workers"))
    if units > 1 and is_unmeasured and not outline.is_guess((*tier, "current")):
        outline.guess((*tier, "count", "min"), units, "no fewer than today; remove this once its capacity is known")


def _units_in(current: object) -> int | None:
    """Of an autoscaler, the fewest."""
    written = as_read(at(current, "min") or current)
    return int(written) if isinstance(written, str) and written.isdecimal() else None


def _guess_capacity(
    outline: Outline, tier: Keys, load: Fraction, mean: float, time: Fraction | None, given: set[str]
) -> None:
    """`load` is that of one of today's units. Its service time has a known `mean`, or else is guessed to be `time`."""
    per = " per cpu" if "has.cpu" in given else ""
    if mean:
        workers = max(_FEWEST_WORKERS, math.ceil(load * mean / _UTILISATION))
        reason = "calls that a unit works on at once; or give the `throughput` of a load test"
        outline.guess((*tier, "workers"), f"{_FEWEST_WORKERS}{per}" if per else workers, reason)
        return
    step = 1 / time if time else Fraction(1)  # so that it makes a whole number of workers
    throughput = math.ceil((_DEMAND if per or not load else load / _UTILISATION) / step) * step
    reason = "as if it were half busy at the peak" if load and not per and not time else "what a unit can serve"
    outline.guess(
        (*tier, "throughput"), f"{figures.number(throughput)} rps{per}", f"{reason}; give that of a load test"
    )


def _time_under_latency_targets(outline: Outline, loads: System) -> Fraction | None:
    """A power of ten, short enough that a guess does not itself put a target out of reach."""
    places = [("targets",), *(("requests", name, "targets") for name in outline.names("requests"))]
    limits = []
    for text in (text for place in places for text in texts_in(outline.get(*place, "latency"))):
        with suppress(ValueError):
            limits.append(read_seconds(text))
    if not any(limits):
        return None
    most = min(filter(None, limits)) / (20 + 5 * len(loads.tiers))
    return Fraction(10) ** min(math.floor(math.log10(most)), -2)
