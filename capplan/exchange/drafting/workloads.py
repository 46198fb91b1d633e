"""A tier for each Kubernetes workload: what runs today, and what a pod has and costs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from capplan import phrases
from capplan.exchange.documents import text_at
from capplan.exchange.drafting import figures
from capplan.exchange.drafting.names import TierNames, workload_of
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.formats.kubernetes.workloads import Autoscaler, Workload
from capplan.exchange.writing.trees import Keys
from capplan.limits import MAX_UNITS
from capplan.reading.money import Money
from capplan.reading.periods import read_period
from capplan.reading.quantities import time_unit
from capplan.spec.autoscale import has_settings, is_on

# A month, and near those of a general-purpose cloud machine on demand.
GUESSED_PRICES = {"cpu": Fraction(25), "memory": Fraction(3)}

_PRICED_PER = {"cpu": ("core", 1), "memory": ("GiB", 2**30)}
_GUESSED_TARGET = Fraction(70, 100)
_NOT_WITH_AUTOSCALE = ("mix", "crews", "standby", "coverage", "failover", "active", "shards", "replicas")


def add_workloads(outline: Outline, workloads: Sequence[Workload], prices: Mapping[str, Money]) -> dict[str, Workload]:
    """Gives them by tier."""
    named = _by_tier(outline, workloads)
    absent = [tier for tier in outline.names("tiers") if tier not in named and workload_of(outline, tier)]
    added = {tier: each for tier, each in named.items() if outline.add_tier(tier)}
    if added and (currency := _currency(prices)):
        outline.imported(("currency",), currency, "the prices that were given", Basis.SETTING)
    for tier, workload in added.items():
        _add_identity(outline, ("tiers", tier), workload)
        _add_count(outline, ("tiers", tier), workload)
        _add_resources(outline, ("tiers", tier), workload, prices)
        why = "a Service sends a call to a pod without regard to how busy it is"
        outline.imported(("tiers", tier, "queue"), "per_unit", f"{workload.document.file}: {why}", Basis.SETTING)
    if absent and workloads:
        outline.warnings.append(f"no manifest matches {phrases.some(absent)}. Remove any tier that no longer runs.")
    if removed := [tier for tier in named if tier not in added]:
        outline.notes.append(f"left out {phrases.some(removed)}, which you have removed from the spec.")
    _advise(outline, added)
    return added


def _by_tier(outline: Outline, workloads: Sequence[Workload]) -> dict[str, Workload]:
    """A tier that names its workload keeps it, even under another name."""
    known = {tier: workload_of(outline, tier) for tier in outline.names("tiers")}
    claims: dict[str, list[str]] = {}
    for tier, identity in known.items():
        claims.setdefault(identity["name"] if identity else "", []).append(tier)
    free = TierNames(dict.fromkeys(claims.get("", ()), ()))
    uses = Counter(each.name for each in workloads)
    named: dict[str, Workload] = {}
    for each in workloads:
        tiers = [tier for tier in claims.get(each.name, ()) if _is_same(known[tier] or {}, each)]
        if uses[each.name] == 1:
            tiers += filter(None, [free.match(each.name, taken=uses)])
            tiers += [each.name] * (each.name not in known)
        place = f"{each.namespace or 'default'}/{each.name}"
        tiers += (name for name in (place, f"{place} ({each.document.kind})") if name not in known)
        named[next((tier for tier in tiers if tier not in named), f"{place} ({len(named)})")] = each
    return named


def _is_same(identity: Mapping[str, str], workload: Workload) -> bool:
    namespace = workload.namespace or identity.get("namespace")
    kind = workload.document.kind.lower()
    return identity.get("namespace", namespace) == namespace and identity.get("kind", kind).lower() == kind


def _add_identity(outline: Outline, tier: Keys, workload: Workload) -> None:
    """An object that these files lack may be in others, so what is known of it stays."""
    document, scaler, budget = workload.document, workload.autoscaler, workload.budget
    labels = workload.selector.get("matchLabels", {})
    is_plain = workload.selector.keys() == {"matchLabels"} and labels.keys().isdisjoint(
        ["matchLabels", "matchExpressions"]
    )
    when_larger = None if workload.down_in_a_deploy(workload.pods) else workload.down_in_a_deploy(MAX_UNITS)

    def known(key: str) -> Any:
        return outline.get(*tier, "kubernetes", key)

    still_scales = outline.has_any(tier, "autoscale")
    identity = {
        "name": workload.name,
        "kind": document.kind,
        "namespace": workload.namespace or known("namespace"),
        "selector": labels if is_plain else workload.selector,
        "service_name": text_at(document.body, "spec", "serviceName"),
        "autoscaler": scaler.name if scaler else still_scales and known("autoscaler"),
        "other_metrics": scaler.has_other_metrics if scaler else still_scales and bool(known("other_metrics")),
        "max_unavailable": when_larger and f"{when_larger.value}%",
        "budget": budget.name if budget else known("budget"),
        "budget_field": budget.field if budget else known("budget_field"),
        "spread": workload.spread,
    }
    given = {key: each for key, each in identity.items() if each}
    outline.imported((*tier, "kubernetes"), given, document.file, Basis.STATE)


def _add_count(outline: Outline, tier: Keys, workload: Workload) -> None:
    scaler = workload.autoscaler if workload.replicas else None  # an autoscaler leaves a workload at zero alone
    origin = f"{workload.document.file}: its replicas"
    if not outline.is_guess((*tier, "count", "min")):
        outline.withdraw((*tier, "count", "min"))
    if scaler and (outline.has_any(tier, *_NOT_WITH_AUTOSCALE) or isinstance(outline.get(*tier, "count"), str)):
        outline.warnings.append(
            f"`{tier[1]}` has an autoscaler, but keys that do not go with `autoscale`. It is left out."
        )
    elif scaler:
        _add_autoscaler(outline, tier, scaler)
    elif not workload.replicas:
        outline.withdraw((*tier, "autoscale"))
    if not scaler and not outline.has_any(tier, "autoscale"):
        outline.withdraw((*tier, "count", "max"))
    scales = is_on(outline.get(*tier, "autoscale"))
    if scales and scaler:
        settings = {"min": scaler.min, "target": figures.percent(_target(scaler))}
        _add_current(outline, tier, settings, f"{scaler.file}: the settings of its autoscaler")
    elif scales and has_settings(outline.get(*tier, "current")):
        outline.warnings.append(
            f"no file has the autoscaler of `{tier[1]}`, so its `current` is kept. If it has none now, remove "
            "`autoscale`."
        )
    else:
        _add_current(outline, tier, workload.replicas, origin)
    if not workload.replicas and outline.is_drafted(tier):
        outline.withdraw_guess((*tier, "count", "min"))
        outline.imported((*tier, "count", "min"), 0, origin, Basis.SETTING)


def _target(scaler: Autoscaler) -> Fraction:
    return Fraction(f"{float(min(scaler.cpu_target or _GUESSED_TARGET, Fraction(1))):.4g}")


def _add_autoscaler(outline: Outline, tier: Keys, scaler: Autoscaler) -> None:
    """The target is held, since a search that is free to change it would do so on a guessed throughput."""
    keys = (*tier, "autoscale")
    value = {"target": figures.percent(_target(scaler))}
    if scaler.cpu_target and scaler.cpu_target <= 1:
        outline.imported(keys, value, f"{scaler.file}; write `true` to have the target chosen", Basis.SETTING)
    else:
        reason = "its CPU target is over 100%" if scaler.cpu_target else "it has no target for CPU use"
        outline.withdraw(keys)
        outline.guess(keys, value, f"the autoscaler in {scaler.file}: {reason}")
        outline.warnings.append(
            f"the autoscaler `{scaler.name}` cannot be carried over as it is: {reason}. The `target` of `{tier[1]}` is "
            "a guess, under `autoscale` and `current`. Give the share of its `throughput` that it keeps a pod at."
        )
    if scaler.cpu_target and scaler.has_other_metrics:
        outline.warnings.append(f"the autoscaler `{scaler.name}` has metrics besides CPU, which are left out.")
    outline.imported((*tier, "count", "max"), scaler.max, f"{scaler.file}: maxReplicas")


def _add_current(outline: Outline, tier: Keys, running: Any, origin: str) -> None:
    keys = (*tier, "current")
    has_options = outline.has_any(tier, "options") and len(outline.names(*tier, "options")) != 1
    option = outline.get(*keys, "option") or (outline.names(*keys)[0] if len(outline.names(*keys)) == 1 else None)
    if outline.has_any(tier, "shards") or (has_options and not option):
        outline.warnings.append(
            f"the `current` of `{tier[1]}` is not set, since a manifest does not say which option or shards it runs."
        )
        return
    if has_options:
        running = {"option": option, **running} if isinstance(running, dict) else {option: running}
    outline.imported(keys, running, origin, Basis.STATE)


def _add_resources(outline: Outline, tier: Keys, workload: Workload, prices: Mapping[str, Money]) -> None:
    resources = workload.resources
    if not resources or outline.has_any(tier, "options"):
        return
    has = {name: figures.size(each) if name == "memory" else figures.number(each) for name, each in resources.items()}
    what = (
        "a pod's requests, or its limits where it has none" if workload.has_limits_for_requests else "a pod's requests"
    )
    others = {name: outline.get(*tier, "has", name) for name in outline.names(*tier, "has")}
    outline.imported((*tier, "has"), others | has, f"{workload.document.file}: {what}", Basis.STATE)

    period = _period(outline)
    parts = {name: (each / _PRICED_PER[name][1], _price(name, prices, period)) for name, each in resources.items()}
    cost = figures.number(sum(amount * price for amount, price in parts.values()), 8)
    sums = " + ".join(
        f"{phrases.number(amount, 4)} × {phrases.number(price, 6)} a {_PRICED_PER[name][0]}"
        for name, (amount, price) in parts.items()
    )
    currency = _currency(prices)
    value = f"{cost} {currency}" if currency and outline.get("currency") != currency else cost
    if lacking := [f"--{name}-price" for name in resources if name not in prices]:
        outline.guess((*tier, "cost"), value, f"{sums}; give {phrases.listing(lacking)}")
        was_priced = not outline.is_guess((*tier, "cost")) and outline.get(*tier, "cost") is not None
        if was_priced and others and outline.has_changed(*tier, "has"):
            outline.warnings.append(
                f"what a pod of `{tier[1]}` has is changed, but its `cost` is not. Give {phrases.listing(lacking)}."
            )
    else:
        outline.imported((*tier, "cost"), value, f"the prices that were given: {sums}")


def _currency(prices: Mapping[str, Money]) -> str | None:
    return next((each.currency for each in prices.values() if each.currency), None)


def _period(outline: Outline) -> Fraction:
    try:
        return time_unit(read_period(outline.get("period") or "month"))
    except ValueError:  # which reading the spec reports
        return time_unit("month")


def _price(resource: str, prices: Mapping[str, Money], period: Fraction) -> Fraction:
    price = prices.get(resource) or Money(GUESSED_PRICES[resource], None, time_unit("month"))
    return price.amount * period / (price.per_seconds or period)


def guessed_cost(outline: Outline, prices: Mapping[str, Money]) -> int | float:
    """Of a core and a GiB."""
    return figures.number(sum(_price(resource, prices, _period(outline)) for resource in GUESSED_PRICES), 4)


def _advise(outline: Outline, workloads: Mapping[str, Workload]) -> None:
    stateful = [
        tier
        for tier, each in workloads.items()
        if each.document.kind == "StatefulSet" and each.replicas and outline.is_drafted(("tiers", tier))
        if not outline.has_any(("tiers", tier), "active", "shards", "replicas", "failover")
    ]
    for tier in stateful:
        outline.guess(("tiers", tier, "need"), 1, "any one pod of this StatefulSet can serve alone")
    if guessed := [tier for tier in stateful if outline.is_guess(("tiers", tier, "need"))]:
        outline.warnings.append(
            f"a manifest does not say how a StatefulSet holds its state, so {phrases.some(guessed)} will look safer "
            "than a database or a broker is. Write `active: 1` and `failover` for a primary, `need: majority` for a "
            "quorum, or `shards` or `replicas`."
        )
    if any(each.autoscaler for each in workloads.values()):
        outline.notes.append(
            "an autoscaler's CPU target is taken as a share of `throughput`. That is right if `throughput` is what a "
            "pod serves at its CPU request."
        )
