"""A whole review, written as HTML, against `optimise` alone."""

import tempfile
from pathlib import Path

import capplan
from benchmarks.measuring import slower_by_at_most, timed
from benchmarks.scenarios import ESTATE


def run():
    spec = capplan.load(ESTATE)
    peer, _ = timed(lambda: capplan.optimise(spec))
    with tempfile.TemporaryDirectory() as folder:
        ours, _ = timed(lambda: capplan.write_report(spec, capplan.report(spec), Path(folder, "review.html")), 3)
    slower_by_at_most("Review of the 30 tiers as HTML, against their `optimise`", ours, peer, 30)
