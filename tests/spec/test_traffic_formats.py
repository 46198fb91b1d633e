"""Each format that a traffic file comes in, small and large."""

import gzip
import json
from datetime import timedelta
from random import Random

import pytest

from capplan.reading.data import delimited, streams
from tests.support.exports import EPOCH, RATES, START, loaded, loads_of, prometheus, refusal, stamps, table, workbook

COUNTS = [300 * rate for rate in RATES]
ISO = stamps(form="%Y-%m-%dT%H:%M:%S+00:00")
SHEET = [["time", "rps"], *([START + timedelta(minutes=5 * step), rate] for step, rate in enumerate(RATES))]


def metric_data(rows=slice(None), status="Complete", **more):
    result = {"Id": "m1", "Label": "RequestCount", "StatusCode": status}
    result |= {"Timestamps": ISO[rows][::-1], "Values": COUNTS[rows][::-1]}
    return json.dumps({"MetricDataResults": [result], "Messages": [], **more}, indent=2)


def statistics(unit="Count", label="RequestCount", **values):
    points = [
        {"Timestamp": ISO[n], **{key: each[n] for key, each in values.items()}, "Unit": unit} for n in (2, 0, 3, 1)
    ]
    return json.dumps({"Label": label, "Datapoints": points})


def console(statistic="Sum", status="Complete"):
    head = f"Id,m1\nStatusCode,{status}\nMessages,\nFull label,AWS/ApiGateway ApiName:daily Count {statistic} 60\n"
    return head + table("Label,api", [60 * rate for rate in RATES], times=stamps(form="%Y/%m/%d %H:%M:%S"))


EXPORTS = {
    "csv": table("time,rps", RATES),
    "workbook": workbook(Notes=[["Exported by the platform team"], ["Year", 2026]], Data=[["Traffic"], [], *SHEET]),
    "prometheus": prometheus(({"__name__": "job:http_requests:rate5m", "job": "api"}, RATES)),
    "prometheus counter": prometheus(({"__name__": "hits_total"}, [0, 120_000, 270_000, 720_000, 960_000])),
    "prometheus with no value": prometheus(({}, [*RATES, "NaN", "+Inf"])),
    "with a comment": "// March\n" + prometheus(({}, RATES)),
    "promtool": json.dumps(json.loads(prometheus(({}, RATES)))["data"]["result"]),
    "get-metric-data": metric_data(),
    "pages": metric_data(slice(2, 4), "PartialData", NextToken="x") + "\n" + metric_data(slice(2)),
    "get-metric-statistics": statistics(Sum=COUNTS, Average=[1.0] * 4),
    "a rate's statistics": statistics("Count/Second", "ReadIOPS", Maximum=RATES),
    "console": console(),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_format_is_told_by_its_content_zipped_or_not(name):
    content = EXPORTS[name]
    plain = content if isinstance(content, bytes) else content.encode()
    saved = (
        []
        if isinstance(content, bytes)
        else [content.replace("\n", "\r\n").encode("utf-16"), content.encode("utf-8-sig")]
    )
    for each in (plain, gzip.compress(plain), *saved):
        assert loads_of(loaded(each)) == RATES


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (metric_data(status="PartialData"), "PartialData"),
        (metric_data(NextToken="x"), "NextToken"),
        (console(status="PartialData"), "PartialData"),
        (prometheus(({}, RATES), warnings=["a store did not answer"]), "a store did not answer"),
        (workbook(Data=[*SHEET, [START + timedelta(days=1), "=B2*9"]]), "formula with no saved result"),
    ],
    ids=lambda each: str(each)[:20] if isinstance(each, str) else "workbook",
)
def test_an_export_that_may_lack_the_peak_is_warned_of(content, warning):
    assert warning in loaded(content).warnings[0]


def test_a_sheet_is_chosen_by_name():
    content = workbook(March=SHEET, April=[SHEET[0], *([time, 1.234] for time, _ in SHEET[1:])])
    assert "`sheet: March`" in refusal(content)
    assert loads_of(loaded(content, "sheet: april")) == [1.234] * 4
    assert "Did you mean `April`" in refusal(content, "sheet: Aprl")


