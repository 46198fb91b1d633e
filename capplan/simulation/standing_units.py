"""Which of a shard's units stand, as values of a plant that follow from the causes that are on.

Units that stand or fall together in every outage share a *batch*, so that a large tier has few values to work out.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from capplan.reading.expressions import Expression, Name, call
from capplan.simulation.plant import Builder
from capplan.system.impact import Effect
from capplan.system.standing import Take


class Batch(NamedTuple):
    position: int
    units: int
    stands: Expression  # 1 or 0


class Scaled(NamedTuple):
    """Only the first so many `units` run, and never fewer than the `least`. Those are dealt from position 0."""

    units: Name
    least: int


def batches_of(
    builder: Builder, positions: Sequence[int], effects: Mapping[Name, Effect], scaled: Scaled | None = None
) -> Iterator[Batch]:
    """`positions` are those of one option's units, the last being the first to be taken.

    `effects` are those on the option, each by the slot that is 1 while its cause is off.
    """
    is_spared = {
        position: call("*", 1, *(is_off for is_off, effect in effects.items() if not effect.standing.pattern[position]))
        for position in set(positions)
    }
    takes = [(is_off, take) for is_off, effect in effects.items() for take in effect.standing.takes]

    def spared_among(units: Sequence[int]) -> Expression:
        return call("+", 0, *(call("*", count, is_spared[position]) for position, count in _counted(units)))

    always = scaled.least if scaled else len(positions)
    if not takes:
        yield from (Batch(position, count, is_spared[position]) for position, count in _counted(positions[:always]))
        if scaled:
            for unit, position in enumerate(positions[always:], start=always):
                yield Batch(position, 1, call("*", call("<", unit, scaled.units), is_spared[position]))
        return
    spared = spared_among(positions)
    cuts: Sequence[int] = range(len(positions) + 1)
    if scaled:
        period = len(is_spared)
        dealt = {each: call("ceil", call("/", call("+", scaled.units, -each), period)) for each in is_spared}
        spared = call("+", 0, *(call("*", dealt[each], is_spared[each]) for each in is_spared))
    else:
        cuts = _cuts(positions, list(effects.values()))
    kept = builder.define(spared)
    for is_off, take in takes:
        rounded = call("floor", call("/", call("*", kept, take.kept), take.among))
        kept = builder.define(call("if", is_off, kept, call("max", call("+", rounded, -take.units), 0)))
    for start, end in pairwise(cuts):
        is_kept = builder.define(call("<", spared_among(positions[:start]), kept))
        for position, count in _counted(positions[start:end]):
            yield Batch(position, count, call("*", is_kept, is_spared[position]))


def _counted(positions: Sequence[int]) -> list[tuple[int, int]]:
    return [(position, len(list(same))) for position, same in groupby(sorted(positions))]


def _cuts(positions: Sequence[int], effects: Sequence[Effect]) -> list[int]:
    """Each place along the units from which on all are taken in some outage, with the two ends."""
    lost_together = {frozenset[int]()}
    for effect in effects:
        own = frozenset(position for position in positions if not effect.standing.pattern[position])
        lost_together |= {lost | own for lost in lost_together}
    cuts = {0, len(positions)}
    for lost in lost_together:
        spared = [place for place, position in enumerate(positions) if position not in lost]
        kept = {len(spared)}
        for take in (take for effect in effects for take in effect.standing.takes):
            kept |= {_kept_by(take, count) for count in kept}
        cuts.update(spared[count] for count in kept if count < len(spared))
    return sorted(cuts)


def _kept_by(take: Take, standing: int) -> int:
    return max(standing * take.kept // take.among - take.units, 0)
