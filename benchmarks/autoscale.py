"""Whole commands on five autoscaled tiers of 50 types, against the whole command on the web shop."""

import tempfile

from benchmarks import scale
from benchmarks.cloud_specs import Cloud
from benchmarks.measuring import row, seconds
from benchmarks.scale import SEEDS, Job, whole_command

SURVIVE = {"survive": {"zones": 1}}


def autoscaled(name, days, **keys):
    return lambda cloud: cloud.autoscaled(name, days, **keys)


JOBS = (
    Job("A month of minutes", 30, autoscaled("month", 30, **SURVIVE)),
    Job("The same with no `survive`", 30, autoscaled("month-free", 30)),
    Job("The same at 99.9%", 30, autoscaled("month-free-99.9", 30, availability="99.9%")),
)


def year_against_month(what, folder, **keys):
    runs = [
        [whole_command("optimise", Cloud(seed, folder).autoscaled(f"days-{days}", days, **keys)) for days in (365, 30)]
        for seed in SEEDS
    ]
    ratios = [year[0] / month[0] for year, month in runs]
    (time, _, _), month = max(runs, key=lambda each: each[0][0])
    ours = f"{seconds(time)}, {max(year[1] for year, _ in runs):.0f} MB"
    is_met = max(ratios) <= 12 and all(year[2]["status"] == "optimal" for year, _ in runs)
    row(what, ours, seconds(month[0]), f"{min(ratios):.1f} to {max(ratios):.1f}× the time", "at most 12×", is_met)


def run():
    scale.run(JOBS)
    with tempfile.TemporaryDirectory() as folder:
        year_against_month("A year of minutes, against the month", folder, **SURVIVE)
        year_against_month("The same with no `survive`", folder)
