"""The Aralia fault trees, against SCRAM."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from random import Random
from xml.etree import ElementTree

import capplan
from benchmarks.measuring import Missing, agree, memory, peak_megabytes, public, row, seconds, slower_by_at_most, timed

UNSOLVED_BY_SCRAM = ("das9701", "nus9601")
HARD = ("cea9601", "edf9203", "edf9204", "jbd9601", "edfpa14r")
GOAL = 0.8


def by_scram(path, report):
    subprocess.run(["scram", "--bdd", "--probability", "true", "-l", "1", path, "-o", report], check=True)
    return float(next(ElementTree.parse(report).iter("sum-of-products")).get("probability"))


def against_scram(path, scratch, repeats):
    """The time that each tool takes for the probability of one tree."""
    ours, found = timed(lambda: capplan.solve(capplan.load_model(path), cut_sets=0).unavailability, repeats)
    peer, theirs = timed(lambda: by_scram(path, scratch / "report.xml"), repeats)
    agree(found, theirs, 1e-5)
    return ours, peer


def shuffled(path, scratch, seed):
    """A copy with other names, and with its definitions and each gate's arguments in another order."""
    random, tree = Random(seed), ElementTree.parse(path)
    named = [element for element in tree.iter() if "name" in element.attrib]
    names = sorted({element.get("name") for element in named})
    random.shuffle(names)
    new_name = {name: f"n{number}" for number, name in enumerate(names)}
    for element in named:
        element.set("name", new_name[element.get("name")])
    for element in list(tree.iter()):
        if element.tag in ("define-fault-tree", "model-data", "and", "or", "atleast"):
            element[:] = random.sample(list(element), len(element))
    tree.write(copy := scratch / path.name)
    return copy


def compare(what, times):
    slower_by_at_most(what, sum(ours for ours, _ in times), sum(peer for _, peer in times), GOAL)


def run():
    folder = public("open-psa/aralia")
    if not shutil.which("scram"):
        raise Missing("`scram` on the PATH")
    paths = [path for path in sorted(folder.glob("*.xml")) if path.stem not in UNSOLVED_BY_SCRAM]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        pairs = {path.stem: against_scram(path, scratch, 3) for path in paths}
        copies = [against_scram(shuffled(folder / f"{tree}.xml", scratch, seed=1), scratch, 2) for tree in HARD]
    for tree in HARD:
        compare(f"Probability of {tree}, against SCRAM", [pairs[tree]])
    compare("Those five together", [pairs[tree] for tree in HARD])
    compare("The same, shuffled and renamed", copies)
    compare(f"Probabilities of {len(paths)} Aralia trees", pairs.values())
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
