"""Which columns of a table are those of an outage log, and whether it is one."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from capplan.reading.data.moments import seconds_of
from capplan.reading.data.tables import Table
from capplan.reading.data.time_columns import is_plain_number, unit_in
from capplan.reading.where import places_of

_OF = r"((outage|incident|downtime|down|impact|failure|fault|event|problem|actual|date|time) )?"
_AT = r"( (at|on|time|date|datetime|date time|timestamp|ts))?( (utc|gmt|local|[a-z]{2,3}t))?"
# The first that a table has is taken: the earliest sign of an outage, and then of its end.
_STARTS = (
    *("start(ed|s)?|beg[iau]n|from", "went down|down|since", "failed|failure", "detected", "triggered"),
    *("reported", "opened", "declared", "created"),
)
_ENDS = (
    "end(ed|s)?|stop(ped)?|to|until",
    "back up|up",
    "restored|recovered",
    "mitigated",
    "repaired|fixed",
    "resolved",
    "closed",
)
_WHEN = "date|time|timestamp|datetime|date time|when"
_DURATIONS = (
    r"(total )?downtime( .*)?|(outage|impact) (duration|length)( .*)?|(duration|length) of (outage|impact)( .*)?",
    r"((incident|total) )?(duration|length)(?! (to|until) (?!res|rep|rec))( .*)?",
    r"(ttr|time to (resolve|repair|restore|recover))( .*)?",
)
_PART_OF_A_DURATION = r"(days|hours|minutes|seconds)( down)?"
_NAMED = r"( (name|id|number|serial))?"
_UNIT = rf"(node|host|hostname|server|instance|machine|pod|device|disk|drive|unit|vm|gpu|serial){_NAMED}"
_SERVICE = r"((affected|impacted) )?(service|component|system|tier|app|application)s?( name)?"
_SEVERITY = r"impact|severity|sev|priority|urgency|type|category"
_REMARK = r"(.* )?(id|title|summary|description|cause|reason|notes?|status|state)"
_LOAD = r"(.* )?(requests?|[rqt]ps|load|hits|count|sum|value|traffic|views|calls|downloads)( .*)?"
_OF_A_REQUEST = r"(.* )?(method|endpoint|route|path|url|uri|status code)"
_PLAINLY = re.compile(r"outage|incident|down(time)?\b|\bsev|impact|resol[uv]|affected|fail|repair|post ?mortem")


class Columns(NamedTuple):
    """Places in the header. A time may have its date and its clock in two, and a duration its hours and minutes."""

    start: list[int]
    end: list[int]
    duration: list[int]
    unit: list[int]
    service: list[int]
    severity: list[int]

    @property
    def of_times(self) -> set[int]:
        return {*self.start, *self.end, *self.duration}


def words_in(header: str) -> str:
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:100]).lower()))


def _places(headers: Sequence[str], pattern: str) -> list[int]:
    return [place for place, header in enumerate(headers[:200]) if re.fullmatch(pattern, words_in(header))]


def columns_in(headers: Sequence[str], named: Mapping[str, str]) -> Columns | None:
    """`named` has the user's word on some. An `end` or a `duration` there is taken in place of the other."""

    def first_of(patterns: Sequence[str]) -> list[int]:
        return next(filter(None, (_places(headers, each) for each in patterns)), [])

    start, end = (first_of([rf"{_OF}({each}){_AT}" for each in words])[:2] for words in (_STARTS, _ENDS))
    if not any("date" in headers[place].lower() for place in start):
        start = [*_places(headers, "date|day")[:1], *start] if start else _places(headers, f"({_WHEN}){_AT}")[:2]
    duration = first_of(_DURATIONS)[:1] or _places(headers, _PART_OF_A_DURATION)
    found = Columns(start, end, duration, *(_places(headers, each)[:1] for each in (_UNIT, _SERVICE, _SEVERITY)))
    if given := {key: places[:1] for key, header in named.items() if (places := places_of(header, headers))}:
        rivals = {"end": "duration", "duration": "end", "service": "unit"}
        found = found._replace(**{rivals[key]: [] for key in given if key in rivals} | given)
    return found if found.start and (found.end or found.duration) else None


def _follows(end: str, start: str) -> bool:
    """A sample's end may be written as its last second or minute."""
    times = [seconds_of(each, day_first=False) for each in (end, start)]
    return end == start or (times[0] is not None and times[1] is not None and 0 <= times[1] - times[0] <= 60)


def is_log(table: Table, columns: Columns, *, is_named: bool) -> bool:
    """Traffic too may have a start and an end for each sample, a request its duration, and a rota its shifts."""
    headers = table.header.cells
    rows = table.head[:20]
    if _places(headers, _OF_A_REQUEST) and not columns.end:
        return False
    if any(_PLAINLY.search(words_in(each)) for each in headers) or any(
        "down" in map(str.lower, row.cells) for row in rows
    ):
        return True
    if not columns.end and (unit_in(words_in(headers[columns.duration[0]])) or 1) < 1:
        return False
    adjoin = columns.end and all(
        _follows(before.cells[columns.end[-1]], after.cells[columns.start[-1]]) for before, after in pairwise(rows)
    )
    has_load = any(all(is_plain_number(row.cells[place]) for row in rows) for place in _places(headers, _LOAD))
    known = {*columns.of_times, *columns.unit, *columns.service, *columns.severity, *_places(headers, _REMARK)}
    is_vouched_for = is_named or len(known) == len(headers) or _PLAINLY.search(words_in(table.file[-60:]))
    return bool(is_vouched_for) and not (has_load or (adjoin and len(rows) > 3))
