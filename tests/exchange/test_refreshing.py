"""`import --into`."""

import json
import re
from pathlib import Path

import pytest

import capplan
from capplan.exchange.writing.checksums import without_checksums
from tests.support.manifests import autoscaler, imported, listed, says, workload
from tests.support.traces import Call, jaeger, spans_of


def refreshed(text, *objects, files=None, **flags):
    """A second refresh must change nothing."""
    given = (files or {}) | ({"k8s.json": listed(*objects)} if objects else {})
    draft = capplan.import_files(given | {"spec.yaml": text}, into="spec.yaml", **flags)
    again = capplan.import_files(given | {"spec.yaml": draft.text}, into="spec.yaml", **flags)
    assert (again.text, again.changes) == (draft.text, ())
    return draft


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def lines_lost(old, new):
    return [line for line in without_checksums(old).splitlines() if line not in new.splitlines()]


def traces(**own):
    return {"traces.json": jaeger(spans_of([Call("web", own["web"], [Call("db", own["db"])], "GET /")] * 40))}


def test_the_same_files_change_nothing():
    text = capplan.import_files(["specs/bookshop"]).text
    files = {str(path): path.read_bytes() for path in sorted(Path("specs/bookshop").rglob("*.*"))}
    assert refreshed(text, files=files).text == text


def test_only_what_the_files_give_changes():
    text = edited(
        imported(workload("web", 1), workload("db", 1)).text,
        *("tiers:\n", "name: Shop   # ours\n\n# Ask the platform team.\ntiers:\n"),
        *("mttf: 30 days", "mttf: 900 h"),
        *("  - tiers.web.mttf\n", ""),
        *("    mttr:", "    # From the game day.\n    survive: {zones: 1}\n    mttr:"),
    )
    draft = refreshed(text, workload("web", 3), workload("db", 1), workload("queue", 1))
    assert lines_lost(text, draft.text) == []  # `db` still has the line that `web` had
    web = draft.spec["tiers"]["web"]
    assert (web["current"], web["mttf"], web["survive"]) == (3, "900 h", {"zones": 1})
    assert {"tiers.web.current: 1 → 3", "tiers.queue: added"} <= set(draft.changes)
    assert ("tiers.web.mttf" in draft.assumed, "tiers.queue.mttf" in draft.assumed) == (False, True)
    assert list(draft.assumed) == draft.spec["assumed"]


def test_a_measurement_replaces_a_guess_but_not_an_edit():
    first = refreshed(imported(workload("web"), workload("db")).text, files=traces(web=5, db=2), cpu_price=1)
    assert "throughput" not in first.spec["tiers"]["web"]
    assert not any("service_time" in path or "throughput" in path for path in first.assumed)
    second = refreshed(edited(first.text, "p99: 5 ms", "p99: 50 ms"), files=traces(web=7, db=3))
    times = {name: tier["service_time"]["p99"] for name, tier in second.spec["tiers"].items()}
    assert times == {"web": "50 ms", "db": "3 ms"}
    assert says(second.warnings, "kept", "tiers.web.service_time", "7 ms")


def test_a_guess_does_not_replace_a_measurement():
    draft = refreshed(imported(workload(), cpu_price=40, memory_price=2).text, workload())
    assert (draft.spec["tiers"]["web"]["cost"], "tiers.web.cost" in draft.assumed) == (11, False)


def test_what_was_removed_stays_removed_and_a_renamed_tier_is_followed():
    objects = [workload("web", 1), workload("load", 1)]
    text = imported(*objects).text
    start, end = text.index("  load:"), text.index("\n# the guesses")
    text = (text[:start] + text[end:]).replace("  web:", "  front:").replace("tiers.web.", "tiers.front.")
    draft = refreshed(text, workload("web", 2), objects[1])
    assert {name: tier["current"] for name, tier in draft.spec["tiers"].items()} == {"front": 2}


def test_an_autoscaler_comes_and_goes():
    scaled = refreshed(imported(workload()).text, workload(), autoscaler(least=4))
    assert scaled.spec["tiers"]["web"]["current"] == {"min": 4, "target": "60%"}
    kept = refreshed(scaled.text, workload("web", 4))
    assert (kept.changes, says(kept.warnings, "no file has the autoscaler")) == ((), True)
    fixed = refreshed(re.sub(" *autoscale:.*\n", "", scaled.text), workload("web", 1))
    assert fixed.spec["tiers"]["web"].keys().isdisjoint({"autoscale", "count"})
    assert "incidents" not in fixed.spec


