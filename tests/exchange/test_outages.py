import json
from datetime import datetime, timedelta
from random import Random

import mpmath
import pytest

import capplan
from tests.support.manifests import listed, says, workload

START = datetime(2025, 1, 1)
# Once merged, 2 h and 1 h, over 100 h.
ROWS = [(0, 1.5), (1, 2), (50, 50), (99, 100)]


def at(hours, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(hours=hours)).strftime(form)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def imported(text, **flags):
    return capplan.import_files({"log": text}, **flags)


@pytest.mark.parametrize(
    "text",
    [
        table("start,end", [(at(start), at(end)) for start, end in ROWS]),
        table("Resolved At,Title,Started At", [(at(end), "x", at(start)) for start, end in reversed(ROWS)]),
        table("start,duration (min)", [(at(start), 60 * (end - start)) for start, end in ROWS]),
        table("began,duration", [(at(start), f"{end - start} h") for start, end in ROWS]),
        table("start,end", [(at(start + 2) + "+02:00", at(end) + "Z") for start, end in ROWS]),
        table("start,end", [(int(1.7e9 + 3600 * start), int(1.7e9 + 3600 * end)) for start, end in ROWS]),
        json.dumps(
            {"page": {}, "incidents": [{"created_at": at(start), "resolved_at": at(end)} for start, end in ROWS]}
        ),
    ],
)
def test_overlaps_are_merged_and_rows_with_no_length_left_out(text):
    draft = imported(text)
    (source,) = draft.sources
    assert (source.outages, source.downtime_hours, source.mttr_hours, source.mttf_hours) == (2, 3, 1.5, 48.5)
    assert draft.spec["incidents"] == {"outages": {"rate": "175.2/year", "duration": "90 min"}}
    assert capplan.optimise(capplan.loads(draft.text)).status == "optimal"


def test_the_intervals_leave_a_fortieth_on_each_side():
    (source,) = imported(
        table("start,end", [(at(100 * n), at(100 * n + 2)) for n in range(7)]), log={"period": "1014 h"}
    ).sources
    low, high = source.mttf_interval_hours

    def at_most(count, mean):
        return float(sum(mpmath.exp(-mean) * mpmath.mpf(mean) ** k / mpmath.factorial(k) for k in range(count + 1)))

    assert (at_most(7, 1000 / low), 1 - at_most(6, 1000 / high)) == pytest.approx((0.025, 0.025))
    assert [at_most(6, 14 / each) for each in source.mttr_interval_hours] == pytest.approx([0.025, 0.975])


def test_where_picks_rows_and_a_wrong_header_is_refused():
    text = table(
        "start,end,impact",
        [(at(10 * n), at(10 * n + 1), each) for n, each in enumerate(["minor", "major", "critical"])],
    )
    assert imported(text, where={"impact": ["major", "critical"]}).sources[0].outages == 2
    assert says(imported(text).warnings, "--where impact=")
    with pytest.raises(capplan.InputError, match="Did you mean `impact`"):
        imported(text, where={"impakt": "major"})


def test_a_log_that_names_services_gives_each_its_incident():
    text = table("start,end,service", [(at(0), at(1), "Web"), (at(50), at(53), "dns"), (at(99), at(100), "web")])
    draft = capplan.import_files({"log.csv": text, "k8s.json": listed(workload("web"))})
    assert draft.spec["incidents"] == {
        "outages of web": {"tiers": ["web"], "rate": "175.2/year", "duration": "60 min"},
        "outages": {"rate": "87.6/year", "duration": "3 h"},
    }
    assert says(draft.warnings, "`dns`", "no tier")


def test_units_are_merged_each_on_its_own():
    text = table(
        "node,start,end",
        [(unit, at(start), at(end)) for unit, start, end in [("a", 0, 2), ("a", 1, 3), ("b", 1, 2), ("c", 98, 100)]],
    )
    draft = imported(text, units=10)
    (source,) = draft.sources
    assert (source.outages, source.mttr_hours, source.mttf_hours) == (3, 2, pytest.approx((10 * 100 - 6) / 3))
    assert "tiers.service.mttf" not in draft.assumed
    assert "tiers.service.mttf" in imported(text).assumed
    with pytest.raises(capplan.InputError, match="more than 2"):
        imported(text, units=2)


def fleet(seed, shared=()):
    random, rows = Random(seed), []
    for unit in range(40):
        now = 0
        while (now := now + random.expovariate(1 / 2000)) < 8760:
            rows.append((f"n{unit}", at(now), at(now := now + random.lognormvariate(2, 1))))
        rows += [(f"n{unit}", at(start), at(start + 12)) for start in shared if unit < 10]
    return table("host,start,end", rows)


