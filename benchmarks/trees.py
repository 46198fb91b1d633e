"""The Aralia fault trees, against SCRAM."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import capplan
from benchmarks.measuring import Missing, agree, memory, peak_megabytes, public, row, seconds, slower_by_at_most, timed

UNSOLVED_BY_SCRAM = ("das9701", "nus9601")


def by_scram(path, report):
    subprocess.run(["scram", "--bdd", "--probability", "true", "-l", "1", path, "-o", report], check=True)
    return float(next(ElementTree.parse(report).iter("sum-of-products")).get("probability"))


def run():
    folder = public("open-psa/aralia")
    if not shutil.which("scram"):
        raise Missing("`scram` on the PATH")
    paths = [path for path in sorted(folder.glob("*.xml")) if path.stem not in UNSOLVED_BY_SCRAM]
    ours, found = timed(
        lambda: [capplan.solve(capplan.load_model(path), cut_sets=0).unavailability for path in paths], 2
    )
    with tempfile.TemporaryDirectory() as scratch:
        peer, theirs = timed(lambda: [by_scram(path, Path(scratch, "report.xml")) for path in paths], 2)
    for pair in zip(found, theirs, strict=True):
        agree(*pair, 1e-5)
    slower_by_at_most(f"Probabilities of {len(paths)} Aralia trees, against SCRAM", ours, peer, 1)
    each = f"import capplan as c\nfor p in {list(map(str, paths))}: c.solve(c.load_model(p), cut_sets=0)"
    memory("Those trees, whole process", peak_megabytes(each), 4000)
    times = []
    for path in paths:
        start = time.perf_counter()
        if capplan.solve(capplan.load_model(path), cut_sets=1).cut_set_count:
            times.append(time.perf_counter() - start)
    counted = sum(each <= 20 for each in times)
    row(
        "Their cut sets counted, at 20 s each",
        f"{counted} trees, in {seconds(sum(times))}",
        "",
        "",
        "40 trees",
        counted >= 40,
    )
    took, _ = timed(lambda: capplan.solve(capplan.load_model(folder / "das9701.xml"), cut_sets=0), 1)
    row("Probability of das9701, which SCRAM does not solve", seconds(took), "", "", "", True)
