import pytest
import yaml

import capplan
from capplan.rendering.formats import as_json
from tests.support.manifests import ZONE, autoscaler, budget, container, imported, listed, node, says, workload


def test_a_workload_is_a_tier_with_its_count_resources_and_cost():
    draft = imported(workload("web", 3, namespace="shop"), workload("job", None), cpu_price="$0.04/h", memory_price=4)
    web = draft.spec["tiers"]["web"]
    assert (web["current"], web["has"], web["queue"]) == (3, {"cpu": 0.25, "memory": "512 MiB"}, "per_unit")
    identity = {"name": "web", "kind": "Deployment", "namespace": "shop", "selector": {"app": "web"}}
    assert web["kubernetes"] == identity | {"max_unavailable": "25%"}
    assert capplan.evaluate(capplan.loads(draft.text)).cost == pytest.approx(4 * (0.25 * 0.04 * 730 + 0.5 * 4))
    assert (draft.sources[0].workloads, draft.sources[0].replicas) == (2, 4)
    assert "tiers.web.cost" not in draft.assumed


@pytest.mark.parametrize("prices", [{}, {"cpu_price": 20}])
def test_a_cost_is_a_guess_unless_every_price_is_given(prices):
    assert "tiers.web.cost" in imported(workload(), **prices).assumed


def test_every_value_is_from_a_file_or_is_listed_as_a_guess():
    draft = capplan.import_files(["specs/bookshop"])
    values = [line for line in draft.text.splitlines() if "  # " in line]
    assert all("  # from " in line or "  # guess: " in line for line in values)
    assert sum("  # guess: " in line for line in values) == len(draft.assumed)
    assert not says(draft.warnings, "does not have")


@pytest.mark.parametrize(
    ("pod", "cpu", "memory"),
    [
        ({"containers": [container("1.5", "1G"), container("5e-1", "1000M", name="proxy")]}, 2, "2 GB"),
        ({"containers": [container(2, 2**30, key="limits")]}, 2, "1 GiB"),
        ({"initContainers": [container(4, "64Mi")]}, 4, "512 MiB"),
        ({"initContainers": [container("100m", "64Mi", restartPolicy="Always")]}, 0.35, "576 MiB"),
    ],
)
def test_a_pod_has_what_the_scheduler_sets_aside(pod, cpu, memory):
    assert imported(workload(pod=pod)).spec["tiers"]["web"]["has"] == {"cpu": cpu, "memory": memory}


def test_an_autoscaler_gives_what_runs_today_and_its_limit():
    draft = imported(workload(), autoscaler(least=3, most=12, percent=65))
    web = draft.spec["tiers"]["web"]
    assert (web["current"], web["count"]["max"]) == ({"min": 3, "target": "65%"}, 12)
    assert capplan.optimise(capplan.loads(draft.text)).autoscale["web"].target == 0.65


def test_a_target_over_the_whole_request_is_a_guess():
    draft = imported(workload(), autoscaler(percent=150))
    assert "tiers.web.autoscale" in draft.assumed
    assert says(draft.warnings, "over 100%")


@pytest.mark.parametrize(
    ("stray", "words"),
    [
        (autoscaler("cart"), ["`cart`", "Did it mean `carts`"]),
        (budget("basket", minAvailable=1), ["`basket-budget`", "no workload"]),
        (workload("carts", 5), ["more than once"]),
    ],
)
def test_what_fits_no_workload_is_named(stray, words):
    assert says(imported(workload("carts"), stray).warnings, *words)


@pytest.mark.parametrize(
    ("replicas", "spec", "takes"),
    [
        (3, {}, None),  # 25% of 3 rounds down to none
        (4, {}, "25%"),
        (3, {"strategy": {"rollingUpdate": {"maxSurge": 0}}}, "1 unit"),  # both cannot be 0
        (9, {"strategy": {"rollingUpdate": {"maxUnavailable": 0}}}, None),
        (9, {"strategy": {"rollingUpdate": {"maxUnavailable": 2}}}, "2 units"),
        (3, {"strategy": {"type": "Recreate"}}, "all"),
        (3, {"kind": "StatefulSet"}, "1 unit"),
    ],
)
def test_a_deploy_takes_what_the_strategy_allows(replicas, spec, takes):
    incidents = imported(workload("web", replicas, **spec)).spec.get("incidents", {})
    assert incidents.get("deploy of web", {}).get("takes") == takes


@pytest.mark.parametrize(
    ("rule", "takes"),
    [({"maxUnavailable": "20%"}, "20%"), ({"minAvailable": 3}, "2 units"), ({"minAvailable": "70%"}, "1 unit")],
)
def test_a_drain_takes_what_the_budget_allows(rule, takes):
    assert imported(workload("web", 5), budget(**rule)).spec["incidents"]["drain of web"]["takes"] == takes


def test_zones_are_those_of_the_nodes_and_only_their_times_are_guessed():
    pinned = workload("db", pod={"nodeSelector": {ZONE: "east-b"}})
    draft = imported(workload(), pinned, node("n1", "east-a"), node("n2", "east-b"), node("n3", "east-b"))
    assert (list(draft.spec["zones"]), draft.spec["tiers"]["db"]["zones"]) == (["east-a", "east-b"], ["east-b"])
    assert {"zones.east-a.mttf", "zones.east-a.mttr"} <= set(draft.assumed)
    assert says(draft.warnings, "no rule spreads the pods of `web` ")


