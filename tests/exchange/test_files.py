"""Which files `import` takes, and what it writes."""

import gzip
import io
import shutil
from pathlib import Path
from random import Random

import pytest

import capplan
from tests.support.manifests import says
from tests.test_fuzzing import damaged

SAMPLES = Path(__file__).parents[2] / "specs/bookshop"
PRICES = "Instance Type,vCPUs,Price per hour,Region\nsmall,2,0.10,eu\nlarge,8,0.30,eu\nfree,1,0,eu\nlarge,8,0.20,us\n"


@pytest.fixture
def shop(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "shop")
    monkeypatch.chdir(tmp_path / "shop")
    return tmp_path / "shop"


def test_kinds_are_told_by_content_in_the_order_given():
    paths = [SAMPLES / name for name in ("traffic.csv", "k8s/db.yaml", "slo.yaml", "incidents.csv", "traces.json")]
    files = {f"{number}.txt": path.read_bytes() for number, path in enumerate(paths)} | {"5.txt": PRICES}
    kinds = [each.kind for each in capplan.import_files(files, where={"Region": "eu"}).sources]
    assert kinds == ["traffic", "kubernetes", "slo", "outages", "traces", "prices"]


@pytest.mark.parametrize("name", ["k8s/web.yaml", "slo.yaml", "incidents.csv", "traces.json"])
def test_a_file_reads_alike_however_it_was_saved(name):
    text = (SAMPLES / name).read_text()
    ways = [text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig"), gzip.compress(text.encode())]
    assert {capplan.import_files({"it": each}).text for each in ways} == {capplan.import_files({"it": text}).text}


def test_in_a_folder_other_files_are_counted_and_a_named_one_is_an_error(shop, command):
    others = {
        "README.md": "apiVersion: v1\nkind: Pod\n",
        "values.yaml": "a: b\n",
        "sales.csv": "date,eur\n2026-01-01,5\n",
    }
    for name, text in (others | {".env": "A=1"}).items():
        (shop / name).write_text(text)
    (shop / "logo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\1")
    result = command("import", ".", "--format", "json").json
    assert (len(result["sources"]), says(result["notes"], "skipped 4 files")) == (7, True)
    outcome = command("import", "k8s", "values.yaml", "-o", "spec.yaml")
    assert (outcome.status, outcome.err.split(":")[0], Path("spec.yaml").exists()) == (2, "values.yaml", False)


@pytest.mark.parametrize(
    ("name", "end"), [("traces.json", -20), ("k8s/db.yaml", -9), ("k8s/db.yaml", 90), ("slo.yaml", 60)]
)
def test_a_file_that_is_cut_off_is_an_error_in_a_folder_too(name, end, shop, command):
    (shop / name).write_text((shop / name).read_text()[:end])
    outcome = command("import", ".", "-o", "spec.yaml")
    assert (outcome.status, outcome.err.split(":")[0], Path("spec.yaml").exists()) == (2, name, False)


def test_standard_input_is_a_file(shop, command, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((shop / "k8s/db.yaml").read_bytes())))
    assert list(capplan.loads(command("import", "-").out).tiers) == ["db"]


def test_only_force_or_into_replaces_a_spec_and_nothing_replaces_an_input(shop, command):
    Path("spec.yaml").write_text("# mine\n")
    assert command("import", "k8s", "-o", "spec.yaml").status == 2
    assert Path("spec.yaml").read_text() == "# mine\n"
    Path("spec.yaml").chmod(0o600)
    assert command("import", ".", "--into", "spec.yaml").status == 0
    assert (Path("spec.yaml").read_text()[:7], Path("spec.yaml").stat().st_mode & 0o777) == ("# mine\n", 0o600)
    assert command("import", ".", "-o", "spec.yaml", "--force").status == 0
    for arguments in (["slo.yaml"], ["."]):
        assert command("import", *arguments, "-o", "slo.yaml", "--force").status == 2
        assert command("import", *arguments, "--into", "slo.yaml").status == 2
    assert Path("slo.yaml").read_text() == (SAMPLES / "slo.yaml").read_text()


def test_a_draft_finds_its_traffic_from_its_own_folder(shop, command):
    Path("plans").mkdir()
    command("import", "traffic.csv", "--traffic", "scale=2", "-o", "plans/spec.yaml")
    peak = max(int(line.split(",")[1]) for line in Path("traffic.csv").read_text().splitlines()[1:])
    assert says(command("validate", "plans/spec.yaml", "--format", "json").json["notes"], f"peak is {2 * peak:,}")


def test_a_price_list_gives_options_without_its_free_rows():
    draft = capplan.import_files({"prices.csv": PRICES}, where={"Region": "eu"})
    best = capplan.optimise(capplan.loads(draft.text, files={"prices.csv": PRICES}, overrides={"demand": 1600}))
    assert (best.design, best.cost) == ({"service": {"large": 2}}, pytest.approx(2 * 0.30 * 730))


@pytest.mark.parametrize("path", sorted(SAMPLES.rglob("*.*")), ids=lambda path: path.name)
def test_damage_gives_a_draft_or_a_clear_error(path):
    text, random = path.read_text(), Random(path.name)
    text = ",\n".join(text.split(",\n")[:14]) + "]" if path.suffix == ".json" else text[:3000].rpartition("\n")[0]
    for _ in range(40):
        files = {path.name: damaged(text, random)}
        try:
            draft = capplan.import_files(files)
        except capplan.InputError as error:
            assert all(each.file == path.name and each.message.endswith((".", "?")) for each in error.problems), files
        else:
            assert capplan.loads(draft.text, files=files).tiers


def test_the_sample_has_no_downtime_from_failovers_that_it_lacks():
    spec = capplan.loads(capplan.import_files([SAMPLES / "k8s", SAMPLES / "incidents.csv"]).text)
    assert capplan.evaluate(spec).downtime_by_cause["pauses"] == 0
