import csv
import io
import json
import math
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.conftest import ROOT

ONE_UNIT = ROOT / "specs/models/one-unit.yaml"
ODD_NAMES = """kind: markov
initial: '$a^$ "<b>"'
transitions: [{from: '$a^$ "<b>"', to: 'x\\', rate: 1}]
up: ['$a^$ "<b>"']
"""


def test_csv_gives_the_curves(command):
    rows = list(csv.DictReader(io.StringIO(command("solve", ONE_UNIT, "--until", "2 days", "-f", "csv").out)))
    assert [float(rows[index]["time"]) for index in (0, -1)] == [0, 48]
    assert [float(row["reliability"]) for row in rows] == pytest.approx(
        [math.exp(-float(r["time"]) / 100) for r in rows]
    )


def test_a_plot_is_the_same_each_time_and_names_stay_text(command, written, tmp_path):
    for name in ("a.svg", "b.svg", "c.png"):
        assert command("solve", written(ODD_NAMES), "--plot", tmp_path / name).status == 0
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    assert not [node for node in ElementTree.parse(tmp_path / "a.svg").iter() if node.tag.endswith("}b")]
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "labels"),
    [("d.dot", ['"$a^$ \\"<b>\\""', '"x\\\\"']), ("d.mmd", ['"#36;a#94;#36; #34;#60;b#62;#34;"', '"x#92;"'])],
)
def test_a_diagram_escapes_its_labels(command, written, tmp_path, name, labels):
    command("solve", written(ODD_NAMES), "--diagram", tmp_path / name)
    assert [label in (tmp_path / name).read_text() for label in labels] == [True, True]


@pytest.mark.parametrize(
    "flags",
    [
        ["--plot", "x.bmp"],
        ["--window", "5"],
        ["--set", "mu"],
        *(["--at", t] for t in ("-1", "10,100", "1h, 2h", "1e20")),
    ],
)
def test_a_bad_flag_exits_2(command, flags):
    outcome = command("solve", ONE_UNIT, *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith(flags[0])


def test_validate_takes_a_model(command):
    values = {each["key"]: each["value"] for each in command("validate", ONE_UNIT, "-f", "json").json["values"]}
    assert values["transitions.1.rate"] == 0.01


def test_validate_takes_open_constants(command, written):
    path = written("ctmc const int N; module m x : [0..N]; endmodule", "m.prism")
    values = command("validate", path, "--set", "N=7", "-f", "json").json["values"]
    assert {each["key"]: each["value"] for each in values}["variables.1.high"] == 7


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_decision_diagrams_work_under_a_cap_on_memory():
    run = f"ulimit -v 1500000; OPENBLAS_NUM_THREADS=1 '{sys.executable}' -m capplan solve backbone.yaml"
    assert subprocess.run(run, shell=True, cwd=ONE_UNIT.parent, capture_output=True).returncode == 0


def test_a_long_run_is_shown_where_a_time_is_declined(command, written):
    pool = "kind: pool\nup: u > 0\ngroups: {u: {count: 2, mttf: 9, repair: {type: lognormal, mean: 1, sigma: 0.8}}}"
    assert "Availability    99%" in command("solve", written(pool), "--at", "10").out


def test_rates_at_the_ends_of_their_range(command, written):
    moves = "[{from: a, to: b, rate: 1e30}, {from: b, to: a, rate: 1e-280}, {from: b, to: c, rate: 1e-280}EXTRA]"
    for extra, share in ((", {from: c, to: b, rate: 3e-280}", 0.25), (", {from: c, to: a, rate: 1e30}", 0)):
        path = written(f"kind: markov\ninitial: a\nup: [a, b]\ntransitions: {moves.replace('EXTRA', extra)}")
        assert command("solve", path, "-f", "json").json["unavailability"] == pytest.approx(share)


def test_the_ode_solver_prints_nothing_into_the_json(written):
    """Before scipy 1.17, LSODA wrote its warnings straight to standard output."""
    jump = "kind: markov\ninitial: a\nup: a\ntransitions: [{from: a, to: b, rate: 't < 96 ? 0 : 2'}]"
    run = [sys.executable, "-m", "capplan", "solve", written(jump), "--at", "100", "-f", "json"]
    assert json.loads(subprocess.check_output(run))["at"][0]["reliability"] == pytest.approx(math.exp(-8))
