"""Pauses for a failover or a recovery. One stops every clock of its fleet, so it can be put in afterwards."""

import numpy as np
from numpy.random import Generator

from capplan.simulation.bulk.fleets import Failover, Fleet, Outages


def with_pauses(fleet: Fleet, outages: Outages, hours: float, random: Generator) -> tuple[Outages, Outages]:
    """The outages, each put off by the pauses before it; and the pauses."""
    span = fleet.warm_up + hours
    # Runs are laid along one line, with a gap between them, so that one search serves them all.
    starts = outages.run * (2 * span) + outages.start
    order = starts.argsort(kind="stable")
    starts = starts[order]
    run, unit, start, end, may_pause = outages.at(order)
    ends = run * (2 * span) + np.minimum(end, 1.5 * span)
    units_down = np.arange(1, len(run) + 1) - np.searchsorted(np.sort(ends), starts, "right")
    does_pause = may_pause & (units_down < fleet.units)  # the last unit has nothing to fail over to
    means = np.where(does_pause, fleet.failover, 0.0)
    if fleet.recovery:
        is_unhandled = random.random(len(run)) >= fleet.coverage
        means[does_pause & is_unhandled] = fleet.recovery
    lengths = means * random.standard_exponential(len(run))
    paused_before = np.append(0, lengths.cumsum())
    counts = np.bincount(run)
    in_earlier_runs = paused_before[counts.cumsum() - counts][run]
    start = start + (paused_before[:-1] - in_earlier_runs)
    end = end + (paused_before[np.searchsorted(starts, ends)] - in_earlier_runs)
    pauses = Outages(run, unit, start, start + lengths, may_pause)
    return Outages(run, unit, start, end, may_pause), pauses


def pauses_after(outages: Outages, failover: Failover, random: Generator) -> Outages:
    """Those that a cause's outages bring on in a tier. Lots are drawn for where each shard's active units are."""
    missed = np.flatnonzero(outages.may_pause)
    is_hit = np.zeros(len(outages.run), bool)
    for trigger in failover.triggers[failover.triggers["taken"] > 0]:
        for _ in range(trigger["shards"]):
            taken = random.hypergeometric(
                trigger["taken"], trigger["units"] - trigger["taken"], trigger["active"], len(missed)
            )
            is_hit[missed[taken > 0]] = True
            missed = missed[taken == 0]
    hits = outages.at(np.flatnonzero(is_hit))
    if not failover.hours:
        return hits
    return hits._replace(end=hits.start + failover.hours * random.standard_exponential(len(hits.run)))
