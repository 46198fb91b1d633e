import json
import math
from pathlib import Path

import pytest

import capplan
from tests.support.manifests import listed, says, workload
from tests.support.traces import FORMATS, Call, bookshop, jaeger, spans_of, zipkin

ORDER = Call(
    "web",
    5,
    [Call("auth", 2), (Call("stock", 10, [Call("db", 1)] * 3), Call("price", 20)), Call("mail", 500, how="message")],
    "POST /order",
)
STEPS = ["web", "auth", {"parallel": [["stock", {"call": "db", "times": 3}], "price"]}, {"async": "mail"}]
OWN = {"web": 5, "auth": 2, "stock": 10, "db": 1, "price": 20, "mail": 500}


def imported(spans, form=jaeger, **files):
    return capplan.import_files({"traces.json": form(spans), **files})


def own_times(draft):
    return {name: float(tier["service_time"]["p50"].removesuffix(" ms")) for name, tier in draft.spec["tiers"].items()}


def calls_of(draft):
    (kind,) = draft.spec["requests"].values()
    return kind["calls"]


def skewed(spans):
    offsets = {"stock": 4000, "db": -77, "price": -3}
    return [span._replace(start=span.start + offsets.get(span.service, 0)) for span in spans]


def without_clients(spans):
    parents = {span.id: span.parent for span in spans if span.kind in ("client", "producer")}
    return [span._replace(parent=parents.get(span.parent)) for span in spans if span.id not in parents]


def with_shared_ids(spans):
    shared = {span.id: span.parent for span in spans if span.kind == "server" and span.parent}
    parents = {span.id: shared.get(span.parent, span.parent) for span in spans}
    return [
        span._replace(id=shared.get(span.id, span.id), parent=parents[shared.get(span.id, span.id)]) for span in spans
    ]


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_gives_the_steps_and_own_times(form):
    draft = imported(spans_of([ORDER] * 40), FORMATS[form])
    assert (calls_of(draft), own_times(draft), draft.sources[0].traces) == (STEPS, OWN, 40)
    latency = draft.latency["POST /order"]
    assert latency.measured_seconds["p50"] == pytest.approx(0.027)  # 5 + 2 + the longer of 13 and 20
    assert latency.predicted_seconds["p50"] == pytest.approx(0.027, rel=0.01)


@pytest.mark.parametrize(
    "untidy", [skewed, without_clients, with_shared_ids, lambda spans: spans[::-1], lambda spans: spans * 2]
)
def test_untidy_traces_give_the_same(untidy):
    draft = imported(untidy(spans_of([ORDER] * 40)), zipkin)
    assert (calls_of(draft), own_times(draft)) == (STEPS, OWN)


def test_a_span_whose_parent_is_missing_is_still_a_call():
    spans = spans_of([ORDER] * 40)
    lost = {span.parent for span in spans if span.service == "auth"}
    draft = imported([span for span in spans if span.id not in lost])
    assert (calls_of(draft), own_times(draft)) == (STEPS, OWN)
    assert says(draft.notes, "parent of 40 spans")


def test_kinds_have_their_shares_and_no_identifiers():
    reads = [Call("web", 1, name=f"GET /users/{1000 + number}?token=SECRET") for number in range(30)]
    draft = imported(spans_of(reads + [ORDER] * 10))
    shares = {name: kind["share"] for name, kind in draft.spec["requests"].items()}
    assert shares == {"GET /users/{id}": "75%", "POST /order": "25%"}
    assert "SECRET" not in draft.text


def test_each_tier_keeps_its_mean_number_of_calls():
    counts = [0, 0, 1, 2, 2, 7] * 10
    requests = [Call("web", 1, [Call("db", 1, how="untraced")] * count) for count in counts]
    overrides = {"demand": 100, "tiers.db.workers": 1, "tiers.db.current": 1, "tiers.web.current": 1}
    db = capplan.evaluate(capplan.loads(imported(spans_of(requests)).text, overrides=overrides)).tiers["db"]
    assert db.utilisation == pytest.approx(100 * 2 * 0.001, rel=0.01)


