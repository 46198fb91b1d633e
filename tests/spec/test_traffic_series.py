"""Files with several series, and times as people have them."""

from datetime import datetime

import pytest

from tests.support.exports import EPOCH, RATES, loaded, loads_of, prometheus, refusal, stamps, table

A, B = [100, 400, 500, 300], [300, 100, 1000, 500]


def in_rows(header="pod,time,rps", by_time=False):
    rows = [
        (name, time, load) for name, loads in (("a", A), ("b", B)) for time, load in zip(stamps(), loads, strict=True)
    ]
    rows = sorted(rows, key=lambda row: row[1]) if by_time else rows
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


TWO_SERIES = [
    table("time,a,b", A, B),
    table("time;a;b", A, B, separator=";"),
    in_rows(),
    in_rows("Series,Time,Value", by_time=True),
    prometheus(({"pod": "a"}, A), ({"pod": "b"}, B)),
    table('Time,"{pod=""a""}","{pod=""b""}"', A, B),
]


@pytest.mark.parametrize("content", TWO_SERIES)
def test_several_series_are_refused_until_the_spec_chooses(content):
    assert "column: all" in refusal(content)
    assert loads_of(loaded(content, "column: all")) == RATES
    assert loads_of(loaded(content, "column: [a, b]")) == RATES
    assert loads_of(loaded(content, "column: b")) == B
    assert "no column or series `c`" in refusal(content, "column: [a, c]")


@pytest.mark.parametrize("content", [TWO_SERIES[2], *TWO_SERIES[4:]])
def test_where_keeps_series_by_label(content):
    assert loads_of(loaded(content, "where: {pod: B}")) == B
    assert loads_of(loaded(content, "where: {pod: '*'}, column: all")) == RATES
    assert "`where` keeps no" in refusal(content, "where: {pod: c}")
    assert "Did you mean `pod`" in refusal(content, "where: {pods: a}")
    assert "matches `c`" in loaded(content, "where: {pod: [a, c]}, unit: /s").warnings[0]


def test_naming_the_column_of_values_does_not_pick_one_pod():
    assert "column: [rps, all]" in refusal(in_rows(), "column: rps")
    assert loads_of(loaded(in_rows(), "column: [rps, all]")) == RATES


def test_series_may_be_named_by_numbers():
    assert loads_of(loaded(table("Time,200,404", A, B), "column: all")) == RATES
    rows = in_rows("status,time,rps").replace("\na,", "\n200,").replace("\nb,", "\n503,")
    assert loads_of(loaded(rows, "column: all")) == RATES


@pytest.mark.parametrize(
    "content",
    [
        table("time,a,b,Total", A, B, RATES),
        table("time,a,b,p99 latency", A, B, [7] * 4),
        table("time,requests,errors", RATES, A),
        table("time,2xx,5xx", A, B),
    ],
)
def test_all_counts_each_request_once(content):
    assert loads_of(loaded(content, "column: all")) == RATES


def test_a_histograms_buckets_are_not_summed():
    assert "le: +Inf" in refusal(prometheus(({"le": "0.1"}, A), ({"le": "+Inf"}, RATES)), "column: all")


def test_a_load_among_unknown_columns_is_taken_with_a_warning():
    spec = loaded(table("time,rps,forecast", RATES, A))
    assert loads_of(spec) == RATES
    assert "`forecast` ignored" in spec.warnings[0]
    assert "could be the load" in refusal(table("time,checkout requests,search", RATES, A))


@pytest.mark.parametrize("header", ["2xx,5xx", "successful requests,failed requests", "api,errors"])
def test_failed_requests_are_not_dropped_from_the_load(header):
    assert "column: all" in refusal(table(f"time,{header}", *([f"{x} req/s" for x in each] for each in (A, B))))


@pytest.mark.parametrize("keys", ["", "column: all"])
def test_statistics_of_one_series_are_not_summed(keys):
    assert "column: max rps" in refusal(table("time,avg rps,max rps", A, RATES), keys)


def test_other_columns_of_time_and_percentiles_are_no_series():
    starts = [EPOCH + 300 * step for step in range(4)]
    counts = [300 * rate for rate in RATES]
    for content in (
        table("beginTimeSeconds,endTimeSeconds,count", [each + 300 for each in starts], counts, times=starts),
        table("_time,count,_span", counts, [300] * 4),
        table("Timestamp,Requests/s,50%,95%", RATES, A, B, times=starts),
    ):
        assert (loads_of(loaded(content)), loaded(content).warnings) == (RATES, ())


def test_an_empty_load_is_not_replaced_in_silence():
    assert "`rps` has no samples" in loaded(table("time,rps,users", [""] * 4, A), "unit: /s").warnings[0]


def test_a_label_that_changes_now_and_then_makes_no_second_series():
    assert loads_of(loaded(table("time,rps,release", RATES, ["v1", "v1", "v2", "v1"]))) == RATES


def test_a_pod_that_is_replaced_adds_nothing_afterwards():
    content = prometheus(({"pod": "a"}, [5, 5]), ({"pod": "b"}, [7, 7], 600), ({"pod": "c"}, [1] * 4))
    assert loads_of(loaded(content, "column: all")) == [6, 6, 8, 8]
    assert loads_of(loaded(table("time,a,b", [5, "", "", 5], [1] * 4), "column: all")) == [6, 1, 1, 6]


