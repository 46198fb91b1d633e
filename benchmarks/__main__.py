"""Runs the benchmarks beside their peers: `python -m benchmarks [--public FOLDER] [NAME ...]`."""

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks import measuring

NAMES = (
    "allocation",
    "start_up",
    "exports",
    "importing",
    "chains",
    "requests",
    "scenarios",
    "review",
    "regions",
    "scale",
    "stateful",
    "call_graphs",
    "autoscale",
    "taxi_trace",
    "approximation",
    "first_report",
    "trees",
    "storm",
    "simulation",
    "service",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--public", type=Path, help="the folder of other projects' benchmark files")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmark: {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    measuring.PUBLIC = arguments.public
    print("| Job | capplan | Peer | Ratio | Goal |\n|---|--:|--:|--:|---|")
    for name in arguments.names or NAMES:
        try:
            import_module(f"benchmarks.{name}").run()
        except measuring.Missing as lack:
            print(f"| {name}: not run, for want of {lack} | | | | |")