def test_one_name_in_two_namespaces_is_two_tiers():
    draft = imported(workload("web", 2, namespace="a"), workload("web", 5, namespace="b"))
    assert {name: tier["current"] for name, tier in draft.spec["tiers"].items()} == {"a/web": 2, "b/web": 5}


def test_nothing_waits_for_a_workload_with_no_pods():
    spec = capplan.loads(imported(workload("web", 2), workload("old", 0)).text)
    alone = capplan.evaluate(capplan.loads(imported(workload("web", 2)).text))
    assert capplan.evaluate(spec).availability == pytest.approx(alone.availability, rel=1e-12)
    assert capplan.optimise(spec).design["old"] == {}


def test_no_secret_is_copied_or_printed_even_from_a_damaged_file(command, written):
    manifest = """\
apiVersion: v1
kind: Secret
metadata: {name: keys}
stringData: {password: HUNTER2}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: web
  annotations: {last-applied: HUNTER2}
spec:
  selector: {matchLabels: {app: web}}
  template:
    spec:
      containers:
        - {name: web, image: web, command: [run, HUNTER2], env: [{name: TOKEN, value: HUNTER2}]}
"""
    statuses = set()
    for end in range(len(manifest), 0, -7):
        outcome = command("import", written(manifest[:end], "web.yaml"), "--format", "json")
        statuses.add(outcome.status)
        assert "HUNT" not in outcome.out + outcome.err
    assert statuses == {0, 2}


NAMES = [
    "no",
    "123",
    "1e3",
    "a: b #c",
    "x\ny: 1",
    "*a",
    "it's “so”",
    '"',
    "{a}",
    "<<",
    "a.b",
    "null",
    "é\u2028",
    "- a",
    "%",
]


def test_a_name_stays_text_in_values_and_in_comments():
    objects = [workload(name, 4) for name in NAMES]
    draft = capplan.import_files({"a\nfile: [.json": listed(*objects)})
    tiers = draft.spec["tiers"]
    assert list(tiers) == [" ".join(name.split()).replace("<<", "(<<)") for name in NAMES]
    assert draft.spec.keys() == {"demand", "targets", "zones", "tiers", "incidents", "assumed"}
    assert as_json(yaml.safe_load(draft.text)) == as_json(draft.spec)  # which is YAML 1.1
    assert list(capplan.evaluate(capplan.loads(draft.text)).tiers) == list(tiers)
    assert not says(draft.warnings, "does not have")


def test_a_design_that_grows_into_a_deploy_is_warned_of():
    text = imported(workload("web", 3)).text
    assert not says(capplan.optimise(capplan.loads(text)).warnings, "rolling deploy")
    larger = {"tiers.web.count": 9}
    assert says(capplan.optimise(capplan.loads(text, overrides=larger)).warnings, "rolling deploy takes 2 of the 9")
    larger["incidents"] = "{deploy of web: {tiers: [web], takes: 25%, rate: 1/week, duration: 5 min}}"
    assert not says(capplan.optimise(capplan.loads(text, overrides=larger)).warnings, "rolling deploy")


REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
NODES = [node("n1", "a"), node("n2", "b"), node("n3", "c")]
NODES[0]["metadata"]["labels"]["pool"] = "gpu"
NOT_IN = {"nodeSelectorTerms": [{"matchExpressions": [{"key": ZONE, "operator": "NotIn", "values": ["a"]}]}]}


@pytest.mark.parametrize(
    ("pod", "key", "value"),
    [
        ({"nodeSelector": {"pool": "gpu"}}, "zones", ["a"]),
        ({"affinity": {"nodeAffinity": {REQUIRED: NOT_IN}}}, "zones", ["b", "c"]),
        (
            {
                "affinity": {
                    "podAntiAffinity": {
                        REQUIRED: [{"topologyKey": ZONE, "labelSelector": {"matchLabels": {"app": "web"}}}]
                    }
                }
            },
            "count",
            {"max": 3},
        ),
    ],
)
def test_a_pods_rules_limit_where_it_runs(pod, key, value):
    assert imported(workload("web", 1, pod=pod), *NODES).spec["tiers"]["web"][key] == value


def test_a_budget_over_two_workloads_counts_the_pods_of_both():
    shared = budget(minAvailable=6)
    shared["spec"]["selector"] = {}
    assert imported(workload("a", 4), workload("b", 4), shared).spec["incidents"]["drain of a"]["takes"] == "2 units"


def test_a_patch_is_said_to_be_taken_as_applied():
    patch = {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": "web"}, "spec": {"replicas": 7}}
    draft = capplan.import_files({"base.json": listed(workload()), "prod.json": listed(patch)})
    assert "current: 7  # from base.json with prod.json" in draft.text
    assert says(draft.warnings, "`prod.json`", "taken as applied")


@pytest.mark.parametrize(
    "bad", [workload(replicas=[3]), workload(replicas="${N}"), workload(pod={"containers": [container("1 core")]})]
)
def test_a_figure_that_kubernetes_would_refuse_is_refused(bad):
    with pytest.raises(capplan.InputError, match="Deployment `web` has a"):
        imported(bad)