FAR_CELL = workbook(Data=[*SHEET, *[[]] * 3000, {"XFD": 1}])
FAULTY = {
    "empty reply": (prometheus(), "no samples"),
    "empty series": (metric_data(slice(0)), "no samples"),
    "empty datapoints": ('{"Label": "RequestCount", "Datapoints": []}', "no samples"),
    "error": ('{"status": "error", "errorType": "bad_data", "error": "too many points"}', "too many points"),
    "instant": (json.dumps({"data": {"result": [{"metric": {}, "value": [EPOCH, "5"]}]}}), "query_range"),
    "not samples": ('{"metric": {}, "values": [{"a": 1}]}', "not a time and a number"),
    "negative": (prometheus(({}, [1, -1])), "negative"),
    "cpu": (statistics("Percent", "CPUUtilization", Maximum=RATES), "looks like a number of requests"),
    "other JSON": ('{"panels": []}', "not a reply"),
    "cut JSON": (metric_data()[:-60], "cut off"),
    "cut gzip": (gzip.compress(EXPORTS["csv"].encode())[:-9], "cut off"),
    "cut workbook": (EXPORTS["workbook"][:-200], "cannot be read"),
    "far cell": (FAR_CELL, "30,000,000 cells"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(50), ".xlsx"),
    "deep": ('{"a":' * 10**5, "40 deep"),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_export_is_refused(name):
    content, cause = FAULTY[name]
    assert cause in refusal(content)


def test_a_file_that_unzips_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(streams, "MAX_DATA_BYTES", 2**20)
    assert "limit of 1 MiB" in refusal(gzip.compress(b"time,rps\n" + b"1,1\n" * 2**19))


@pytest.fixture
def in_small_blocks(monkeypatch):
    """So that a small file takes the path of a large one."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(delimited, "_SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 0)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.250+01:00", "%m/%d/%Y %I:%M %p", "%d/%b/%Y:%H:%M:%S +0000", "%s"]
)
@pytest.mark.parametrize("style", ["plain", "decimal comma", "quoted", "units", "crlf", "utf-16", "spaced"])
def test_a_large_file_reads_as_a_small_one_does(form, style, in_small_blocks):
    random = Random(1)
    first, second = ([round(random.uniform(0, 3000), 2) for _ in range(1500)] for _ in range(2))
    cell = {"quoted": '"{:,}"', "units": "{} req/s", "spaced": " {}"}.get(style, "{}")
    columns = [[cell.format(load) for load in loads] for loads in (first, second)]
    if style == "decimal comma":
        columns = [[each.replace(".", ",") for each in column] for column in columns]
    columns[1][700], second[700] = "", 0
    columns[1][900], second[900] = "null", 0
    separator = ";" if style == "decimal comma" else ","
    header = separator.join(["time", "a", "b"])
    lines = table(header, *columns, times=stamps(1500, 7, form=form), separator=separator).split("\n")
    lines[1200:1200] = [header]
    lines[1000:1000] = ["", separator * 2]
    content = ("\r\n" if style == "crlf" else "\n").join([*lines[:-1], separator.join(["Total", "5", "6"])])
    spec = loaded(content.encode("utf-16" if style == "utf-16" else "utf-8"), "column: all")
    assert loads_of(spec) == [a + b for a, b in zip(first, second, strict=True)]
    assert set(spec.trace.weights) == {420}


@pytest.mark.parametrize(
    ("row", "cause"), [("soon,5", "`soon`"), ("{},-5", "negative"), ("{},5,6", "3 cells"), ("{},inf", "`inf`")]
)
def test_a_fault_far_down_a_large_file_has_its_line(row, cause, in_small_blocks):
    lines = table("time,rps", [7] * 2000).split("\n")
    lines[1500] = row.format(lines[1500].split(",")[0])
    message = refusal("\n".join(lines))
    assert message.startswith("export:1501: ")
    assert cause in message


def test_labelled_rows_and_quoted_line_ends_cross_blocks(in_small_blocks):
    rows = [f'{time},{pod},{load},"two\nlines"' for pod, load in (("a", 1), ("b", 2), ("c", 4)) for time in stamps(500)]
    content = "\n".join(["time,pod,rps,note", *rows])
    assert loads_of(loaded(content, "column: all, where: {pod: [a, c]}")) == [5] * 500
