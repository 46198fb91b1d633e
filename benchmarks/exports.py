"""Reading a year of one-minute samples in 10 series, against `pandas.read_csv` with its dates parsed."""

import tempfile
from pathlib import Path

import numpy as np

import capplan
from benchmarks.measuring import Missing, agree, memory, peak_megabytes, slower_by_at_most, timed

MINUTES = 525_600
SERIES = 10


def written(folder, layout, minutes):
    """The path of a spec, and that of its traffic file."""
    import pandas

    times = pandas.date_range("2025-01-01", periods=minutes, freq="min", name="time")
    daily = 500 + 300 * np.sin(np.arange(minutes) / 1440 * 2 * np.pi)
    loads = (daily[:, None] * np.random.default_rng(0).lognormal(0, 0.2, (minutes, SERIES))).round(3)
    table = pandas.DataFrame(loads, times, [f"web-{number}" for number in range(SERIES)])
    if layout == "rows":
        table = table.melt(var_name="pod", value_name="rps", ignore_index=False)
    data = Path(folder, f"{layout}-{minutes}.csv")
    table.to_csv(data)
    spec = data.with_suffix(".yaml")
    spec.write_text(f"demand: {{file: {data.name}, column: all, unit: /s}}\ntiers: {{web: {{availability: 99%}}}}")
    return spec, data


def run():
    try:
        import pandas
    except ImportError:
        raise Missing("pandas") from None
    for layout in ("columns", "rows"):
        with tempfile.TemporaryDirectory() as folder:
            spec, data = written(folder, layout, MINUTES)
            tenth, _ = written(folder, layout, MINUTES // 10)
            ours, loaded = timed(lambda spec=spec: capplan.load(spec))
            peer, table = timed(lambda data=data: pandas.read_csv(data, parse_dates=["time"]))
            totals = table.drop(columns="pod", errors="ignore").groupby("time").sum().sum(axis=1)
            agree(float(loaded.peak), totals.max())
            what = f"A year of minutes in {SERIES} series, as {layout}"
            slower_by_at_most(f"{what}, against pandas", ours, peer, 3)
            slower_by_at_most(f"{what}, against a tenth of it", ours, timed(lambda at=tenth: capplan.load(at))[0], 12)
            memory(f"{what}: memory", peak_megabytes(f"import capplan; capplan.load({str(spec)!r})"), 500)
