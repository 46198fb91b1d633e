"""`import` of large trace files, against parsing their JSON and starting up; and its fit to two real systems."""

import compileall
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import capplan
from benchmarks.measuring import ROOT, memory, peak_megabytes, public, row, slower_by_at_most, timed
from tests.support.traces import FORMATS, bookshop, spans_of

SPANS_A_REQUEST = 5
GOALS = {"p50": 0.15, "p95": 0.25}


def whole(*arguments):
    return timed(lambda: subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, check=True), 3)


def speed(count, name, folder, start_up):
    spans = spans_of(bookshop(count // SPANS_A_REQUEST))
    path = Path(folder, "traces.json")
    path.write_text(FORMATS[name](spans))
    written = len(spans)
    del spans
    ours, done = whole("-m", "capplan", "import", path, "--format", "json")
    if json.loads(done.stdout)["sources"][0]["spans"] != written:
        raise SystemExit("Some spans were not read.")
    parse = "list(map(json.loads, file))" if "lines" in name else "json.load(file)"
    parsing, _ = whole("-c", f"import json; file = open({str(path)!r}); {parse}")
    what = f"{count:,} spans of {name}, {path.stat().st_size / 1e6:.0f} MB"
    slower_by_at_most(f"{what}, against parsing and start-up", ours, parsing + start_up, 3)
    memory(what, peak_megabytes(f"import capplan; capplan.import_files([{str(path)!r}])"), 1000)


def fit(system):
    (latency,) = capplan.import_files([public(f"systems/traces/deathstarbench-{system}")]).latency.values()
    for name, goal in GOALS.items():
        predicted, measured = latency.predicted_seconds[name], latency.measured_seconds[name]
        times = (f"{1000 * each:.1f} ms" for each in (predicted, measured))
        error = predicted / measured - 1
        row(
            f"DeathStarBench {system}, {name}, against the traces",
            *times,
            f"{error:+.0%}",
            f"{goal:.0%}",
            abs(error) <= goal,
        )


def run():
    compileall.compile_dir(ROOT / "capplan", quiet=1)  # as installing does
    start_up, _ = whole("-m", "capplan", "validate", "specs/web-shop.yaml")
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            for name in ("jaeger", "zipkin", "otlp lines"):
                speed(count, name, folder, start_up)
    for system in ("hotel", "media"):
        fit(system)
