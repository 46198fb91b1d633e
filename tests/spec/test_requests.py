"""Reading kinds of request, their steps, queues and service times."""

import json
from pathlib import Path
from random import Random

import jsonschema
import pytest
from ruamel.yaml import YAML

import capplan
from capplan.spec.steps_text import as_written
from tests.support.agreement import close
from tests.support.faults import only_problem
from tests.support.random_requests import random_step

TIERS = "tiers: {web: {availability: 99%, cost: 1}, db: {availability: 99%, cost: 1}}"


def calls(steps, more=""):
    return f"{TIERS}\nrequests:\n  page: {{calls: {steps}{more}}}"


def kinds(first, second):
    return f"{TIERS}\nname: x\nrequests: {{a: {{calls: web, {first}}}, b: {{calls: db, {second}}}}}"


def service_time(written, more=""):
    return f"demand: 1\ntiers:\n  web: {{availability: 99%, cost: 1, service_time: {written}{more}}}"


FAULTS = [
    (calls("[web, dbb]"), ["no such tier", "`db`"]),
    (calls("'web -> db'"), ["[web, db]"]),
    (calls("[web, db, []]"), ["empty"]),
    (calls("[web, {db: 3}]"), ["{call: db, times: 3}"]),
    (calls("[web, db, {times: 3}]"), ["does not say what of"]),
    (calls("{call: web, async: db}"), ["two steps"]),
    (calls("[web, {call: db, optional: true}]"), ["{optional: ads"]),
    (calls("[web, {call: db, retries: 2}]"), ["{fallback: [db, db]"]),
    (calls("[web, {call: db, probability: 0.2}]"), ["`chance`"]),
    (calls("[web, {call: db, timeout: }]"), ["no value"]),
    (calls("[web, db]", ", latency: {p99: 1 s}"), ["under `targets`"]),
    (calls("[web, db]", ", targets: {p99: 1 s}"), ["under `latency`"]),
    (calls("{fallback: [{call: web, timeout: 1 s}, db]}", ", targets: {latency: {p99: 1 s}}"), ["Move the `timeout`"]),
    (kinds("share: 99", "share: 1"), ["`1%`"]),
    (service_time("8 ms", ", threads: 4"), ["write `workers`"]),
    (service_time("8 ms", ", throughput: unlimited, workers: 4"), ["unlimited"]),
    (calls("[web, {call: db, times: 2.5}]"), ["whole number", "chance"]),
    (calls("[web, {call: db, times: 0}]"), ["above zero"]),
    (calls("[web, {call: db, timeout: 50}]"), ["timeout", "unit"]),
    (calls("[web, {call: db, chance: 120%}]"), ["chance"]),
    (calls("[web, {async: db, timeout: 1 s}]"), ["nothing waits"]),
    (calls("[web, {fallback: [db]}]"), ["`optional`"]),
    (calls("[web, {optional: db}]", ", targets: {latency: {p99: 1 s}}"), ["no `timeout`", "requests.page.targets"]),
    (calls("[web, db]", ", targets: {budget: 5}"), ["budget"]),
    (calls("[web, {call: {call: db, times: 200}, times: 200}]"), ["40,000", "limit of 10,000"]),
    (calls(f"[db{', web' * 1000}]"), ["limit of 1,000"]),
    (calls(f"{'[' * 32}web, db{']' * 32}"), ["limit of 30"]),
    (kinds("share: 60%", "share: 30%"), ["90%", "100%"]),
    (kinds("share: 60%", ""), ["`b`", "`share`"]),
    (f"{TIERS}\nrequests: {{page: {{calls: [web, db]}}}}\nworks_if: web or db", ["{fallback: [web, db]"]),
    ("requests: {page: {calls: web}}\ntiers:\n  db: {availability: 99%}\n  web: {availability: 99%}", ["calls `db`"]),
    (f"{TIERS}\nname: x\nrequests: {json.dumps({f'r{n}': {'calls': 'web'} for n in range(201)})}", ["limit of 200"]),
    (service_time("{p99: 40 ms}"), ["two percentiles"]),
    (service_time("{p50: 8 ms, p95: 20 ms, p99: 40 ms}"), ["two percentiles"]),
    (service_time("{p50: 40 ms, p99: 8 ms}"), ["below"]),
    (service_time("{p50: 8, p99: 40}"), ["unit"]),
    (service_time("{p50: 1 ms, p99: 1 h}"), ["limit"]),
    (service_time("{type: weibull, shape: 2, scale: 8}"), ["unit"]),
    (service_time("{type: exponential, rate: 125}"), ["125/s"]),
    (service_time("8 ms", ", queue: each"), ["per_unit"]),
]


@pytest.mark.parametrize(("text", "words"), FAULTS, ids=[words[0] for _, words in FAULTS])
def test_a_fault_has_its_line_and_a_remedy(text, words):
    problem = only_problem(text)
    assert problem.line == 3
    assert [word for word in words if word not in problem.message] == []


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("[web, {parallel: [db], times: 20}]", "one after the other"),
        ("{fallback: [{call: web, chance: 80%}, db]}", "a cache that misses"),
    ],
)
def test_steps_that_are_likely_to_mean_something_else(steps, words):
    assert sum(words in each for each in capplan.optimise(capplan.loads(calls(steps)), top=1).warnings) == 1


def test_set_gives_a_plain_call_a_key():
    spec = capplan.loads(calls("[web, db]"), overrides={"requests.page.calls.2.times": "3"})
    assert as_written(spec.requests["page"].calls) == "[web, {call: db, times: 3}]"


@pytest.mark.parametrize("seed", range(40))
def test_steps_are_shown_as_text_that_reads_back_the_same(seed):
    def steps_of(text):
        return capplan.loads(calls(text)).requests["page"].calls

    steps = steps_of(json.dumps(["web", "db", random_step(Random(seed), ["web", "db"], 3, may_be_untimed=True)]))
    assert steps_of(as_written(steps)) == steps


def test_a_load_follows_from_the_calls():
    result = capplan.evaluate(
        capplan.loads("""
        demand: 100
        requests:
          read: {share: 80%, calls: [{fallback: [cache, db]}, {call: db, times: 3, chance: 50%}]}
          write: {share: 20%, calls: [db, {async: {call: cache, times: 2}}]}
        tiers:
          cache: {count: 1, availability: 99%, throughput: 1000}
          db: {count: 1, availability: 99%, throughput: 1000, load_factor: 2}
        """)
    )
    assert result.tiers["cache"].utilisation == close(0.1 * (0.8 + 0.2 * 2))
    assert result.tiers["db"].utilisation == close(0.1 * 2 * (0.8 * 2.5 + 0.2))


def test_set_reaches_calls_and_percentiles():
    text = "demand: 1\nrequests: {a: {calls: web}}\ntiers: {web: {count: 1, availability: 100%, service_time: %s}}"
    spec = capplan.loads(
        text.replace("%s", "{p50: 8 ms, p99: 20 ms}"),
        overrides={"tiers.web.service_time.p99": "40 ms", "requests.a.calls": "[web, {delay: 1 s}]"},
    )
    assert capplan.performability(spec).percentile_seconds["p99"] == pytest.approx(1.04, rel=1e-3)


def test_the_schema_takes_the_examples(command):
    schema = command("schema").json
    root = Path(__file__).parents[2]
    for path in [root / "specs/storefront.yaml", *(root / "tests/cases/requests").glob("*.yaml")]:
        jsonschema.validate(YAML(typ="safe").load(path), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(YAML(typ="safe").load(calls("[{cal: web}]")), schema)
