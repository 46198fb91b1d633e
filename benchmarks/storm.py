"""PRISM models, from their text to an answer, against Storm with its defaults."""

import itertools
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import capplan
from benchmarks.measuring import ROOT, agree, faster, peak_megabytes, peak_within, public, row, timed
from capplan.watch import Watch

CLUSTER = 'S=? [ !"premium" ]', 'P=? [ F<=100 !"minimum" ]'
MODELS = (
    ("cluster", "N=64", *CLUSTER),
    ("cluster", "N=128", *CLUSTER),
    ("kanban", "t=4", 'R{"throughput"}=? [ S ]', 'R{"throughput"}=? [ C<=20 ]'),
    ("tandem", "c=255", 'R{"customers"}=? [ S ]', "P=? [ F<=2 sc=c & sm>3 ]"),
)
GENERATED = (
    ("birth-death", [10_000], False, False),
    ("irregular", [10_000], True, False),
    ("three variables and tables", [25, 20, 20], True, True),
)
LONG_RUN, BOUNDED = 'S=? [ "up" ]', 'P=? [ F<=10 !"up" ]'
GENERATED_JOBS = (("long run", LONG_RUN, LONG_RUN), ("time-bounded", BOUNDED, BOUNDED), ("`solve`", None, LONG_RUN))
# It stands alone, so that Storm's process does not pay for importing capplan.
STORM_PROCESS = """
import sys, stormpy
from stormpy.developer import LogLevel, set_log_level
set_log_level(LogLevel.ERR)
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
queries = stormpy.parse_properties(sys.argv[2], program)
model = stormpy.build_model(program, queries)
print(stormpy.model_checking(model, queries[0], only_initial_states=True).get_value(model.initial_states[0]))
"""


def by_storm(path, setting, query=None):
    import stormpy
    from stormpy.developer import LogLevel, set_log_level

    set_log_level(LogLevel.ERR)  # its warnings about the models' style would land in the table
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    program = stormpy.instantiate_constants(program, setting)[0]
    if query is None:
        return stormpy.build_model(program).nr_states
    queries = stormpy.parse_properties(query, program)
    model = stormpy.build_model(program, queries)
    return float(stormpy.model_checking(model, queries[0], only_initial_states=True).get_value(model.initial_states[0]))


def by_capplan(path, setting, query=None):
    model = capplan.load_model(path, dict([setting.split("=")]))
    if query is None:
        return len(model.chain(10**7, Watch()))
    return capplan.solve(model, properties=[query]).properties[0].value


def generated(sizes, is_irregular, has_tables):
    """A command for each state. Tables are a label and a reward of thousands of terms, and named actions."""
    draw, states = random.Random(1), list(itertools.product(*map(range, sizes)))
    names, count = "xyz"[: len(sizes)], len(states)

    def guard(state):
        return " & ".join(f"{name}={value}" for name, value in zip(names, states[state], strict=True))

    def outcome(state, low, high):
        updates = "&".join(f"({name}'={value})" for name, value in zip(names, states[state], strict=True))
        return f"{draw.uniform(low, high):.4f}:{updates}"

    lines = ["ctmc", "module m", *(f"{name} : [0..{size - 1}];" for name, size in zip(names, sizes, strict=True))]
    for state in range(count):
        onward, back = ((state + 1) % count, draw.randrange(count)) if is_irregular else (state + 1, state - 1)
        moves = [outcome(to, *rates) for to, rates in ((onward, (0.1, 1)), (back, (1, 2))) if 0 <= to < count]
        lines.append(f"[{f'a{state}' if has_tables else ''}] {guard(state)} -> {' + '.join(moves)};")
    lines.append("endmodule")
    up = f"x < {sizes[0] * 9 // 10 if is_irregular else 3}"
    if has_tables:
        up = f"!({' | '.join(map(guard, range(4, count, 5)))})"  # Storm cannot read one that is much longer
        lines += ["rewards", *(f"{guard(state)} : {draw.random():.4f};" for state in range(count)), "endrewards"]
    return "\n".join([*lines, f'label "up" = {up};', ""])


def printed_by(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, check=True).stdout


def whole_commands(name, path):
    for job, asked, query in GENERATED_JOBS:
        flags = ("--property", asked) if asked else ()
        command = "-m", "capplan", "solve", path, *flags, "--format", "json"
        ours, printed = timed(lambda command=command: printed_by(*command), 3)
        peer, theirs = timed(lambda query=query: printed_by("-c", STORM_PROCESS, path, query), 2)
        result = json.loads(printed)
        agree(result["properties"][0]["value"] if asked else result["availability"], float(theirs), 2e-3)
        faster(f"10,000 commands, {name}, {job}, against Storm", ours, peer, 1)


def run_generated():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "generated.sm"
        for name, *shape in GENERATED:
            path.write_text(generated(*shape), encoding="utf-8")
            whole_commands(name, str(path))


def run():
    folder = public("prism")
    for name, setting, long_run, bounded in MODELS:
        path = folder / name / f"{name}.prism"
        for job, query, goal in (("building", None, 2), ("long run", long_run, 5), ("time-bounded", bounded, 1.5)):
            ours, value = timed(lambda asked=(path, setting, query): by_capplan(*asked), 3)
            peer, theirs = timed(lambda asked=(path, setting, query): by_storm(*asked), 2)
            agree(value, theirs, 2e-3)  # Storm's default precision is absolute, and coarse beside an unavailability
            faster(f"{name} {setting}, {job}, against Storm", ours, peer, goal)
    asked = str(folder / "cluster/cluster.prism"), "N=256", CLUSTER[0]
    ours = peak_megabytes(f"from benchmarks.storm import by_capplan; by_capplan(*{asked})")
    peer = peak_within(f"from benchmarks.storm import by_storm; by_storm(*{asked})", 60)
    row(
        "cluster N=256, memory of the long run, against Storm's first minute",
        f"{ours:,.0f} MB",
        f"{peer:,.0f} MB",
        f"{ours / peer:.2f}×",
        "at most 2×",
        ours <= 2 * peer,
    )
    run_generated()
