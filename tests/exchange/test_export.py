import math

import kubernetes_validate
import pytest

import capplan
from tests.support.manifests import ZONE, autoscaler, budget, documents, imported, listed, says, workload

# 2,500 a second needs 3 units, and 2 more make it 99.99%: the chance that 3 of 5 are down is 9.85e-6.
FLEET = """
demand: 2500 rps
targets: {availability: 99.99%}
zones: {a: 100%, b: 100%}
tiers:
  web:
    availability: 99%
    cost: 1
    throughput: 1000 rps
    kubernetes: {name: front, namespace: shop, selector: {app: "123"}}
"""
SCALED = {
    "demand": "[{load: 500, share: 80%}, {load: 9000, share: 20%}]",
    "tiers.web.autoscale": "{min: 3, target: 60%}",
}


def exported(text=FLEET, **overrides):
    export = capplan.export(capplan.loads(text, overrides=overrides))
    assert documents(export.text) == list(export.objects)
    for each in export.objects:
        kubernetes_validate.validate(each, kubernetes_validate.latest_version(), strict=True)
    return export, {each["kind"]: each["spec"] for each in export.objects}


def test_a_fixed_fleet_gets_replicas_a_budget_of_its_spares_and_a_spread():
    export, specs = exported()
    selector = {"matchLabels": {"app": "123"}}
    assert [each["metadata"] for each in export.objects] == [{"name": "front", "namespace": "shop"}] * 2
    assert specs["Deployment"]["replicas"] == 5
    assert specs["PodDisruptionBudget"] == {"maxUnavailable": 2, "selector": selector}
    assert specs["Deployment"]["template"]["spec"]["topologySpreadConstraints"] == [
        {"maxSkew": 1, "topologyKey": ZONE, "whenUnsatisfiable": "DoNotSchedule", "labelSelector": selector}
    ]


def test_an_autoscaler_takes_the_place_of_replicas():
    export, specs = exported(**SCALED)
    scaler = specs["HorizontalPodAutoscaler"]
    assert (scaler["minReplicas"], scaler["maxReplicas"]) == (3, 15)  # 9,000 over 600
    assert scaler["metrics"][0]["resource"]["target"]["averageUtilization"] == 60
    assert ("replicas" in specs["Deployment"], specs["PodDisruptionBudget"]["maxUnavailable"]) == (False, 2)
    assert says(export.notes, "CPU request")


def test_a_guess_does_not_lower_the_most_replicas():
    limited = SCALED | {"tiers.web.count.max": 40}
    export, specs = exported(**limited)
    assert (specs["HorizontalPodAutoscaler"]["maxReplicas"], says(export.warnings, "count.max")) == (15, True)
    _, specs = exported(**limited, assumed="[tiers.web.throughput]")
    assert specs["HorizontalPodAutoscaler"]["maxReplicas"] == 40


def test_a_budget_keeps_its_field_and_never_allows_more_than_the_spares():
    field = {"tiers.web.kubernetes.budget_field": "minAvailable"}
    assert exported(**field)[1]["PodDisruptionBudget"]["minAvailable"] == 3
    percent = int(exported(**field, **SCALED)[1]["PodDisruptionBudget"]["minAvailable"].removesuffix("%"))
    assert [math.ceil(percent * pods / 100) for pods in (3, 15)] == [2, 9]  # 1 and 9 are needed


def test_a_budget_that_blocks_every_drain_is_warned_of():
    export, specs = exported(**{"targets.availability": "90%"})
    assert (specs["PodDisruptionBudget"]["maxUnavailable"], says(export.warnings, "draining")) == (0, True)


def test_a_spec_with_no_workloads_gets_guessed_names_and_a_warning():
    export, specs = exported("tiers: {Web Servers: {availability: 99%, count: 2}}")
    assert {each["metadata"]["name"] for each in export.objects} == {"web-servers"}
    assert says(export.warnings, "`Web Servers`", "`kubernetes`")
    assert specs["Deployment"]["template"] == {}


def test_where_no_design_fits_nothing_is_written(command, written, tmp_path):
    outcome = command("export", written(FLEET), "--set", "tiers.web.count=3", "-o", tmp_path / "patches.yaml")
    assert (outcome.status, outcome.out, (tmp_path / "patches.yaml").exists()) == (1, "", False)


def test_importing_the_patched_manifests_gives_back_the_design():
    objects = [
        workload("web", 1, namespace="shop"),
        autoscaler(least=1, name="scaler"),
        workload("db", 1, kind="StatefulSet"),
        budget("db", minAvailable=1),
        workload("api", 1),
    ]
    changes = {"targets.availability": "99.999%", "tiers.web.autoscale.target": "45%", "tiers.api.autoscale": "true"}
    export, _ = exported(imported(*objects).text, **changes)
    assert min(sum(units.values()) for units in export.design.values()) > 1
    back = capplan.import_files({"a.yaml": export.text, "b.json": listed(*objects)})
    tiers = back.spec["tiers"]
    assert tiers["db"]["current"] == export.design["db"]["db"]
    for name, scaler in export.autoscale.items():
        assert tiers[name]["current"] == {"min": scaler.min, "target": f"{scaler.target:.0%}"}
    assert tiers["db"]["has"] == {"cpu": 0.25, "memory": "512 MiB"}


def test_a_component_patches_what_exists_and_adds_the_rest():
    files = exported(**{"tiers.web.kubernetes.autoscaler": "scaler"}, **SCALED)[0].kustomize
    kinds = {name: [each["kind"] for each in documents(text)] for name, text in files.items()}
    assert kinds == {
        "kustomization.yaml": ["Component"],
        "patches.yaml": ["Deployment", "HorizontalPodAutoscaler"],
        "resources.yaml": ["PodDisruptionBudget"],
    }


@pytest.mark.parametrize("flag", ["-o", "--kustomize"])
def test_it_replaces_an_earlier_export_but_no_manifest(flag, command, written, tmp_path):
    spec, path = written(FLEET), tmp_path / "patches.yaml"
    place = path if flag == "-o" else tmp_path
    assert [command("export", spec, flag, place).status for _ in range(2)] == [0, 0]
    path.write_text(manifest := listed(workload()))
    assert (command("export", spec, flag, place).status, path.read_text()) == (2, manifest)


def test_an_autoscaler_on_other_metrics_keeps_them():
    scaler = autoscaler()
    scaler["spec"]["metrics"] = [{"type": "External", "external": {"metric": {"name": "lag"}}}]
    export, specs = exported(imported(workload(), scaler).text)
    assert ("metrics" in specs["HorizontalPodAutoscaler"], says(export.warnings, "left as they are")) == (False, True)


def test_budgets_that_would_overlap_are_warned_of():
    canary = workload("canary")
    canary["spec"]["selector"] = {"matchLabels": {"app": "web", "track": "canary"}}
    assert says(exported(imported(workload(), canary).text)[0].warnings, "selector of `web` also")
