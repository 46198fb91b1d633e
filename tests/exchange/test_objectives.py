import json

import pytest

import capplan
from tests.support.manifests import says
from tests.support.traces import bookshop, jaeger, spans_of

ERRORS = 'sum(rate(http_requests_total{code=~"5.."}[5m]))'
QUICK = 'sum(rate(http_request_duration_seconds_bucket{le="0.3"}[5m]))'


def sloth(objective, query, service="web"):
    sli = {"events": {"error_query": query, "total_query": "sum(all)"}}
    return {
        "version": "prometheus/v1",
        "service": service,
        "slos": [{"name": "it", "objective": objective, "sli": sli}],
    }


def pyrra(target, **indicator):
    spec = {"target": target, "window": "4w", "indicator": indicator}
    return {
        "apiVersion": "pyrra.dev/v1alpha1",
        "kind": "ServiceLevelObjective",
        "metadata": {"name": "it"},
        "spec": spec,
    }


def openslo(objective, method="Occurrences", **metric):
    spec = {"service": "web", "budgetingMethod": method, "objectives": [objective], "indicator": {"spec": metric}}
    return {"apiVersion": "openslo/v1", "kind": "SLO", "metadata": {"name": "it"}, "spec": spec}


def source(query):
    return {"metricSource": {"type": "Prometheus", "spec": {"query": query}}}


def imported(*objectives, **files):
    return capplan.import_files({f"{number}.json": json.dumps(each) for number, each in enumerate(objectives)} | files)


@pytest.mark.parametrize(
    ("objective", "share", "targets"),
    [
        (sloth(99.9, ERRORS), 0.999, {"success": "99.9%"}),
        (sloth(99.5, QUICK), 0.995, {"latency": {"p99.5": "300 ms"}}),
        (
            sloth(99, QUICK.replace("seconds", "milliseconds").replace("0.3", "250")),
            0.99,
            {"latency": {"p99": "250 ms"}},
        ),
        (sloth(99.99, "1 - avg_over_time(up[5m])"), 0.9999, {"availability": "99.99%"}),
        (pyrra("99.95", ratio={"errors": {"metric": "e"}, "total": {"metric": "t"}}), 0.9995, {"success": "99.95%"}),
        (pyrra("95", latency={"success": {"metric": QUICK}}), 0.95, {"latency": {"p95": "300 ms"}}),
        (pyrra("99", latencyNative={"latency": "1s", "total": {"metric": "t"}}), 0.99, {"latency": {"p99": "1 s"}}),
        (openslo({"target": 0.999}, ratioMetric={"bad": source(ERRORS)}), 0.999, {"success": "99.9%"}),
        (
            openslo({"targetPercent": 99}, "Timeslices", ratioMetric={"bad": source(ERRORS)}),
            0.99,
            {"availability": "99%"},
        ),
        (
            openslo({"target": 0.9, "op": "lte", "value": 2}, thresholdMetric=source("latency_seconds")),
            0.9,
            {"latency": {"p90": "2 s"}},
        ),
    ],
)
def test_an_objective_is_the_target_for_what_it_measures(objective, share, targets):
    draft = imported(objective)
    assert (draft.sources[0].objectives[0].share, draft.spec["targets"]) == (share, targets)
    assert not any(path.startswith("targets") for path in draft.assumed)
    assert capplan.optimise(capplan.loads(draft.text), top=1).status == "optimal"


@pytest.mark.parametrize(
    "objective",
    [
        sloth(100, ERRORS),
        sloth(99, "min(battery_level)"),
        sloth(80, "sum(rate(cache_misses_total[5m]))"),
        sloth(99, 'rate(replication_lag_seconds_bucket{le="1"}[5m])'),
        sloth(0.999, ERRORS),
        openslo({"target": 0.9, "op": "gt", "value": 2}, thresholdMetric=source("free_disk")),
    ],
)
def test_one_that_cannot_be_carried_over_is_named(objective):
    draft = imported(objective)
    assert says(draft.warnings, "`it`", "cannot be carried over")
    assert "targets.availability" in draft.assumed


def test_a_threshold_with_no_unit_is_a_guess():
    assert "targets.latency.p99" in imported(sloth(99, 'rate(took_bucket{le="300"}[5m])')).assumed


def test_the_strictest_of_several_holds():
    assert imported(sloth(99, ERRORS), sloth(99.9, ERRORS), sloth(95, ERRORS)).spec["targets"] == {"success": "99.9%"}


@pytest.mark.parametrize("route", ['route="/books/:id"', 'route=~"/authors|/books/.*"'])
def test_a_route_is_a_kind_of_request_and_an_inner_tier_is_not_the_system(route):
    of_route = sloth(99, QUICK.replace("{", f"{{{route},"))
    draft = imported(of_route, sloth(99.999, ERRORS, "db"), traces=jaeger(spans_of(bookshop(40))))
    assert draft.spec["requests"]["GET /books/{id}"]["targets"] == {"latency": {"p99": "300 ms"}}
    assert "targets" not in draft.spec
    assert says(draft.warnings, "cannot be carried over", "`db`")


def test_a_fraction_where_a_percentage_goes_is_refused():
    with pytest.raises(capplan.InputError, match=r"up to 1\b"):
        imported(openslo({"target": 99.9}, ratioMetric={"bad": source(ERRORS)}))
