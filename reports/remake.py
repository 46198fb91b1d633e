"""Remakes the example reviews: `python3 run.py python reports/remake.py`."""

import os
from pathlib import Path

import capplan

NAMES = ("web-shop", "streaming-service")

if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent.parent)
    for name in NAMES:
        spec = capplan.load(f"specs/{name}.yaml")
        review = capplan.report(spec)
        for ending in ("html", "md"):
            capplan.write_report(spec, review, f"reports/{name}.{ending}")