def test_series_that_are_scraped_at_different_moments_are_summed():
    rows = [
        f"{EPOCH + 60 * step + late},{name},{load}"
        for step in range(5)
        for name, late, load in (("a", 0, 5), ("b", 20, 7))
    ]
    content = "\n".join(["time,pod,rps", *rows])
    assert "2 series" in refusal(content)
    assert loads_of(loaded(content, "column: all")) == [5] + [12] * 9


def test_each_counter_resets_on_its_own():
    name = {"__name__": "http_requests_total"}
    content = prometheus((name | {"pod": "a"}, [9000, 9300, 300, 600]), (name | {"pod": "b"}, [5000, 5600, 6200, 6800]))
    assert loads_of(loaded(content, "column: all")) == [3, 3, 3]


NEW_YEAR = datetime(2025, 12, 31, 23, 50)


@pytest.mark.parametrize(
    "times",
    [
        *(
            stamps(start=NEW_YEAR, form=form)
            for form in (
                "%d/%b/%Y:%H:%M:%S +0000",
                "[%d/%b/%Y:%H:%M:%S -0700]",
                "%b %d %H:%M:%S",
                "%b %d, %Y @ %H:%M:%S.000",
                "%a %b %d %H:%M:%S UTC %Y",
                "%a, %d %b %Y %H:%M:%S GMT",
                "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
                "%Y-%m-%d %H:%M:%S +0000 UTC",
                "%Y-%m-%d %H:%M:%S,000",
                "%Y/%m/%d %H:%M",
                "%m/%d/%Y %I:%M %p",
                "%d.%m.%Y %H:%M",
                "%m/%d %H:%M",
                "%Y%m%d%H%M",
                "%H:%M",
            )
        ),
        ["46023", "46023.00347", "46023.00694", "46023.01042"],
        ["46023", "46023,00347", "46023,00694", "46023,01042"],
        ["46023,125", "46023,1285", "46023,1319", "46023,1354"],
        *([(EPOCH + 300 * step) * scale for step in range(4)] for scale in (1, 1.0, 10**3, 10**6, 10**9)),
    ],
    ids=lambda times: str(times[1]),
)
def test_every_spelling_of_five_minutes_gives_the_same_counts(times):
    spec = loaded(table("time;count", [300 * rate for rate in RATES], times=times, separator=";"))
    assert (loads_of(spec), spec.trace.weights.tolist()) == (RATES, [300] * 4)


@pytest.mark.parametrize(
    "times",
    [
        ["Dec 30", "Dec 31", "Jan 01", "Jan 02"],
        ["30-Dec", "31-Dec", "1-Jan", "2-Jan"],
        ["Feb 27", "Feb 28", "Mar 1", "Mar 2"],
        ["Feb 28", "Feb 29", "Mar 1", "Mar 2"],
        ["Jan-24", "Jan-25", "Jan-26", "Jan-27"],
        ["30.12.", "31.12.", "01.01.", "02.01."],
        ["30.12", "31.12", "01.01", "02.01"],
        ["Sat", "Sun", "Mon", "Tue"],
        ["2026-03-28T00:00+01:00", "2026-03-29T00:00+01:00", "2026-03-30T00:00+02:00", "2026-03-31T00:00+02:00"],
    ],
    ids=lambda times: times[1],
)
def test_days_keep_their_order_and_even_weights(times):
    spec = loaded(table("day,rps", RATES, times=times))
    assert (loads_of(spec), spec.trace.weights.tolist()) == (RATES, [86400] * 4)


def test_months_run_on_across_a_new_year():
    spec = loaded(table("month,rps", RATES, times=["Nov-25", "Dec-25", "Jan-26", "Feb-26"]))
    assert (loads_of(spec), (spec.trace.weights / 86400).tolist()) == (RATES, [30, 31, 31, 28])


def test_a_date_may_be_in_parts():
    content = "year,month,day,hour,count\n2025,12,31,23,3600\n2026,1,1,0,7200\n2026,1,1,1,3600\n"
    assert loads_of(loaded(content)) == [1, 2, 1]


@pytest.mark.parametrize("order", ["as written", "newest first", "sorted"])
@pytest.mark.parametrize(
    ("day", "hours"),
    [("2026-10-25", [0, 1, 2, 2, 3, 4]), ("2026-11-01", [0, 1, 1, 2, 3, 4]), ("2026-03-29", [0, 1, 3, 4])],
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_change_of_the_clocks_loses_no_sample(day, hours, minutes, order):
    times = [f"{day} {hour:02}:{minute:02}" for hour in hours for minute in range(0, 60, minutes)]
    rows = list(zip(times, range(1, len(times) + 1), strict=True))
    rows = {"as written": rows, "newest first": rows[::-1], "sorted": sorted(rows)}[order]
    spec = loaded("\n".join(["time,rps", *(f"{time},{load}" for time, load in rows)]))
    assert loads_of(spec) == list(range(1, len(times) + 1))
    assert set(spec.trace.weights) == {60 * minutes}