def test_only_failures_with_a_common_cause_are_said_not_to_be_independent():
    assert not any(says(imported(fleet(seed), units=40).warnings, "independent") for seed in range(25))
    assert all(says(imported(fleet(seed, [3000]), units=40).warnings, "not independent") for seed in range(3))


def test_one_outage_gives_no_rate():
    assert "incidents.outages.rate" in imported(table("start,end", [(at(0), at(1))])).assumed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("start,duration", [(at(0), 5), (at(9), 7)]), "no unit"),
        (table("start,end", [(at(0), at(1)), (at(2), at(3)), (at(4), at(5)[:-3])]), "cut off"),
        (table("start,end", [(at(0), at(1))]) + at(2), "cut off"),
        (table("start,end", [(at(0), at(1)), (at(2), "soon")]), "cannot read `soon`"),
        (table("start,end", [("03/04/2025 10:00", "03/04/2025 11:00")]), "day or month"),
    ],
)
def test_a_log_that_could_be_misread_is_refused(text, words):
    with pytest.raises(capplan.InputError, match=words):
        imported(text)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("opened_at,closed_at,resolved_at\n2025-01-01 10:00,2025-01-01 22:00,2025-01-01 10:30", 30),
        ("opened_at,resolved_at,closed_at\n2025-01-01 10:00,2025-01-01 10:30,2025-01-01 22:00", 30),
        ("failed_at,detected_at,resolved_at\n2025-01-01 10:00,2025-01-01 10:50,2025-01-01 11:00", 60),
        ("created,closed,downtime (min)\n2025-01-01 10:00,2025-01-01 22:00,5", 5),
        ("start,end,duration (min)\n2025-01-01,2025-01-01,30\n2025-01-01,2025-01-01,10", 40),
        ("start,duration to detect (min),duration of outage (min)\n2025-01-01 10:00,5,60", 60),
        ("start,hours,minutes\n2025-01-01 10:00,1,45", 105),
        ("outage_start,downtime_ms\n2025-01-01 10:00,120000", 2),
        ("event,date-time,duration (min)\nDown,2025-01-01 10:00,30\nUp,2025-01-01 10:30,9000", 30),
        ("start,end\n2025-01-01 10:00 EST,2025-01-01 16:00 UTC", 60),
        ("start,end\n2025-03-09 01:30 PST,2025-03-09 03:30 PDT", 60),
        ("start (CET),end (UTC)\n2025-01-01 10:00,2025-01-01 10:00", 60),
        ("date,start,end\n2025-01-01,23:50,00:10\n2025-01-03,10:30,10:20", 20),
        ("start,end\n2025-01-01 10:00,2025-01-01 10:10\n2025-02-01 10:00,9999-12-31 00:00", 10),
        ("start,end,failed requests\n2025-01-01 10:00,2025-01-01 10:10,500", 10),
    ],
)
def test_the_time_down_is_read_from_the_right_columns(text, minutes):
    assert imported(text).sources[0].downtime_hours == pytest.approx(minutes / 60)


def test_the_user_may_name_the_columns():
    text = "paged,acked,over\n2025-01-01 10:00,2025-01-01 10:05,2025-01-01 12:00"
    with pytest.raises(capplan.InputError, match="--log start="):
        imported(text)
    assert imported(text, log={"start": "Paged", "end": "over"}).sources[0].downtime_hours == 2


def test_a_rate_is_over_the_whole_log_whatever_rows_are_kept():
    rows = [(at(0), at(1), "minor"), (at(100), at(101), "major"), (at(8759), at(8760), "minor")]
    files = {"a.csv": table("start,end,impact", rows[:2]), "b.csv": table("start,end,impact", rows[2:])}
    assert capplan.import_files(files, where={"impact": "major"}).spec["incidents"]["outages"]["rate"] == "1/year"


def test_one_outage_of_several_tiers_counts_once():
    components = [{"name": "web"}, {"name": "db"}]
    incidents = [{"created_at": at(0), "resolved_at": at(2), "components": components}]
    files = {"page.json": json.dumps({"incidents": incidents}), "k8s.json": listed(workload("web"), workload("db"))}
    assert capplan.import_files(files, log={"period": "1y"}).spec["incidents"] == {
        "outages": {"rate": "1/year", "duration": "2 h"}
    }
    assert list(capplan.import_files(files, where={"components": "db"}).spec["incidents"]) == ["outages of db"]


def test_a_rota_in_a_folder_is_no_log(written, tmp_path):
    written(table("engineer,start,end", [("A", at(0), at(100))]), "rota.csv")
    written(table("start,end", [(at(0), at(1))]), "2025.csv")
    assert [each.downtime_hours for each in capplan.import_files([tmp_path]).sources] == [1]
