"""PRISM models, from their text to an answer, against Storm with its defaults."""

import capplan
from benchmarks.measuring import agree, faster, peak_megabytes, peak_within, public, row, timed
from capplan.watch import Watch

CLUSTER = 'S=? [ !"premium" ]', 'P=? [ F<=100 !"minimum" ]'
MODELS = (
    ("cluster", "N=64", *CLUSTER),
    ("cluster", "N=128", *CLUSTER),
    ("kanban", "t=4", 'R{"throughput"}=? [ S ]', 'R{"throughput"}=? [ C<=20 ]'),
    ("tandem", "c=255", 'R{"customers"}=? [ S ]', "P=? [ F<=2 sc=c & sm>3 ]"),
)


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
