"""A price list to the options of a tier."""

import re
from collections.abc import Callable
from typing import NamedTuple

from capplan import phrases
from capplan.reading import quantities
from capplan.reading.money import read_money
from capplan.reading.numbers import NUMBER, read_number
from capplan.reading.records import nearest
from capplan.reading.tables import SUMMARY, Row, Table
from capplan.reading.yaml_tree import Items, Text, block_at, folded
from capplan.spec.fields import SpecReading

_WANTED = "Give a header with `name` and the keys of an option, then one option in each row."
_SYNONYMS = {"price": "cost", "mtbf": "mttf"}
_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan"}
_NO_LIMIT = {"unlimited", "no limit"}
# Each key, and a reader that tells a unit in its header from other words.
_READERS: dict[str, Callable[[str], object]] = {
    "name": int,
    "availability": quantities.read_share,
    "mttf": quantities.read_seconds,
    "mttr": quantities.read_seconds,
    "failure_rate": quantities.read_hourly_rate,
    "fit": int,
    "afr": quantities.read_hourly_rate,
    "cost": read_money,
    "throughput": quantities.read_load,
    "workers": int,
    "service_time": quantities.read_seconds,
    "model": int,
}


class _Column(NamedTuple):
    place: int
    key: str
    unit: str


def read_catalogue(text: str, file: str, tier: str, reading: SpecReading) -> Items:
    """The rows, as the list of options that a spec could hold in their place."""
    table = Table(text, file, _header_place, _WANTED)
    columns, ignored = _columns(table, reading)
    rows = [row for row in table.rows if _is_option(row, columns)]
    remarks = [f"ignoring the columns {phrases.listing(f'`{name}`' for name in ignored)}"] if ignored else []
    if empty := [row.line for row in table.rows if not _is_option(row, columns)]:
        remarks.append(f"leaving out {phrases.plural(len(empty), 'row')} of totals or remarks, from line {empty[0]}")
    for place in (place for place, name in enumerate(table.header.cells) if folded(name) == "tier"):
        if own := [row for row in rows if folded(row.cells[place]) == folded(tier)]:
            rows = own
            remarks = [f"those whose `tier` is {tier}", *remarks]
    if not rows:
        raise table.refusal(table.header, f"no row has an option's figures. {_WANTED}")
    options = Items(_option(table, row, columns, reading) for row in rows)
    options.file, options.line = file, table.header.line
    reading.notes.append(f"{tier}: {', '.join([f'{file} gives ' + phrases.plural(len(rows), 'option'), *remarks])}.")
    return options


def _is_option(row: Row, columns: list[_Column]) -> bool:
    label = next(cell for cell in row.cells if cell).rstrip(":")
    return sum(bool(row.cells[column.place]) for column in columns) > 1 and not SUMMARY.fullmatch(label)


def _header_place(rows: list[Row]) -> int | None:
    return next(
        (place for place, row in enumerate(rows) if "name" in map(folded, row.cells) and sum(map(bool, row.cells)) > 1),
        None,
    )


def _split(header: str, key: str) -> str | None:
    """The rest of a header that starts or ends with the key, as a unit to write after a number."""
    words = "[-_ ]?".join(key.split("_"))
    if not (match := re.fullmatch(rf"(?i)(?:(\w+ly)[-_ ])?{words}(?![a-z])(.*)", header)):
        return None
    unit = re.sub(r"(?i)^in |^failures?\b", "", re.sub(r"[][(),_]", " ", match[2]).strip()).strip()
    unit = re.sub(r"(?i)\b(?:per ?)?(?=(hour|month|year)(?:ly)?$)", "/", unit) if key in ("cost", "price") else unit
    return re.sub("/ ?/", "/", f"{unit} {match[1]}" if match[1] else unit)


def _column(place: int, header: str, limited: set[str]) -> _Column | None:
    for spelling, key in (_SYNONYMS | {key: key for key in _READERS}).items():
        if (unit := _split(header, spelling)) is not None:
            try:
                if unit:
                    _READERS[key](f"1 {unit}")
                return _Column(place, key, unit)
            except ValueError:
                continue
    name = re.sub(r" ?[(\[].*", "", header)
    if stated := re.fullmatch(r"(?i)uses[.:_ ]+(.+)", name):
        return _Column(place, f"uses.{stated[1]}", "")
    return next((_Column(place, f"uses.{each}", "") for each in limited if folded(each) == folded(name)), None)


def _columns(table: Table, reading: SpecReading) -> tuple[list[_Column], list[str]]:
    headers, columns, ignored = table.header.cells, dict[str, _Column](), []
    for place, header in enumerate(headers):
        column = _column(place, header, reading.limited)
        is_file = column and any(re.search(r"\.[a-z]{2,5}$", row.cells[place]) for row in table.rows[:1])
        if column is None or (column.key == "model" and not is_file):  # a product's model, not a model file
            ignored += [header] * bool(header)
        elif (other := columns.setdefault(column.key, column)) is not column:
            raise table.refusal(
                table.header, f"`{headers[other.place]}` and `{header}` are both `{column.key}`. Keep one."
            )
    for header in ignored:
        word = re.sub(r" ?[(\[].*", "", header)
        meant = nearest(word, [*_READERS, *_SYNONYMS], cutoff=0.8)
        meant = meant or next((key for key in ("cost", "price", "throughput") if key in word.lower()), None)
        if meant and meant != "model" and (key := _SYNONYMS.get(meant, meant)) not in columns:
            cause = f"the column `{header}` looks like `{key}`, but is not that key with a unit."
            raise table.refusal(table.header, f"{cause} Name it `{key}`, or something else to have it ignored.")
    return list(columns.values()), ignored


def _option(table: Table, row: Row, columns: list[_Column], reading: SpecReading) -> dict[str, object]:
    here = Text("", table.file, row.line)
    option, uses = block_at(here, {}), block_at(here, {})
    for column in columns:
        cell = row.cells[column.place]
        if cell.lower() in _NO_VALUE and column.key != "name":
            if column.key in ("cost", "throughput") and any(each.cells[column.place] for each in table.rows):
                instead = "0" if column.key == "cost" else "`unlimited`"
                reading.note(here, f"this row has no `{column.key}`. Give one, or write {instead}, or remove the row.")
        elif not (column.key == "throughput" and cell.lower() in _NO_LIMIT):
            value = Text(cell if column.key in ("name", "model") else _value(table, row, column), table.file, row.line)
            (uses if "." in column.key else option)[column.key.removeprefix("uses.")] = value
    if uses:
        option["uses"] = uses
    return option


def _value(table: Table, row: Row, column: _Column) -> str:
    """The cell, with whatever part of its header's unit it does not have itself."""
    is_share = column.key in ("availability", "afr")
    cell, unit = row.cells[column.place] if is_share else table.plain(row, column.place), column.unit
    if re.fullmatch(quantities.SCALED, cell):
        is_fraction = re.fullmatch(NUMBER, cell) and re.match(r"0?[.,]|1$", cell) and column.key == "availability"
        if is_fraction and unit and read_number(cell, comma_is_decimal=True):
            raise table.refusal(row, f"`{cell}` is under a header in {unit}, but looks like a fraction. Write `99.9%`.")
        return f"{cell} {unit}".strip()
    if column.key == "cost" and unit:
        per = read_money(f"1 {unit}").per_seconds
        if per and re.search(r"\d", cell) and not re.search(r"(?i)/| (per|an?) |ly$|p\.a", cell):
            return f"{cell}/{per} s"
    return cell
