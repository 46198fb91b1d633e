"""A *family* is one option at one target. Its policies differ only in `min`, so they are worked out together."""

from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from capplan.arrays import Floats, Ints, numbered, sums_by, tail_sums
from capplan.demand.moments import NO_EDGES, Moments
from capplan.limits import MAX_UNITS
from capplan.search.binomial import Tails
from capplan.search.bounds.sizing import needs_of
from capplan.search.candidates.catalogue import Catalogue

_CELLS_AT_ONCE = 1_000_000


class PolicyFamily:
    """With no `target`, its members are the option's fixed counts. A member is given by its `min`.

    A *state* is the units that the scaler asks for, before its `min`, with the units that the load needs.
    """

    def __init__(
        self, catalogue: Catalogue, moments: Moments, option: int, target: Fraction | None, tails: Tails
    ) -> None:
        self.option = option
        self._tier = tier = catalogue.tiers[catalogue.tier[option]]
        self._unit = catalogue.options[option]
        self._moments = moments
        self._target = target
        self._alike = catalogue.hit_alike(option)
        self._tails = tails
        self.delay = tier.delay
        self.is_more_better = not tier.needs_majority

    @cached_property
    def load_edges(self) -> Ints:
        each = self._tier.demand_per_unit(self._unit, self._tier.max_utilisation)
        return self._moments.edges_of_units(each, (self._tier.count.max or MAX_UNITS) + 1)

    @cached_property
    def seen_edges(self) -> Ints:
        if self._target is None:
            return NO_EDGES
        each = self._tier.demand_per_unit(self._unit, self._target)
        return self._moments.edges_of_units(each, self._tier.count.max or MAX_UNITS + 1)

    def asked_for(self, ranks: Ints) -> Ints:
        """On seeing each of these loads."""
        return np.searchsorted(self.seen_edges, ranks, side="right")

    def states(self, moments: Moments) -> tuple[Ints, Ints]:
        """A column for each distinct one, in order of the units asked for, and the number of each moment's."""
        asked = moments.bands(self.seen_edges, self.delay)
        needed = moments.bands(self.load_edges)
        one_of_each, which = numbered(asked, needed)
        return np.array([asked[one_of_each], needed[one_of_each]]), which

    def chances(self, counts: Ints, needed: Ints) -> Floats:
        """Of being down, by each pair of count and units needed, and then by outage."""
        need = np.maximum(needed, needs_of(self._tier, counts))
        by_impact = self._tails.fewer_up(need[:, None], self._alike.units_standing_by_table(counts))
        return self._alike.exposure.averaged(by_impact, axis=1)

    def down(self, member: int, states: Ints) -> Floats:
        """By state and outage."""
        asked, needed = states
        return self.chances(np.maximum(asked, member), needed)

    def sums(self, members: Ints, states: Ints, outages: Ints, weights: Floats) -> Floats:
        """By member and set of weights, the weighted sum of `down`. `weights` is by state, set and some `outages`.

        The members ascend.
        """
        asked, needed = states
        by_state = np.einsum("swo,so->ws", weights, self.chances(asked, needed)[:, outages])
        # The states that ask for more than a `min` are the same for every member.
        sums = np.array([tail_sums(row) for row in by_state]).T[np.searchsorted(asked, members, side="right")]
        needs = np.arange(needed.min(), needed.max() + 1)
        at_once = max(_CELLS_AT_ONCE // (len(needs) * len(self._alike.standings)), 1)
        for start in range(0, len(members), at_once):
            some = members[start : start + at_once]
            # The weight of the others, by member and units needed.
            place = np.searchsorted(some, asked) * len(needs) + needed - needs[0]
            columns = weights[0].size
            cell = place[:, None] * columns + np.arange(columns)
            held = sums_by(cell.ravel(), weights.ravel(), (len(some) + 1) * len(needs) * columns)
            held = held.reshape(-1, len(needs), *weights.shape[1:])[:-1].cumsum(axis=0)
            down = self.chances(np.repeat(some, len(needs)), np.tile(needs, len(some)))[:, outages]
            sums[start : start + at_once] += np.einsum("mkwo,mko->mw", held, down.reshape(len(some), len(needs), -1))
        return np.asarray(sums)


class PolicyFamilies:
    """By option, and by the place of the target among those allowed, from 1. Place 0 has the fixed counts."""

    def __init__(self, catalogue: Catalogue, moments: Moments) -> None:
        self._catalogue = catalogue
        self._moments = moments
        self._tails = cache(Tails)
        self.of = cache(self._of)

    def _of(self, option: int, place: int) -> PolicyFamily:
        catalogue = self._catalogue
        scaler = catalogue.tiers[catalogue.tier[option]].autoscaler
        target = scaler.targets[place - 1] if scaler and place else None
        return PolicyFamily(catalogue, self._moments, option, target, self._tails(float(catalogue.unit_down[option])))
