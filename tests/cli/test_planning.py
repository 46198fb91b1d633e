import csv
import io
import signal
import subprocess
import sys

import pytest

from capplan.cli.terminal import watching
from capplan.errors import Stopped

ODD_NAMES = """name: "<b>x</b> | *y*"
tiers:
  "=SUM(A1)": {availability: 99%, cost: 1, count: 2}
  "a|b": {availability: 99%, cost: 1, count: 2}
"""


def test_the_starter_spec_optimises_and_is_not_overwritten(command, tmp_path):
    path = tmp_path / "new.yaml"
    assert command("init", path).status == 0
    assert command("optimize", path).status == 0
    path.write_text("mine")
    assert command("init", path).status == 2
    assert path.read_text() == "mine"


def test_the_default_text_fits_one_screen(command, web_shop):
    lines = command("optimise", web_shop).out.splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize("name", ["optimise", "evaluate", "tradeoff", "validate"])
def test_names_stay_text(command, written, name):
    path = written(ODD_NAMES)
    rows = list(csv.reader(io.StringIO(command(name, path, "--format", "csv").out)))
    assert len(rows) > 1
    assert not any(cell.startswith("=") for row in rows for cell in row)
    markdown = command(name, path, "--format", "markdown").out
    assert markdown.startswith(r"# \<b\>x\</b\> \| \*y\*")
    assert r"a\|b" in markdown


def test_validate_shows_what_was_understood(command, written):
    values = command("validate", written("tiers: {a: {mtbf: 2 days, mttr: 30m, cost: 1/h}}"), "-f", "json").json
    understood = {value["key"]: value["value"] for value in values["values"]}
    assert (understood["tiers.a.mttf"], understood["tiers.a.mttr"], understood["tiers.a.cost"]) == (
        48,
        0.5,
        730,
    )


@pytest.mark.parametrize("flags", [["--time-limit", "soon"], ["--top", "0"], ["--method", "guess"]])
def test_a_bad_flag_exits_2(command, web_shop, flags):
    outcome = command("optimise", web_shop, *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert flags[0] in outcome.err


@pytest.mark.parametrize("arguments", [["optimise"], ["import"], ["diff", "old.yaml"], ["sweep", "spec.yaml"]])
def test_a_missing_argument_exits_2(command, arguments):
    outcome = command(*arguments)
    assert (outcome.status, "Error: Missing" in outcome.err) == (2, True)


def test_a_missing_file_exits_2(command):
    outcome = command("optimise", "nowhere.yaml")
    assert (outcome.status, outcome.err.split(" ")[0]) == (2, "nowhere.yaml:1:")


def test_standard_input_is_read_and_heavy_libraries_are_not(web_shop):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "capplan", "optimise", "-"],
        input=web_shop.read_bytes(),
        capture_output=True,
        check=True,
    )
    assert b"2,600" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "numpy" in imported
    assert not imported & {"scipy", "pulp", "highspy", "rich", "matplotlib", "numba", "lark"}
    assert not imported & {"pyarrow", "python_calamine", "ijson", "dateutil"}


def test_ctrl_c_stops_the_job_and_a_second_ends_at_once():
    with watching() as progress:
        progress("working")
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(Stopped, match="interrupted"):
            progress("working")
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_a_full_disk_is_not_taken_for_the_answer_no(command, web_shop, monkeypatch):
    def write(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys.stdout, "write", write)
    outcome = command("optimise", web_shop)
    assert outcome.status == 3
    assert "No space" in outcome.err
