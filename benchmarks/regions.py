"""Two regions behind a router, against the same tiers in series."""

import json
from random import Random

import capplan
from benchmarks.measuring import row, seconds, timed


def regions(tiers, **more):
    random = Random(tiers)

    def option():
        size = random.choice([300, 600, 900, 1700])
        up = round(1 - 10 ** -random.uniform(1.7, 3), 5)
        return {"availability": up, "cost": round(size**0.8 * random.uniform(1.2, 3.5)), "throughput": size}

    names = [[f"{region}{tier}" for tier in range(tiers)] for region in ("east", "west")]
    data = {
        "targets": {"availability": "99.998%"},
        "works_if": f"router and ({' or '.join(' and '.join(each) for each in names)})",
        "tiers": {name: {"options": {each: option() for each in "abc"}} for name in ["router", *names[0], *names[1]]},
    }
    return capplan.loads(json.dumps(data | more))


def run():
    levels = [{"load": 400, "share": 0.6}, {"load": 1000, "share": 0.35}, {"load": 1600, "share": 0.05}]
    for what, spec in (
        ("", regions(8, demand=1000)),
        (" in 24 scenarios", regions(8, demand=levels, zones={"a": 0.9999, "b": 0.9999, "c": 0.9995})),
    ):
        ours, result = timed(lambda spec=spec: capplan.optimise(spec, top=1), 2)
        series, _ = timed(lambda spec=spec: capplan.optimise(spec.changed(works_if=None), top=1), 2)
        row(
            f"Two regions of 8 tiers{what}, against those tiers in series",
            seconds(ours),
            seconds(series),
            f"{ours / series:.0f}× the time",
            "interactive",
            result.status == "optimal" and ours < 5,
        )
