"""What each candidate does with requests, for the bounds on request targets."""

from typing import NamedTuple

from capplan.arrays import Flags, Floats, Ints
from capplan.queueing.queues import Services


class Waits(NamedTuple):
    """In each `scenario`, a `share` of the requests that a `row` serves wait in a `queue`. They are in order of row."""

    row: Ints
    scenario: Ints
    queue: Ints
    share: Floats

    def take(self, which: Ints | Flags | slice) -> "Waits":
        return Waits(self.row[which], self.scenario[which], self.queue[which], self.share[which])


class ResponseTable(NamedTuple):
    tier: Ints  # by row
    service_seconds: Floats
    weights: Floats  # the share of the requests in each scenario
    lost: Floats  # by row and scenario
    unserved: Floats
    waits: Waits
    queues: Services
