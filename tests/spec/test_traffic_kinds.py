"""Rates, counts, counters and events, and what a file states of them."""

from fractions import Fraction

import pytest

from tests.support.exports import EPOCH, RATES, loaded, loads_of, refusal, stamps, table

COUNTS = [300 * rate for rate in RATES]
TOTALS = [9000, 129_000, 279_000, 729_000, 969_000]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("requests/s", 1),
        ("RequestsPerSecond", 1),
        ("Daily peak rps", 1),
        ("req/s (5 min avg)", 1),
        ("nginx.net.request_per_s", 1),
        ("sum(rate(http_requests_total[5m]))", 1),
        ('sum by (daily) (rate(http_requests_total{path="/per/hour"}[1m]))', 1),
        ("sum:trace.http.request.hits{env:prod}.as_rate()", 1),
        ("sum(rate(http_requests_total[5m])) * 60", 60),
        ("job:http_requests:rate5m", 1),
        ("stats.timers.web.count_ps", 1),
        ("RequestCount / PERIOD", 1),
        ("kreq/s", Fraction(1, 1000)),
        ("req/s (000s)", Fraction(1, 1000)),
        ("Requests/min (x1000)", Fraction(60, 1000)),
        ("Mreq/h", Fraction(3600, 10**6)),
        ("Requests/day (M)", Fraction(86400, 10**6)),
        ("rate(count(*), 1 minute)", 60),
        ("Anfragen pro Minute", 60),
        ("orders/min", 60),
        ("Throughput (rpm)", 60),
        ("requests-per-minute", 60),
        ("increase(http_requests_total[1m])", 60),
        ("RequestCount Sum 60", 60),
        ("requests_10m", 600),
        ("requests (5 min)", 300),
        ("Requests per 5 minutes", 300),
        ("sum(increase(http_requests_total[$__interval]))", 300),
        ("count", 300),
        ("Count of records", 300),
        ("request_count", 300),
        ("RequestCount", 300),
        ("Requests (Sum)", 300),
        ("Hourly requests", 3600),
    ],
)
def test_the_header_gives_the_unit(header, seconds):
    quoted = header.replace('"', '""')
    spec = loaded(table(f'time,"{quoted}"', [float(rate * seconds) for rate in RATES]))
    assert loads_of(spec) == RATES
    assert spec.warnings == ()


@pytest.mark.parametrize(
    "header",
    [
        "value",
        "requests",
        "Total",
        "Sum",
        "Week 12",
        "web server",
        "loadbalancing.googleapis.com/https/request_count [SUM]",
        "GET /api/reports/daily",
        "POST /count",
        "/v1/rates/hour",
        "https://example.com/min",
        "daily.example.com",
        "count.internal:9090",
        "hourly-batch",
        "word-count",
        "daily reports",
        "{job=rpm}",
        "service=count",
        "prod/us",
        "load (5 min avg)",
        "sum(queue_depth)",
        "sum(rate(http_requests_total[5m])) * 1.3",
        "http_requests_total",
    ],
)
def test_a_name_is_no_unit_and_the_warning_gives_the_other_reading(header):
    spec = loaded(table(f"time,{header}", RATES))
    assert loads_of(spec) == RATES
    (warning,) = spec.warnings
    assert "per second, with a peak of 1,500" in warning
    assert "counts per 5 min, the peak is 5: write `kind: count`" in warning


@pytest.mark.parametrize(
    "cells",
    [
        ["400 ops/s", "500 ops/s", "1.50K ops/s", "0.8 Kops/s"],
        ["400 req/s", "500 reqps", "1.5 kreq/s", "48 K req/m"],
        ["400 c/s", "500 cps", "0.0015 Mil rps", "48000 opm"],
    ],
)
def test_grafanas_units_are_read_in_the_cells(cells):
    spec = loaded(table("Time,api", cells))
    assert (loads_of(spec), spec.warnings) == (RATES, ())


def test_a_unit_may_stand_in_a_title_or_a_column():
    per_minute = [60 * rate for rate in RATES]
    assert loads_of(loaded("Requests per minute, March\n" + table("time,value", per_minute))) == RATES
    assert loads_of(loaded(table("time,value,unit", per_minute, ["req/min"] * 4))) == RATES
    assert loads_of(loaded(table("time,statistic,period,value", ["Sum"] * 4, [60] * 4, per_minute))) == RATES
    assert loads_of(loaded("Daily report\n" + table("time,value", RATES))) == RATES


def test_the_spec_has_the_last_word_and_a_conflict_is_warned_of():
    assert loads_of(loaded(table("time,value", COUNTS), "kind: count, scale: 150%")) == [1.5 * each for each in RATES]
    spec = loaded(table("time,count", COUNTS), "unit: /s")
    assert loads_of(spec) == COUNTS
    assert "450,000 a second" in spec.warnings[0]
    assert "it is 1,500" in spec.warnings[0]
    assert loaded(table("time,requests per 5 minutes", COUNTS), "kind: count").warnings == ()


def test_a_count_ties_exactly_with_a_throughput():
    assert loaded(table("time,count", [1000, 500, 100, 7], times=stamps(minutes=1))).peak == Fraction(1000, 60)


def test_a_gap_does_not_dilute_the_count_before_it():
    times = stamps(3) + stamps(30)[-4:]
    assert loads_of(loaded(table("time,count", [300, 300, 9000, 300, 300, 300, 300], times=times))) == [
        1,
        1,
        30,
        1,
        1,
        1,
        1,
    ]


