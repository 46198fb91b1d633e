"""Whether a setting of the levers gives a design. A search is the last resort: most answers follow from others."""

from collections.abc import Iterable
from dataclasses import replace

from capplan.evaluation.evaluator import Evaluator
from capplan.planning.remedies.lever import Setting, applied
from capplan.planning.request_ceiling import latency_floor
from capplan.planning.variants import any_design, with_free_units_bounded
from capplan.system.deployment import Allocation
from capplan.system.system import System
from capplan.watch import Watch

_DESIGNS_REMEMBERED = 6


class Trials:
    """For a system that has no design. `designs` are any that come near, to be tried before a search."""

    def __init__(self, system: System, designs: Iterable[Allocation], watch: Watch) -> None:
        self.watch = watch
        self._system = replace(system, objective="cost")
        self._designs = list(designs)  # the latest to have been of use comes first
        self._failed: list[Setting] = [{}]
        self._floors = {target.key: latency_floor(system, target) for target in system.targets.latencies}
        self._evaluator = Evaluator(self._system)

    def works(self, setting: Setting) -> bool:
        """Raises `Stopped` if a search does."""
        if self.is_known_to_fail(setting):
            return False
        if self.is_known_to_work(setting):
            return True
        design = any_design(with_free_units_bounded(applied(setting, self._system)), self.watch)
        if design:
            self._designs = [design, *self._designs][:_DESIGNS_REMEMBERED]
        else:
            self._failed.append(setting)
        return design is not None

    def could_work_in_other_zones(self, setting: Setting) -> bool:
        """One search that spares many: with each tier in every zone, and nothing that takes a zone down."""
        system = applied(setting, self._system)
        if self._is_below_a_floor(system):
            return False
        zones = tuple(cause.name for cause in system.causes if cause.kind == "zone")
        at_risk = (cause for cause in system.causes if cause.kind != "zone" and not getattr(cause, "zones", None))
        in_zones = (tier for tier in system.tiers.values() if tier.zones)
        # A ring does best with a zone for each replica, and no more.
        spread = system.with_tiers(*(replace(tier, zones=zones[: tier.replicas]) for tier in in_zones))
        return bool(any_design(with_free_units_bounded(replace(spread, causes=tuple(at_risk))), self.watch))

    def is_known_to_fail(self, setting: Setting) -> bool:
        if any(_is_no_looser(setting, failed) for failed in self._failed):
            return True
        return bool(self._floors) and self._is_below_a_floor(applied(setting, self._system))

    def _is_below_a_floor(self, system: System) -> bool:
        return any(target.seconds <= self._floors[target.key] for target in system.targets.latencies)

    def is_known_to_work(self, setting: Setting) -> bool:
        """Whether a design that was found before meets its targets."""
        self.watch.check()
        system = applied(setting, self._system)
        for place, design in enumerate(self._designs):
            if _is_allowed(design, system) and self._meets_targets(design, system):
                self._designs.insert(0, self._designs.pop(place))
                return True
        return False

    def _meets_targets(self, design: Allocation, system: System) -> bool:
        before = self._evaluator.system
        if system is not before:
            has_same_zones = all(tier.zones == before.tiers[name].zones for name, tier in system.tiers.items())
            self._evaluator = self._evaluator.varied(system) if has_same_zones else Evaluator(system)
        design = system.same_design(design)
        # With fewer active units a design may never be up, which the search rules out even with no target.
        is_ever_up = bool(system.targets.shares) or self._evaluator.unavailability(design) < 1
        return is_ever_up and self._evaluator.first_miss(design) is None


def _is_no_looser(setting: Setting, other: Setting) -> bool:
    """Whether every design that the setting allows is sure to be allowed by the other."""
    for lever in {**setting, **other}:
        excess = setting.get(lever, 0) - other.get(lever, 0)
        if excess > 0 or (excess and not lever.only_loosens):
            return False
    return True


def _is_allowed(design: Allocation, system: System) -> bool:
    """The evaluator takes any count or mix, since what runs today may have one that the spec rules out."""
    for name, deployment in design.items():
        tier = system.tiers[name]
        units = deployment.scaling.policy.min if deployment.scaling else deployment.units
        if not tier.count.min <= units <= (tier.count.max or units):
            return False
        if units and (scaler := tier.autoscaler):
            scaling = deployment.scaling
            if not scaling or scaler.min not in (None, units) or scaling.policy.target not in scaler.targets:
                return False
        if deployment.units and (
            deployment.shards not in (tier.shards or [1]) or deployment.units < (tier.replicas or 0)
        ):
            return False
        if len(deployment.options) > 1 and not tier.may_mix:
            return False
    return True
