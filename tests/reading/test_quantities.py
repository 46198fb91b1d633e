from contextlib import suppress
from fractions import Fraction as F

import pytest
from hypothesis import given
from hypothesis import strategies as st

from capplan.reading.money import read_money
from capplan.reading.numbers import read_number
from capplan.reading.quantities import (
    HOUR,
    read_hourly_rate,
    read_load,
    read_seconds,
    read_share,
    read_time_share,
)


def hours(text):
    return read_seconds(text, bare=HOUR) / HOUR


def amount(text):
    return read_money(text).amount


READ = {
    read_share: {
        "99.9%|99,9 %|0.999|0,999|99.9|99,900|three nines|Three-Nines|3 9s|3 nines|3 9's|99.9 percent": "0.999",
        "three and a half nines|3.5 nines|99.95%": "0.9995",
        "1|100|100%": "1",
        "1%|.01|1e-2": "0.01",
    },
    hours: {
        "4|4 h|4hrs|4 Hours|240 min|240m|4h|14,400 s|4.0 hr.": "4",
        "1h 30m|1h30m|1H 30M|1,5 h|1 hour and 30 minutes|90 mins": "1.5",
        "1.2M hours|1.2 million hours|1,200,000|1 200 000 h|1200k|1200 kh|1.200.000 h|1.2e6": "1200000",
        "150 days|3,600 h": "3600",
        "1 year|12 months|365d": "8760",
        "250ms|0,250 s|250000 µs": "1/14400",
    },
    read_load: {
        "1.2k rps|1200|1,200 QPS|1.2krps|72000/min|72k rpm|1200 req/s|1,2k|1200 requests per second": "1200",
        "100M/day|100 million a day|100M requests/day": "31250/27",
        "300/min|1500/5min|300 per minute": "5",
    },
    amount: {
        "$1,200|1200 €|1.200,00 €|1,200.00 EUR|€1 200|1'200 CHF|USD 1,200|$1.2k|1200,- €|1,200|£1,200/mo": "1200",
        "291,67 €": "291.67",
        "1.367|$1.367|1.3670 €": "1.367",
        "0,096 €/h|0.096/h|$0.096 per hour": "0.096",
        "₹1,20,000": "120000",
    },
    read_hourly_rate: {"1e-4|0.876/year|87.6%/yr|100/1000000 h|0.0024 failures per day": "0.0001"},
    read_time_share: {"52.56 min/year|4.38 min per month|8.64 s a day": "0.0001"},
}


@pytest.mark.parametrize(
    ("read", "text", "expected"),
    [(read, text, value) for read, rows in READ.items() for texts, value in rows.items() for text in texts.split("|")],
)
def test_values_are_read_exactly(read, text, expected):
    assert read(text) == F(expected)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_share, "120%", "above 100%"),
        (read_share, "many nines", "expected a share"),
        (read_share, ".nan", "expected a share"),
        (hours, "1:30", "hours and minutes"),
        (hours, "30M", "minutes, months or millions"),
        (hours, "4 parsecs", "not a unit of time"),
        (hours, "1h 30", "expected a time"),
        (read_seconds, "300", "needs a unit"),
        (read_load, "-5 rps", "negative"),
        (read_load, "5 Mbps", "expected a load"),
        (read_load, "1e999999999", "range"),
        (amount, "1.200 €", "1.2 or 1200"),
        (amount, "1,200 €", "1.2 or 1200"),
        (amount, "$5 EUR", "two currencies"),
        (amount, "-$5", "negative"),
        (amount, "5/m", "per minute or per month"),
        (amount, "5 each", "not a known currency"),
        (amount, "1,2,3", "separators"),
        (read_time_share, "52 min", "what period"),
    ],
)
def test_unclear_values_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@given(st.integers(0, 10**12), st.integers(0, 99))
def test_grouped_numbers_read_back(whole, cents):
    english = f"{whole:,}.{cents:02}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert read_number(english) == read_number(german) == whole + F(cents, 100)


@pytest.mark.parametrize("read", list(READ))
@given(st.lists(st.sampled_from([*"0019.,e-/ %$€kMhms'²٣", "per", "nines", "rps", "min"]), max_size=8).map("".join))
def test_any_text_gives_a_number_or_a_plain_error(read, text):
    with suppress(ValueError):
        assert read(text) >= 0
