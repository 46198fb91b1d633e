"""A flow says which tiers a request needs, and so when the system is up.

Both kinds are coherent: a tier's failure never brings the system up. The search relies on that.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import cached_property, reduce
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from capplan.arithmetic import WORKING, Arithmetic, Real, either
from capplan.arrays import Floats

if TYPE_CHECKING:
    from capplan.logic.structure import Structure
    from capplan.reading.expressions import Expression

# By tier, in the flow's order, and then by scenario. Within a scenario, tiers are independent.
ChancesByTier = list[list[Real]]

_TIERS_IN_A_BLOCK = 6


class Flow(ABC):
    def __init__(self, tiers: tuple[str, ...]) -> None:
        self.tiers = tiers

    @property
    @abstractmethod
    def condition(self) -> "Expression":
        """When the system is up. Each tier's name stands for its being up."""

    @abstractmethod
    def is_essential(self, tier: str) -> bool:
        """Whether the system is down whenever the tier is."""

    @abstractmethod
    def is_relevant(self, tier: str) -> bool:
        """Whether the tier ever makes a difference."""

    @abstractmethod
    def is_up_without(self, tiers: Collection[str]) -> bool:
        """Whether the system is up while just these tiers are down."""

    @abstractmethod
    def chances_down(self, tiers_down: ChancesByTier, arithmetic: Arithmetic) -> list[Real]:
        """The chance that the system is down, by scenario. `arithmetic` must be in force."""

    @abstractmethod
    def chances_down_in_bulk(self, tier_down: Callable[[str], Floats], shape: tuple[int, ...]) -> Floats:
        """The same in doubles, for arrays of one `shape`. It asks only about the tiers that are relevant."""

    @abstractmethod
    def birnbaum_importance(self, tiers_down: ChancesByTier) -> ChancesByTier:
        """The chance that the system is up if the tier is, and down if it is not (Birnbaum, 1969).

        `WORKING` must be in force.
        """

    @abstractmethod
    def downtime_weights(self, tiers_down: ChancesByTier) -> Floats:
        """How much each tier's chance of being down counts, when downtime is shared out among the tiers."""


class Series(Flow):
    """It is up when all the tiers that are `needed` are, which by default is every one."""

    def __init__(self, tiers: tuple[str, ...], needed: frozenset[str] | None = None) -> None:
        super().__init__(tiers)
        self._needed = frozenset(tiers) if needed is None else needed
        self._is_needed = [tier in self._needed for tier in tiers]
        # The latest inputs and result of each block of tiers, by digits and first tier.
        self._blocks: dict[tuple[int | None, int], tuple[ChancesByTier, list[Real]]] = {}

    @property
    def condition(self) -> "Expression":
        from capplan.reading.expressions import Name, call

        return call("and", *map(Name, compress(self.tiers, self._is_needed)))

    def is_essential(self, tier: str) -> bool:
        return tier in self._needed

    def is_relevant(self, tier: str) -> bool:
        return tier in self._needed

    def is_up_without(self, tiers: Collection[str]) -> bool:
        return self._needed.isdisjoint(tiers)

    def chances_down(self, tiers_down: ChancesByTier, arithmetic: Arithmetic) -> list[Real]:
        if not self._needed:
            return [arithmetic.zero] * len(tiers_down[0])
        tiers_down = list(compress(tiers_down, self._is_needed))
        # One design mostly differs from the last in a tier or two, so most blocks of tiers are known.
        blocks_down = []
        for start in range(0, len(tiers_down), _TIERS_IN_A_BLOCK):
            inputs = tiers_down[start : start + _TIERS_IN_A_BLOCK]
            block = self._blocks.get((arithmetic.digits, start))
            if block is None or block[0] != inputs:
                block = (inputs, reduce(either, inputs))
                self._blocks[arithmetic.digits, start] = block
            blocks_down.append(block[1])
        return reduce(either, blocks_down)

    def chances_down_in_bulk(self, tier_down: Callable[[str], Floats], shape: tuple[int, ...]) -> Floats:
        down = np.zeros(shape)
        for tier in compress(self.tiers, self._is_needed):
            down += (1 - down) * tier_down(tier)
        return down

    def birnbaum_importance(self, tiers_down: ChancesByTier) -> ChancesByTier:
        """In series it is the availability of the other tiers. It is given as 0 where this one is never up."""
        system_down = self.chances_down(tiers_down, WORKING)
        return [
            [
                (1 - whole) / (1 - own) if is_needed and own < 1 else 0
                for whole, own in zip(system_down, tier_down, strict=True)
            ]
            for tier_down, is_needed in zip(tiers_down, self._is_needed, strict=True)
        ]

    def downtime_weights(self, tiers_down: ChancesByTier) -> Floats:
        return np.outer(self._is_needed, np.ones(len(tiers_down[0])))


class StructureFunction(Flow):
    """The system is up when a monotone Boolean function of its tiers is true."""

    def __init__(self, tiers: tuple[str, ...], condition: "Expression") -> None:
        super().__init__(tiers)
        self._condition = condition

    @property
    def condition(self) -> "Expression":
        return self._condition

    @cached_property
    def structure(self) -> "Structure":
        """As decision diagrams, whose events are the tiers being down."""
        from capplan.logic.structure import Structure
        from capplan.models.structures import circuits
        from capplan.watch import Watch

        circuit, literals = circuits.literals_of(self.tiers, {}, mean_working=True)
        is_down = circuits.literal_of(self.condition, circuit, literals) ^ 1  # the lowest bit negates a literal
        return Structure(circuit, is_down, Watch())

    @cached_property
    def _essential(self) -> set[str]:
        return {self.tiers[event] for event in self.structure.single_points()}

    @cached_property
    def _relevant(self) -> set[str]:
        return {self.tiers[event] for event in self.structure.mentioned}

    def is_essential(self, tier: str) -> bool:
        return tier in self._essential

    def is_relevant(self, tier: str) -> bool:
        return tier in self._relevant

    def is_up_without(self, tiers: Collection[str]) -> bool:
        return not self.structure.is_down({event for event, name in enumerate(self.tiers) if name in tiers})

    def chances_down(self, tiers_down: ChancesByTier, arithmetic: Arithmetic) -> list[Real]:
        chances = np.array(tiers_down, dtype=object)
        system_down, _ = self.structure.chances(chances, 1 - chances)
        return [arithmetic.zero + down for down in system_down]

    def chances_down_in_bulk(self, tier_down: Callable[[str], Floats], shape: tuple[int, ...]) -> Floats:
        chances = np.zeros((len(self.tiers), math.prod(shape)))
        for event in self.structure.mentioned:
            chances[event] = tier_down(self.tiers[event]).ravel()
        return np.asarray(self.structure.chances(chances, 1 - chances)[0].reshape(shape))

    def birnbaum_importance(self, tiers_down: ChancesByTier) -> ChancesByTier:
        chances = np.array(tiers_down, dtype=object)
        return list(self.structure.slopes(chances, 1 - chances).tolist())

    def downtime_weights(self, tiers_down: ChancesByTier) -> Floats:
        """With a way round a tier, its share goes by how often that way is shut too."""
        return np.array(self.birnbaum_importance(tiers_down), dtype=float)
