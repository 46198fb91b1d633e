"""Autoscalers on a real trace, against the tests' replay of its samples one by one."""

import csv
import tempfile
from datetime import datetime
from fractions import Fraction
from itertools import product
from pathlib import Path

import capplan
from benchmarks.measuring import public, row
from tests.support.scalers import Replay, Setting, loaded, settings_in, with_current

DELAYS = (0, 300, 1800, 3600)
OPTION = {"mttf": "2000", "mttr": "0.25", "cost": "62", "committed_cost": "40", "throughput": "1000"}


def samples_of(path):
    with path.open(newline="") as file:
        rows = [(datetime.fromisoformat(each["timestamp"]), each["value"]) for each in csv.DictReader(file)]
    return [(int((time - rows[0][0]).total_seconds()), load) for time, load in rows]


def ratios_to_the_replay(samples, delay, folder):
    """Of cost and of downtime: for the optimum, and for some settings that it did not choose."""
    data = {
        "demand": "traffic.csv",
        "zones": {name: {"mttf": "8760", "mttr": "4"} for name in "xyz"},
        "targets": {"availability": "0.999"},
        "tiers": {"web": {"options": {"o": OPTION}, "autoscale": {"delay": f"{delay} s"}}},
    }
    replay = Replay(data, samples)
    results = [capplan.optimise(loaded(data, samples, folder), top=1)]
    for least, target in product((2, 12), ("0.45", "0.7", "0.9")):
        design = {"web": Setting("o", least, Fraction(target))}
        results.append(capplan.evaluate(loaded(with_current(data, design), samples, folder)))
    for result in results:
        design = settings_in(result)
        yield result.cost / replay.cost("web", design["web"]), result.unavailability / replay.unavailability(design)


def run():
    samples = samples_of(public("systems/metrics/nab") / "nyc_taxi.csv")
    with tempfile.TemporaryDirectory() as folder:
        found = [each for delay in DELAYS for each in ratios_to_the_replay(samples, delay, Path(folder))]
    costs, downtimes = ([round(each, 9) for each in ratios] for ratios in zip(*found, strict=True))
    for what, ratios, low, high in (("Cost", costs, 0.999, 1.001), ("Downtime", downtimes, 1, 1.5)):
        spread = f"{min(ratios):.6f} to {max(ratios):.6f}×"
        is_met = low <= min(ratios) and max(ratios) <= high
        row(
            f"{what} of {len(ratios)} designs on the taxi trace, against a replay",
            "",
            "",
            spread,
            f"{low} to {high}×",
            is_met,
        )
