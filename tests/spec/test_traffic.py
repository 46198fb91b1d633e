from fractions import Fraction
from random import Random

import pytest

import capplan

SPEC = "demand: {demand}\ntiers: {{web: {{availability: 99%, cost: 1, throughput: 500}}}}"
LOADS = [100, 1200, 100, 350.5]
CLEAN = {100: Fraction(1, 2), 350.5: Fraction(1, 4), 1200: Fraction(1, 4)}
ISO = [f"2026-03-0{day} 00:00" for day in range(1, 5)]


def loaded(content, demand="traffic.csv"):
    return capplan.loads(SPEC.format(demand=demand), files={"traffic.csv": content})


def levels(content, demand="traffic.csv"):
    return {level.load: level.share for level in loaded(content, demand).demand}


def series(header="time,load", times=ISO, loads=LOADS, row="{},{}"):
    return "\n".join([header, *(row.format(*pair) for pair in zip(times, loads, strict=True))]) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        series(),
        series().encode("utf-16"),
        series("Zeit;Last", loads=["100", "1.200", "100", "350,5"], row="{};{}").encode("cp1252"),
        series('sep=;\n"Time";"Value"', row="{};{}"),
        series("Traffic, March\nExported,2026-03-05\n,\ntime,load") + ",\nTotal,1750.5\nEnd of report\n",
        series(loads=["100", '"1,200"', "100", "350.5"]),
        series("host\tTime\tlatency ms\tRPS", row="web\t{}\t12\t{}"),
        series(""),
        series("date,time,load", [f"01/03/2026,{hour}:00" for hour in range(9, 13)]),
        series(times=["1772323200000", "1772323260000", "1772323320000", "1772323380000"]),
        series(times=["11:00 PM", "11:30 PM", "12:00 AM", "12:30 AM"]),
        series(times=["30.01.2026", "31.01.2026", "01.02.2026", "02.02.2026"]),
        series(times=["1/30/26", "1/31/26", "2/1/26", "2/2/26"]),
        series(times=["01/02/2026", "02/02/2026", "03/02/2026", "04/02/2026"]),
        series(times=["20260130", "20260131", "20260201", "20260202"]),
        series(
            times=["2026-03-29T00:00+01:00", "2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00", "2026-03-29T02:00Z"]
        ),
        series(times=ISO[::-1]),
        series("hour,value", range(4)),
        series("time,Requests per minute", loads=[6000, 72000, 6000, 21030]),
        series("time,load (k rps)", loads=[0.1, 1.2, 0.1, 0.3505]),
        series(loads=["100 req/s", "1.2K req/s", "6000/min", "350.5 rps"]),
        series() + "2026-03-05 00:00,null\n",
        series("time,load\n,req/min", loads=[6000, 72000, 6000, 21030]),
        series(loads=["１００", "１２００", "100", "350.5"]),
        "load,share\n100,50%\n350.5,25%\n1200,25%",
        "time,load\n00:00,100\n02:00,1200\n03:00,350.5",
    ],
)
def test_every_spelling_gives_the_same_levels(content):
    assert levels(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (series("time;load", loads=[1, "1.200", 3, 4], row="{};{}"), 3, "could mean 1.2 or 1200"),
        (series(loads=[1, 2, "3,5", 4]), 4, "has 3 cells"),
        (series(loads=[1, "#DIV/0!", 3, 4]), 3, "spreadsheet's error"),
        (series(loads=[""] * 4), 1, "no column holds loads"),
        (series(loads=[1, -2, 3, 4]), 3, "negative"),
        (series(loads=[1, "lots", 3, 4]), 3, "`lots`"),
        (series(times=[*ISO[:3], "soon"]), 5, "`soon`"),
        (series(times=ISO[:2] * 2, loads=[1, 2, 3, 4]), 4, "also on line 2"),
        (series("time,east,west", row="{},{},5"), 1, "`east` or `west` could be the load"),
        ("time,load\n", 1, "no rows"),
    ],
)
def test_an_unclear_file_is_refused_at_its_row(content, line, cause):
    with pytest.raises(capplan.InputError) as error:
        loaded(content)
    ((file, at, message),) = (vars(problem).values() for problem in error.value.problems)
    assert (file, at) == ("traffic.csv", line)
    assert cause in message


def test_the_column_and_unit_can_be_stated():
    content = series("time,east,west", loads=[6000, 72000, 6000, 21030], row="{},5,{}")
    assert levels(content, "{file: traffic.csv, column: West, unit: /min}") == CLEAN


def test_a_gap_in_the_record_is_left_out():
    minutes = [*range(20), *range(500, 520)]
    spec = loaded(series("minute,load", minutes, [1] * 20 + [9] * 20))
    assert [level.share for level in spec.demand] == [Fraction(1, 2)] * 2
    assert "1 gap left out" in spec.notes[0]


def test_loads_are_only_ever_rounded_up():
    random = Random(0)
    loads = [round(random.lognormvariate(6, 0.6), 1) for _ in range(5000)]
    found = levels(series("hour,load", range(5000), loads))
    assert (len(found), float(max(found)), sum(found.values())) == (24, max(loads), 1)
    width = max(loads) / 24
    for limit in range(0, 4000, 25):
        share = sum(share for load, share in found.items() if load > limit)
        assert sum(x > limit for x in loads) <= share * 5000 <= sum(x > limit - width for x in loads)


def test_paths_are_relative_to_the_spec_and_text_never_reads_the_disk(written):
    data, text = written(series(), "traffic.csv"), SPEC.format(demand="traffic.csv")
    assert capplan.load(written(text)).peak == 1200
    with pytest.raises(capplan.InputError, match="was not given"):
        capplan.loads(SPEC.format(demand=data), name=str(data.with_name("spec.yaml")))
    with pytest.raises(capplan.InputError, match=r"spec\.yaml:1: there is no file"):
        capplan.load(written(text.replace("traffic", "other")))
