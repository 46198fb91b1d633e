"""The whole command on the web shop, against importing its libraries and doing nothing."""

import compileall
import statistics
import subprocess
import sys

from benchmarks.measuring import ROOT, slower_by_at_most, timed

COMMAND = ["-m", "capplan", "optimise", "specs/web-shop.yaml"]
IMPORTS = ["-c", "import numpy, pydantic, typer, tabulate, ruamel.yaml"]


def once(arguments):
    return timed(lambda: subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, check=True), 1)[0]


def run():
    compileall.compile_dir(ROOT / "capplan", quiet=1)  # as installing does
    pairs = [(once(COMMAND), once(IMPORTS)) for _ in range(21)]
    ours, imports = map(statistics.median, zip(*pairs, strict=True))
    slower_by_at_most("Web shop, whole command, against importing its libraries", ours, imports, 1.5)
