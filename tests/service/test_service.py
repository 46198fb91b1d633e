import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.serving import ENDLESS, SMALL, metric_of, serving, wait_for, workers_of

CASES = Path(__file__).parents[1] / "cases"

pytestmark = pytest.mark.xdist_group("service")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")


@pytest.fixture(scope="module")
def service():
    with serving("--workers", 2) as running:
        yield running


@pytest.mark.parametrize("folder", sorted(CASES.iterdir()), ids=lambda path: path.name)
def test_a_sample_of_each_group_of_cases_gives_what_the_command_gives(folder, service, command, monkeypatch):
    monkeypatch.chdir(folder)
    cases = json.loads((folder / "cases.json").read_text())
    for case in (cases[0], cases[len(cases) // 2], cases[-1]):
        (name, path, *flags), query = case["run"], []
        for flag, value in zip(flags, [*flags[1:], "--"], strict=False):
            query += [(flag[2:], "true" if value.startswith("--") else value)] * flag.startswith("--")
        files = [("file", (path, Path(path).read_bytes()))] + [
            ("files", (each.name, each.read_bytes())) for each in (*folder.glob("p*.yaml"), *folder.glob("*.csv"))
        ]
        reply, outcome = (
            service.client.post(f"/v1/{name}", params=query, files=files),
            command(*case["run"], "-f", "json"),
        )
        if outcome.status == 2:
            assert (reply.status_code, reply.json()["detail"]) == (422, outcome.err.strip())
        else:
            assert reply.json() == json.loads(
                outcome.out, parse_float=lambda text: pytest.approx(float(text), rel=1e-9)
            )


def test_bad_input_is_a_problem_with_lines(service):
    reply = service.client.post("/v1/optimise", content=SMALL.replace("cost", "cots"))
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert reply.json()["problems"][0]["line"] == 2
    assert service.client.post("/v1/optimise?tpo=1", content=SMALL).status_code == 422
    assert service.client.post("/v1/optimise", content=b" " * (21 * 2**20)).status_code == 413


def test_other_routes_and_formats(service):
    post = service.client.post
    assert post("/v1/diff", json={"old": SMALL, "new": SMALL.replace("10", "15")}).json()["cost_change"] == 10
    assert [row["cost"] for row in post("/v1/sweep?vary=tiers.web.cost=1,2", content=SMALL).json()["rows"]] == [2, 4]
    assert post("/v1/report?format=html", content=SMALL).text.startswith("<!doctype html>")
    assert "proven optimal" in post("/v1/optimise?format=text&time-limit=9s", content=SMALL).text
    assert post("/v1/validate", json={"tiers": {"a": {"availability": 0.9}}}).json()["valid"]
    assert "/v1/simulate" in service.client.get("/docs").text
    assert 'capplan_requests_total{route="/v1/diff",status="200"}' in service.client.get("/metrics").text
    assert wait_for(lambda: service.log.read_text().count("POST /v1/diff 200")) == 1


MIXED = """
zones: {a: 90%, b: 99%}
tiers:
  web: {mix: true, options: {good: {availability: 99%, cost: 2}, poor: {availability: 50%, cost: 1}}}
"""


@pytest.mark.parametrize("counts", [{"good": 1, "poor": 1}, {"poor": 1, "good": 1}])
def test_a_picked_design_is_dealt_into_zones_in_the_specs_order(counts, service):
    reply = service.client.post("/page/plan", params={"design": json.dumps({"web": counts})}, content=MIXED)
    # `good` goes to the better zone: 1 - (1 - 0.99 * 0.99) * (1 - 0.9 * 0.5) = 0.989055. Swapped, it is 0.944955.
    assert "<dt>Availability</dt><dd>98.9% " in reply.json()["design"]


@pytest.mark.parametrize(
    "design", ['{"web": {"good": 1, "gone": 0}}', '{"web": {"good": -1}}', '{"web": {"good": 1e9}}', "{}", "[1]", "{"]
)
def test_a_picked_design_must_be_one_of_the_spec(design, service):
    reply = service.client.post("/page/plan", params={"design": design}, content=MIXED)
    assert reply.status_code == 422
    assert "Pick one again" in reply.json()["detail"]


@pytest.mark.parametrize(("shards", "status"), [(3, 200), (4, 422), (0, 422), ("3", 422)])
def test_a_picked_design_has_its_shards(shards, status, service):
    picked = {"design": json.dumps({"db": {"db": 6}}), "shards": json.dumps({"db": shards})}
    spec = "tiers: {db: {availability: 90%, cost: 1, shards: {max: 4}}}"
    reply = service.client.post("/page/plan", params=picked, content=spec)
    assert reply.status_code == status
    assert status != 200 or "<dt>Availability</dt><dd>97.02% " in reply.json()["design"]  # 0.99³


@pytest.mark.parametrize(("target", "status"), [(0.5, 200), (0, 422), ("half", 422)])
def test_a_picked_design_has_its_scalers_settings(target, status, service):
    settings = {"min": 3, "target": target, "max": 8, "mean_units": 0, "committed_units": 0}
    picked = {"design": json.dumps({"web": {"web": 8}}), "autoscale": json.dumps({"web": settings})}
    spec = """demand: [{load: 100, share: 50%}, {load: 400, share: 50%}]
tiers: {web: {availability: 90%, cost: 10, throughput: 100, autoscale: true}}"""
    reply = service.client.post("/page/plan", params=picked, content=spec)
    assert reply.status_code == status
    assert status != 200 or "<dt>Cost</dt><dd>55 a month" in reply.json()["design"]  # (3 + 8) / 2 units


def test_the_starter_spec_and_the_schema_are_sent_and_not_written(service, command):
    starter, schema = service.client.get("/v1/init"), service.client.get("/v1/schema")
    assert (starter.headers["content-type"], starter.text) == ("text/plain; charset=utf-8", command("init", "-").out)
    assert (schema.headers["content-type"], schema.json()) == ("application/json", command("schema").json)
    assert not (service.folder / "spec.yaml").exists()


def test_every_format_has_the_warnings_and_notes(service):
    def reply(form):
        files = [("file", ("bare.yaml", (CASES / "exports/bare.yaml").read_bytes()))]
        files.append(("files", ("bare.csv", (CASES / "exports/bare.csv").read_bytes())))
        return service.client.post("/v1/optimise", params={"format": form}, files=files)

    for form in ("json", "text", "markdown", "html"):
        text = " ".join(reply(form).text.split())
        assert "states no unit" in text
        assert "4 samples" in text
    headers, expected = reply("csv").headers, reply("json").json()
    assert json.loads(headers["capplan-warnings"]) == expected["warnings"]
    assert json.loads(headers["capplan-notes"]) == expected["notes"]


def test_a_workbook_can_be_sent_in_a_form(service):
    files = [("file", ("spec.yaml", (CASES / "exports/xlsx-a.yaml").read_bytes()))]
    files.append(("files", ("xlsx-a.xlsx", (CASES / "exports/xlsx-a.xlsx").read_bytes())))
    assert service.client.post("/v1/optimise", files=files).json()["cost"] == 170


@pytest.mark.parametrize(
    "route", ["optimise", "evaluate", "tradeoff", "performability", "report", "diff", "sweep", "simulate", "validate"]
)
def test_each_route_of_a_spec_takes_set(route, service):
    query = [("set", "tiers.web.cots=7"), *([("vary", "demand=1")] if route == "sweep" else [])]
    reply = service.client.post(f"/v1/{route}", params=query, json=dict.fromkeys(("spec", "old", "new"), SMALL))
    assert reply.json()["detail"] == "--set: unknown key `cots`. Did you mean `cost`?"


@pytest.mark.parametrize("route", ["optimise", "performability", "tradeoff"])
def test_an_infeasible_spec_has_remedies(route, service):
    spec = "demand: 250\ntiers: {n: {availability: 99%, cost: 1, throughput: 100, count: {max: 2}}}"
    (remedy,) = service.client.post(f"/v1/{route}", json={"spec": spec}).json()["remedies"]
    assert (remedy["changes"], remedy["cost"]) == ({"tiers.n.count.max": "3"}, 3)
    page = service.client.post("/page/plan", json={"spec": spec}).json()
    assert "<code>--set tiers.n.count.max=3</code>" in page["decision"]


def test_a_request_cannot_read_the_services_files(service):
    (traffic := service.folder / "traffic.csv").write_text("load\n5\n")
    (model := service.folder / "m.yaml").write_text("kind: pool\ngroups: {u: {mttf: 9, mttr: 1}}\nup: u")
    for route, body in (
        ("optimise", f"demand: traffic.csv\n{SMALL}"),
        ("optimise", f"demand: {traffic}\n{SMALL}"),
        (f"sweep?vary=demand={traffic}", SMALL),
        ("evaluate", f"tiers: {{a: {{model: {model}, count: 1}}}}"),
        (f"solve?name={model}", "kind: blocks\nblocks: {a: {model: m.yaml}}\nworks_if: a"),
        (f"solve?properties={traffic}", model.read_text()),
    ):
        reply = service.client.post(f"/v1/{route}", content=body)
        assert (reply.status_code, "was not given" in reply.text) == (422, True)
    sent = {"spec": f"demand: traffic.csv\n{SMALL}", "files": {"traffic.csv": "load\n5\n"}}
    assert service.client.post("/v1/optimise", json=sent).json()["cost"] == 20


@pytest.mark.parametrize("headers", [{"Host": "other.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}])
def test_other_sites_are_refused(service, headers):
    assert service.client.post("/v1/optimise", content=SMALL, headers=headers).status_code == 403


def test_listening_beyond_loopback_needs_a_token(monkeypatch):
    from capplan.errors import InputError
    from capplan.service import server
    from capplan.service.settings import Settings

    monkeypatch.setattr(server.socket, "create_server", None)  # so that a broken guard still opens nothing
    with pytest.raises(InputError, match="CAPPLAN_TOKEN"):
        server.listen(Settings("0.0.0.0", 1, 1, 500, 1, None, ()), 0, is_token_waived=False)


@on_linux
def test_limits_tokens_and_lost_workers():
    with (
        serving("--workers", 1, "--queue", 0, "--time-limit", "3s", "--memory-limit", 250, token="secret") as own,
        ThreadPoolExecutor() as threads,
    ):
        client = own.client
        assert (client.post("/v1/optimise", content=SMALL).status_code, client.get("/healthz").status_code) == (
            401,
            200,
        )
        client.headers["Authorization"] = "Bearer secret"

        def start(route, body):
            running = threads.submit(client.post, route, content=body)
            wait_for(lambda: metric_of(own, "jobs"))
            return running

        running = start("/v1/solve?at=1e9", ENDLESS)
        busy = client.post("/v1/optimise", content=SMALL)
        assert (busy.status_code, busy.headers["retry-after"], client.get("/healthz").status_code) == (503, "1", 200)
        assert running.result().status_code == 504
        wait_for(lambda: client.post("/v1/optimise", content=SMALL).status_code == 200)
        running = start("/v1/solve?at=1e9", ENDLESS)
        os.kill(workers_of(own.process)[0], signal.SIGKILL)
        assert running.result().status_code == 500
        wait_for(lambda: client.post("/v1/optimise", content=SMALL).status_code == 200)
        groups = {name: {"count": 150, "mttf": 9, "mttr": 1} for name in "abc"}
        assert client.post("/v1/solve", json={"kind": "pool", "groups": groups, "up": "a"}).status_code in (507, 504)
        wait_for(lambda: client.post("/v1/optimise", content=SMALL).status_code == 200)
        running = start("/v1/solve?at=1e9&time_limit=1", ENDLESS)
        own.process.terminate()
        assert "time limit was reached" in running.result().text
        assert own.process.wait(30) == 0


def test_the_page(service, page):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    page.goto(service.url)
    decision = page.locator("#decision")
    expect(decision).to_contain_text("2,600 a month")
    page.locator("#spec").fill("# mine\ndemand: 100\ntiers:\n  <b>web</b>: {availabilty: 99%}")
    expect(page.locator("#problems")).to_contain_text("Line 4: unknown key")
    expect(page.locator("#lines .wrong")).to_have_text("4")
    page.locator("#spec").fill(
        "# mine\ndemand: 100\ntargets: {availability: 99.9%}\n"
        "tiers:\n  <b>web</b>: {availability: 99%, cost: 10, throughput: 100}"
    )
    expect(decision).to_contain_text("Run 2 × <b>web</b>")
    for slider, presses, expected in (("#target", 3, "Run 3 ×"), ("#demand", 4, "Run 4 ×")):
        for _ in range(presses):
            page.locator(slider).press("ArrowRight")
        expect(decision).to_contain_text(expected)
        expect(page.locator("#status")).to_be_empty()
    page.locator(".wide .point").first.click()
    expect(page.locator("#picked")).to_contain_text("20 a month")
    page.locator("#point").press("ArrowDown")
    expect(page.locator("#picked")).to_contain_text("30 a month")
    for button, words in (("#save-spec", ["# mine", "demand: '200'", "99.995%"]), ("#save-review", ["Run 4 ×"])):
        with page.expect_download(timeout=60_000) as download:
            page.locator(button).press("Enter")
        assert all(each in download.value.path().read_text(encoding="utf-8") for each in words)
    assert [error for error in page.errors if "422" not in error] == []
    assert all(url.removeprefix("blob:").startswith(service.url) for url in page.asked)


def test_import_takes_every_file_of_a_request_and_export_takes_its_draft(service):
    samples = Path(__file__).parents[2] / "specs/bookshop"
    files = [("files", ("same.yaml", (samples / "k8s" / name).read_bytes())) for name in ("db.yaml", "web.yaml")]
    draft = service.client.post("/v1/import", params={"cpu_price": 1, "memory_price": 1}, files=files).json()
    assert {name: tier["cost"] for name, tier in draft["spec"]["tiers"].items()} == {"db": 10, "web": 1}
    slo = (samples / "slo.yaml").read_text()
    refreshed = service.client.post("/v1/import?format=text", json={"spec": draft["text"], "files": {"slo.yaml": slo}})
    assert "success: 99.95%" in refreshed.text
    assert service.client.post("/v1/import", json={"files": {"slo.yaml": slo}}).json()["sources"][0]["kind"] == "slo"
    assert service.client.post("/v1/import", content=slo).json()["sources"][0]["kind"] == "slo"
    assert "kind: StatefulSet" in service.client.post("/v1/export?to=kubernetes", content=refreshed.text).json()["text"]
    on_the_disk = service.client.post("/v1/import", params={"into": str(samples.parent / "web-shop.yaml")}, content=slo)
    assert (on_the_disk.status_code, "not given" in on_the_disk.text) == (422, True)
