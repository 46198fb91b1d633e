"""Whole commands on specs with incidents, a sharded primary and a ring, against the whole command on the web shop."""

from benchmarks import scale
from benchmarks.scale import Job


def stateful(name, tiers, types, **keys):
    return lambda cloud: cloud.stateful(name, tiers, types, **keys)


JOBS = (
    Job("15 tiers of 8 types, with 17 incidents", 30, stateful("state-15", 15, 8)),
    Job("The same with no `survive`", 30, stateful("state-15-free", 15, 8, survive=None)),
    Job("The same with 50 types", 30, stateful("state-15x50", 15, 50)),
    Job("50 tiers of 8 types, with 52 incidents", 100, stateful("state-50", 50, 8)),
    Job("The same with no `survive`", 100, stateful("state-50-free", 50, 8, survive=None)),
    Job("The review of the 15 tiers", None, stateful("state-15", 15, 8), "report"),
)


def run():
    scale.run(JOBS)