def test_a_deploy_counts_once_beside_other_incidents_and_after_a_renaming():
    text = imported(workload("web", 4)).text.replace("  web:", "  front:").replace("[web]", "[front]")
    text = edited(text, "incidents:\n", "incidents:\n  patching: {rate: 1/year, duration: 1 min, takes: 1 unit}\n")
    assert list(refreshed(text, workload("web", 4)).spec["incidents"]) == ["patching", "deploy of web"]


def test_a_value_of_ones_own_is_replaced_once_with_a_warning():
    first = refreshed("tiers: {web: {availability: 99%, cost: 300}}", workload(), cpu_price=4, memory_price=2)
    assert (first.spec["tiers"]["web"]["cost"], says(first.warnings, "`tiers.web.cost` (it was 300)")) == (2, True)
    second = refreshed(edited(first.text, "cost: 2", "cost: 300"), workload(), cpu_price=4, memory_price=2)
    assert second.spec["tiers"]["web"]["cost"] == 300


@pytest.mark.parametrize(
    "text",
    [
        "tiers:\n  web:  # front\n    availability: 99%\n    current: 2   # counted\n  db:\n    availability: 99%\n    "
        "current: 2\n",
        "tiers: {web: {availability: 99%, current: 2}, db: {availability: 99%, current: 2}}  # front",
        "tiers:\n- name: web  # front\n  availability: 99%\n  Current: 2\n- "
        "{name: db, availability: 99%, current: 2}\n",
        "tiers:\n  web: &usual  # front\n    availability: 99%\n    current: 2\n  db: *usual\n",
        "tiers:\n  db: &usual {availability: 99%, current: &two 2}\n  web:\n    <<: *usual  # front\n",
        "tiers:\n\tweb:  # front\n\t\tavailability: 99%\n\tdb: {availability: 99%, current: 2}\n",
        "---\r\n# front\r\ntiers:\r\n    web:\r\n        availability: 99%\r\n    db: "
        "{availability: 99%, current: 2}\r\n",
        '// front\n{"tiers": {"web": {"availability": 0.99}, "db": {"availability": 0.99, "current": 2}}}',
    ],
)
def test_any_layout_of_a_spec_of_ones_own_is_kept(text):
    draft = refreshed(text, workload("web", 3), workload("cache", 1))
    units = {name: tier.units for name, tier in capplan.evaluate(capplan.loads(draft.text)).tiers.items()}
    assert units == {"web": 3, "db": 2, "cache": 1}
    assert all(word in draft.text for word in ("front", "counted", "\r\n") if word in text)
    assert "kubernetes" not in draft.spec["tiers"]["db" if "db" in draft.spec["tiers"] else 1]
    assert not {"zones", "targets", "demand"} & draft.spec.keys()


def test_json_stays_json():
    draft = refreshed(json.dumps({"tiers": {"web": {"availability": 0.99, "cost": 5}}}, indent=2), workload("web", 3))
    assert json.loads(draft.text)["tiers"]["web"]["current"] == 3


def test_requests_of_ones_own_are_kept():
    text = (
        "requests:\n  all: {calls: [web, {optional: db, timeout: 5 ms}]}\n"
        "tiers: {web: {availability: 99%, cost: 1}, db: {availability: 99%, cost: 1}}\n"
    )
    draft = refreshed(text, files=traces(web=5, db=2))
    assert draft.spec["requests"] == {"all": {"calls": ["web", {"optional": "db", "timeout": "5 ms"}]}}
    assert draft.spec["tiers"]["db"]["service_time"]["p50"] == "2 ms"
    assert says(draft.warnings, "your own")


@pytest.mark.parametrize("path", sorted(Path("specs").glob("*.yaml")), ids=lambda path: path.name)
def test_every_example_keeps_its_comments(path, written):
    text = path.read_text(encoding="utf-8")
    first = next(iter(capplan.load(path).tiers))
    draft = capplan.import_files([written(listed(workload(first, 3)), "k8s.json")], into=path)
    comments = [line.partition("# ")[2] for line in text.splitlines()]
    assert all(comment in draft.text for comment in comments)
    assert all("current" in line or first in line or "has" in line for line in lines_lost(text, draft.text))


def test_a_tier_of_ones_own_gets_the_guesses_that_an_autoscaler_needs():
    text = "tiers: {web: {availability: 99%, options: {small: {cost: 1}}}, db: {availability: 99%, cost: 1}}"
    assert refreshed(text, workload(), autoscaler(least=1)).assumed == ("tiers.web.throughput",)
