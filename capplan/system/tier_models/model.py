"""What a tier model must give. These are the evaluator's formulas; the search and the simulator have their own."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import ClassVar, Literal, NamedTuple, Self

from capplan.arithmetic import Arithmetic, Real
from capplan.arrays import Floats
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.tier import Tier

_NO_TIME = Fraction(0)


class UnitChain(NamedTuple):
    """A continuous-time Markov chain that starts in state 0, with every unit up."""

    transitions: list[tuple[int, int, float]]  # from, to, and the rate an hour
    units_up: list[int]  # by state; none in a pause


class Parameter(NamedTuple):
    """A figure of a model that holds its tier back. A review varies it, and a remedy may improve it.

    More is better for a `count` of the `noun`, and for a `share`. Less is better for a `pause`, in hours.
    """

    key: str
    kind: Literal["count", "share", "pause"]
    value: Fraction
    noun: str = ""


class TierModel(ABC):
    """The distribution of a tier's usable units: those that are up, and that the scenario leaves standing.

    A model gives chances, and does not say what is enough: that is for `Deployment`. It may also *pause* the tier, as
    a failover does. In a pause no unit is usable, however many are up.

    Every figure is for one shard, of which `units_left` are standing. `peak` is the demand that the tier is sized for,
    which may decide how many of its units are active.
    """

    # Whether its figures depend on more than the means of lives and repairs, and take them to be exponential.
    assumes_exponential_times: ClassVar[bool] = False

    @abstractmethod
    def chances_down(
        self,
        deployment: Deployment,
        units_left: UnitsLeft,
        loads: Sequence[Fraction],
        peak: Fraction,
        arithmetic: Arithmetic,
    ) -> list[Real]:
        """The chance that the tier is down at each of the loads, which ascend. `arithmetic` must be in force."""

    @abstractmethod
    def outage_rate(self, deployment: Deployment, units_left: UnitsLeft, load: Fraction, peak: Fraction) -> Real:
        """How many times an hour the tier goes down. `WORKING` must be in force."""

    @abstractmethod
    def usable_distribution(self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction) -> Floats:
        """The chances that a request finds 0, 1, ... of the standing units usable. They must be alike."""

    @abstractmethod
    def markov_chain(self, deployment: Deployment, peak: Fraction) -> UnitChain:
        """For what long-run formulas cannot give. The units must be alike, and have an `mttf`."""

    def chance_of_too_few(
        self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction, arithmetic: Arithmetic
    ) -> Real:
        """That a request is lost for want of units, whatever the load. `arithmetic` must be in force."""
        return self.chances_down(deployment, units_left, [Fraction(0)], peak, arithmetic)[0]

    def failover_in_outages(self, deployment: Deployment) -> Fraction:
        """The hours for which it pauses when a zone outage or an incident takes an active unit."""
        return _NO_TIME

    def pause_chance(self, deployment: Deployment, peak: Fraction) -> float:
        """The share of the time that it is paused by the failures of its own units."""
        return 0

    def parameters(self) -> list[Parameter]:
        return []

    def with_parameters(self, values: Mapping[str, Fraction]) -> Self:
        """With other values for some of its `parameters`."""
        return self

    def input_warnings(self, tier: Tier) -> Iterable[str]:
        """What the model takes for granted, and a reader would not expect."""
        return ()

    def assumption_warnings(self, deployment: Deployment, peak: Fraction) -> Iterable[str]:
        """The same, where it matters to this deployment, and with its size."""
        return ()

    def accuracy_warnings(self, deployment: Deployment) -> Iterable[str]:
        """Why its figures for this deployment are only approximate."""
        return ()