def test_lognormal_times_come_back_with_their_percentiles():
    web = imported(spans_of(bookshop(3000))).spec["tiers"]["web"]["service_time"]
    found = [float(web[key].removesuffix(" ms")) for key in ("p50", "p99")]
    assert found == pytest.approx([8, 8 * math.exp(0.4 * 2.3263)], rel=0.04)


def test_the_sample_is_what_its_generator_makes():
    assert Path("specs/bookshop/traces.json").read_text() == zipkin(spans_of(bookshop(80)))


def test_a_tier_with_very_different_operations_is_said_not_to_fit():
    requests = [Call("web", own, name=name) for name, own in (("quick", 1), ("slow", 200))] * 50
    assert says(imported(spans_of(requests)).warnings, "does not fit", "`quick`", "`web` has one `service_time`")
    assert not says(imported(spans_of(bookshop(400))).warnings, "fit")


def test_names_are_matched_to_workloads_and_the_rest_are_listed():
    request = Call("Web", 1, [Call("cart-service", 1), Call("stripe", 1)])
    draft = imported(spans_of([request] * 40), **{"k8s.json": listed(*map(workload, ["web", "cart", "cron"]))})
    assert [kind["calls"] for kind in draft.spec["requests"].values()] == [["web", "cart", "stripe"], ["cron"]]
    assert says(draft.warnings, "`stripe`", "no workload")
    assert says(draft.warnings, "no trace", "`cron`")
    assert capplan.optimise(capplan.loads(draft.text)).status == "optimal"


def test_spans_that_are_their_own_ancestors_end_with_a_note():
    spans = spans_of([ORDER] * 3)
    draft = imported([spans[0]._replace(parent=spans[1].id), *spans[1:]])
    assert (draft.latency["POST /order"].traces, says(draft.notes, "1 trace", "no root")) == (2, True)


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_that_is_cut_off_is_refused(form):
    text = FORMATS[form](spans_of([ORDER] * 2)).rstrip()
    for end in (*range(1, 40, 3), *range(40, len(text), 397), len(text) - 1):
        with pytest.raises(capplan.InputError, match="cut off"):
            capplan.import_files({"traces.json": text[:end]})


def test_zipkin_version_1_is_refused_with_the_way_to_version_2():
    with pytest.raises(capplan.InputError, match="api/v2"):
        capplan.import_files({"old.json": json.dumps([{"traceId": "1", "id": "1", "binaryAnnotations": []}])})


def with_client_tags(tags, kind="client"):
    spans = spans_of([Call("web", 10, [Call("it", 40, how="untraced")])] * 40)
    return [span._replace(tags=tags, kind=kind) if span.tags else span for span in spans]


@pytest.mark.parametrize(
    ("tags", "kind", "peer"),
    [
        ({"server.address": "api.payments.example"}, "client", "api.payments.example"),
        ({"http.url": "https://me:SECRET@api.payments.example/v1?key=SECRET"}, "client", "api.payments.example"),
        ({"server.address": "api.default.svc.cluster.local:80"}, "client", "api"),
        ({"db.system": "postgresql"}, None, "postgresql"),
    ],
)
def test_a_callee_with_no_spans_is_named_by_its_client(tags, kind, peer):
    draft = imported(with_client_tags(tags, kind), **{"k8s.json": listed(workload("web"), workload("api"))})
    assert draft.spec["requests"]["work"]["calls"] == ["web", peer]
    assert (draft.spec["tiers"]["web"]["service_time"]["p50"], "SECRET" in draft.text) == ("10 ms", False)


def test_time_in_calls_to_no_known_callee_is_warned_of():
    assert says(
        imported(with_client_tags({"server.address": "10.0.0.7"})).warnings, "80% of the `service_time` of `web`"
    )


def test_skew_with_no_kinds_does_not_free_a_needed_call():
    spans = without_clients(spans_of([Call("web", 10, [Call("api", 40)])] * 40))
    draft = imported([span._replace(kind=None, start=span.start + 15 * (span.service == "api")) for span in spans])
    assert (calls_of(draft), own_times(draft)) == (["web", "api"], {"web": 10, "api": 40})
    assert says(draft.warnings, "`api`", "no kind")