def test_counts_follow_a_change_of_resolution():
    times = stamps(5) + stamps(40, minutes=1)[25:]
    assert loads_of(loaded(table("time,count", [300] * 5 + [60] * 15, times=times))) == [1] * 20


def test_jitter_does_not_change_the_interval():
    times = [EPOCH + second for second in (0, 59, 121, 180, 239, 300)]
    assert loads_of(loaded(table("time,count", [60] * 6, times=times))) == [1] * 6


def test_a_short_interval_is_not_stretched_to_the_usual_one():
    times = [f"2026-03-02 00:{minute:02}" for minute in (0, 5, 10, 11, 16, 21)]
    spec = loaded(table("time,count", [300, 300, 600, 300, 300, 300], times=times))
    assert (loads_of(spec), "after 1 min" in spec.warnings[0]) == ([1, 1, 10, 1, 1, 1], True)


def test_rows_may_give_their_own_start_and_end():
    spec = loaded("from,to,count\n00:00,08:00,28800\n08:00,09:00,36000\n09:00,17:00,28800\n17:00,00:00,25200\n")
    assert (loads_of(spec), (spec.trace.weights / 3600).tolist(), spec.warnings) == ([1, 10, 1, 1], [8, 1, 8, 7], ())


def test_a_count_and_a_counter_that_look_like_each_other_are_warned_of():
    assert "As `kind: counter`, the peak is 1." in loaded(table("time,count", range(300, 2400, 300))).warnings[0]
    assert "fall often" in loaded(table("time,a_total", [1, 3, 6, 9, 12, 15] * 4)).warnings[0]


def test_monthly_counts_are_over_the_days_of_each_month():
    content = table("month,count", [31 * 86400, 56 * 86400, 31 * 86400], times=["Jan-26", "Feb-26", "Mar-26"])
    assert loads_of(loaded(content)) == [1, 2, 1]


@pytest.mark.parametrize("totals", [TOTALS, [*TOTALS[:3], 450_000, 690_000], [5e6, 5.12e6, 150_000, 600_000, 840_000]])
def test_a_counter_gives_its_rises_through_a_reset(totals):
    spec = loaded(table("time,value", totals), "kind: counter")
    assert loads_of(spec) == (RATES if totals[3] != 450_000 else [400, 500, 570, 800])
    assert loads_of(loaded(table("time,http_requests_total", totals))) == loads_of(spec).expected


def test_a_counter_is_averaged_over_a_missing_sample():
    assert loads_of(loaded(table("time,a_total", [0, 300, "", 1500, 1800]))) == [1, 2, 1]


def test_a_sum_of_counters_that_partly_resets_makes_no_false_peak():
    spec = loaded(table("time,value", [9e8, 9e8 + 300, 6e8, 6e8 + 600]), "kind: counter")
    assert loads_of(spec) == [1, 2]
    assert "not to near zero" in spec.warnings[0]


def test_values_that_only_rise_are_pointed_out():
    assert "running total, whose peak is 1,500" in loaded(table("time,value", TOTALS)).warnings[0]


def test_the_load_on_one_target_is_pointed_out():
    assert "one target" in loaded(table("time,RequestCountPerTarget", COUNTS)).warnings[0]


LOG = "2026-03-02T00:00:59.9Z,200\n2026-03-02T00:00:10Z,500\n2026-03-02T00:02:00Z,200\n2026-03-02T00:00:10Z,200\n"


@pytest.mark.parametrize(
    "content",
    [
        "timestamp,status\n" + LOG,
        LOG,
        "received\n" + LOG.replace(",200", "").replace(",500", ""),
        "path,ts\n/a,1772409659900\n/b,1772409610000\n/a,1772409720000\n/a,1772409610000\n",
        "".join(
            f'10.0.0.1 - - [02/Mar/2026:01:{time} +0100] "GET /a?b=\\"c\\" HTTP/1.1" 200 5 "-" "curl/8"\n'
            for time in ("00:59", "00:10", "02:00", "00:10")
        ),
    ],
)
def test_events_are_counted_by_the_minutes_of_the_clock_with_the_empty_ones(content):
    assert loads_of(loaded(content, "kind: events")) == [3 / 60, 0, 1 / 60]


def test_events_take_a_bucket_and_where():
    spec = loaded("timestamp,status\n" + LOG, "kind: events, bucket: 30 s, where: {status: 2*}")
    assert loads_of(spec) == [1 / 30, 1 / 30, 0, 0, 1 / 30]


@pytest.mark.parametrize(
    ("content", "keys", "remedy"),
    [
        ("timestamp,status\n" + LOG, "", "`kind: events`"),
        ("timestamp,bytes\n" + LOG, "", "`kind: events`"),
        (table("time,p99 latency (ms)", RATES), "", "looks like a number of requests"),
        (table("time,RequestCount Average 300", [1] * 4), "", "their Sum"),
        ("count\n5\n7\n", "", "bucket: 5 min"),
        (table("time,count", [5]), "", "bucket: 5 min"),
        (table("date,count", RATES, times=[f"0{n}/01/2026" for n in range(1, 5)]), "", "day or month first"),
        (table("time,a", [5]), "kind: counter", "two samples"),
        (table("time,a", RATES), "bucket: 5 min", "Add `kind"),
        (table("time,a", RATES), "kind: counter, unit: /min", "Remove `unit`"),
        (table("time,a", RATES), "scale: +30%", "`130%`"),
    ],
)
def test_what_is_unclear_is_refused_with_what_to_write(content, keys, remedy):
    assert remedy in refusal(content, keys)
