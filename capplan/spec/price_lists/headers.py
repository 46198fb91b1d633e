"""Which key of an option each column of a price list gives, and in what unit."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from capplan.reading import quantities
from capplan.reading.data.batches import Row
from capplan.reading.data.filtering import column_of
from capplan.reading.data.tables import Table
from capplan.reading.money import read_money
from capplan.reading.records import nearest
from capplan.reading.sizes import same_resource
from capplan.reading.where import places_of
from capplan.reading.yaml_tree import folded
from capplan.spec import per_resource
from capplan.spec.price_lists.keys import OPTION_KEYS, PRICES, SYNONYMS, PriceList, read_period

# Readers that tell a unit in a header from other words. The other keys take no unit.
_READERS: dict[str, Callable[[str], object]] = {
    "availability": quantities.read_share,
    "mttf": quantities.read_seconds,
    "mttr": quantities.read_seconds,
    "failure_rate": quantities.read_hourly_rate,
    "afr": quantities.read_hourly_rate,
    "cost": read_money,
    "committed_cost": read_money,
    "throughput": quantities.read_load,
    "service_time": quantities.read_seconds,
}
# The first that a list has is taken.
_NAMES = (
    *("name", "api name", "instance type", "instance name", "instance", "machine type", "arm sku name", "vm size"),
    *("sku name", "sku", "flavor", "shape", "plan", "product"),
)
_RESOURCE_HEADERS = {
    "cpu": ("vcore", "core"),
    "memory": ("ram", "mem", "instance memory"),
    "ram": ("memory", "mem", "instance memory"),
}
_PERIOD_HEADER = re.compile(
    r"(?i)((price|cost|pricing|billing) ?)?(units?|per|period)|unit ?of ?measure|billing( interval| cycle)?|billed"
)
_CURRENCY_HEADER = re.compile(r"(?i)(price ?)?currency( ?code)?|ccy")
_RATE = r"k?[rqt]ps|(?:req(?:uest)?s?|queries|ops) ?(?:/ ?|per )(?:s|sec|second|min|minute|h|hour)"
_RESEMBLES = {
    "cost": r"cost|price|\b(fee|usd|eur|gbp|hourly|monthly|on.?demand|preis|kosten)\b|[$€£]",
    "throughput": r"throughput|capacity|\b(k?[rqt]p[smh]|req\w*|queries|ops|load|tput|durchsatz)\b",
    "availability": r"avail(?!able|ability zone)|uptime|\bsla\b",
}


class Column(NamedTuple):
    """`unit` is what to write after a bare number. A figure may be `per_resource`, and a price `is_in_cents`."""

    place: int
    unit: str = ""
    per_resource: str = ""
    is_in_cents: bool = False


def header_place(keys: PriceList, rows: list[Row]) -> int | None:
    """The first of the rows that have the most headers that are known."""
    named = [header for header in keys.columns.values() if header]
    best = None
    most = 0
    for place, row in enumerate(rows):
        spelled = set(map(folded, row.cells))
        mapped = sum(folded(header) in spelled for header in named)
        if sum(map(bool, row.cells)) > 1 and (mapped or any(folded(name) in spelled for name in _NAMES)):
            known = 1 + mapped + ("name" in spelled) + sum(bool(_own_key(cell)) for cell in row.cells[:200])
            if known > most:
                best = place
                most = known
    return best


def columns_of(table: Table, keys: PriceList, resources: Mapping[str, Collection[str]]) -> dict[str, Column]:
    """By key. `resources` has the names that the spec needs under `has` and `uses`."""
    headers = table.header.cells
    columns = {
        key: _mapped(place, headers[place], key)
        for key, header in keys.columns.items()
        if header is not None
        for place in [column_of(table, header)]
    }
    taken = {column.place for column in columns.values()}
    free = {place: header for place, header in enumerate(headers) if header and place not in taken}
    for find in (_by_own_key, _by_common_header):
        found: dict[str, Column] = {}
        for key, column in find(table, free, resources):
            if key in columns or key in keys.columns:
                continue
            if key in found:
                cause = f"`{headers[found[key].place]}` and `{headers[column.place]}` are both `{key}`."
                raise table.refusal(table.header.line, f"{cause} Keep one, or say which under `columns`.")
            found[key] = column
        columns |= found
    if "name" not in columns:
        raise table.refusal(table.header.line, "no column is the `name`. Say which is, as in `columns: {name: SKU}`.")
    return columns


def _by_own_key(
    table: Table, free: dict[int, str], resources: Mapping[str, Collection[str]]
) -> Iterator[tuple[str, Column]]:
    for place, header in free.items():
        if found := _own_key(header):
            key, unit = found
            # A product's model is not a model file.
            if key != "model" or re.search(r"\.[a-z]{2,5}$", table.head[0].cells[place]):
                yield key, Column(place, unit)
        elif stated := re.fullmatch(r"(?i)(uses)[.:_ ]+(.+)|(has)[.:] ?(.+)", _without_unit(header)):
            yield f"{(stated[1] or stated[3]).lower()}.{stated[2] or stated[4]}", Column(place)
        else:
            for name in resources["uses"]:
                if folded(name) == folded(_without_unit(header)):
                    yield f"uses.{name}", Column(place)


def _by_common_header(
    table: Table, free: dict[int, str], resources: Mapping[str, Collection[str]]
) -> Iterator[tuple[str, Column]]:
    places = list(free)
    names = (found for name in _NAMES for found in places_of(name, list(free.values())))
    if (first := next(names, None)) is not None:
        yield "name", Column(places[first])
    for resource in resources["has"]:
        for spelling in (resource, *_RESOURCE_HEADERS.get(resource.lower().removesuffix("s"), ())):
            if found := [place for place in places if same_resource(spelling, _without_size(free[place]))]:
                yield from ((f"has.{resource}", Column(place)) for place in found)
                break
    for place, header in free.items():
        words = " ".join(re.sub(r"[][()]", " ", _in_words(header)).lower().split())
        if rate := re.fullmatch(
            rf"(?:max(?:imum)?\.? |peak |rated )?(?:(?:capacity|throughput|load) )?({_RATE})(?: max)?", words
        ):
            yield "throughput", Column(place, rate[1])
        elif re.fullmatch(r"max(imum)?\.? throughput", words):
            yield "throughput", Column(place)
        elif re.fullmatch(r"(unit|list|retail) price|(price|cost) per unit", words):
            yield "cost", Column(place)
        elif _PERIOD_HEADER.fullmatch(words) and any(period_in(row.cells[place]) for row in table.head):
            yield "per", Column(place)
        elif _CURRENCY_HEADER.fullmatch(words):
            yield "currency", Column(place)


@lru_cache(maxsize=1000)
def period_in(cell: str) -> Fraction | None:
    """The seconds in a cell such as `Hrs`, `1 Hour` or `USD/month`."""
    for text in (cell, re.sub(r"(?i)^([A-Z]{3}|[$€£¥]|instance|node|unit|vm) ?(/|-|per )", "", cell)):
        with suppress(ValueError):
            seconds = read_period(text)
            return seconds if seconds >= 1 and text.lower() not in ("a", "w") else None
    return None


def _in_words(header: str) -> str:
    """`pricePerHour` and `price_per_hour`, with a space between the words."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header)


def _without_unit(header: str) -> str:
    return re.sub(r" ?[(\[].*", "", header)


def _without_size(header: str) -> str:
    return re.sub(r"(?i)[ _](in[ _])?[kmgtp]i?b$", "", _without_unit(header))


def _own_key(header: str) -> tuple[str, str] | None:
    """The key and the unit of a header such as `mttr (min)` or `Monthly cost`."""
    for spelling, key in (SYNONYMS | {key: key for key in OPTION_KEYS}).items():
        unit = _after(header, spelling)
        if unit is not None and (not unit or _is_unit(unit, key)):
            return key, unit
    return None


def _is_unit(unit: str, key: str) -> bool:
    try:
        _READERS[key](f"1 {unit}")
    except (KeyError, ValueError):
        return False
    return True


def _after(header: str, key: str) -> str | None:
    """The rest of a header that starts or ends with the key, as a unit to write after a number."""
    words = "[-_ ]?".join(key.split("_"))
    if not (match := re.fullmatch(rf"(?i)(?:(\w+ly)[-_ ])?{words}(?![a-z])(.*)", header)):
        return None
    unit = re.sub(r"(?i)^in |^failures?\b", "", re.sub(r"[][(),_]", " ", match[2]).strip()).strip()
    unit = (
        re.sub(r"(?i)\b(?:per ?)?(?=(hour|month|year)(?:ly)?$)", "/", unit)
        if SYNONYMS.get(key, key) in PRICES
        else unit
    )
    return re.sub("/ ?/", "/", f"{unit} {match[1]}" if match[1] else unit)


def _mapped(place: int, header: str, key: str) -> Column:
    per = re.search(r"(?i)(?:/ ?|(?<![a-z])per[ _]?)(v?cpu|v?core|gpu|[gt]i?b)(?![a-z])", header)
    if key not in per_resource.KEYS or not per:
        return Column(place, _unit_in(header, key), is_in_cents=_is_in_cents(header, key))
    rest = header[: per.start()] + re.sub(r"^[-_ ](?=hour|month)", "/", header[per.end() :])
    return Column(place, _unit_in(rest, key), per[1].lower(), _is_in_cents(header, key))


def _is_in_cents(header: str, key: str) -> bool:
    return key in PRICES and bool(re.search(r"(?i)(?<![a-z])(cents|pence)(?![a-z])|¢", header))


def _unit_in(header: str, key: str) -> str:
    """Of a header that the spec has given to this key, so that its other words may be anything."""
    found = _own_key(header)
    if found and found[0] == key:
        return found[1]
    words = " ".join(_in_words(header).split())
    guesses = re.findall(r"[(\[]([^()\[\]]+)[)\]]", words)
    if key in PRICES:
        return _money_unit(words, guesses)
    guesses += re.findall(rf"(?i)\b(?:{_RATE}|[rqt]pm)\b|(?:/|\bper )\w+$|%", words) + words.split()[-1:]
    return next((guess for guess in guesses if not guess[0].isdigit() and _is_unit(guess, key)), "")


def _money_unit(words: str, bracketed: list[str]) -> str:
    # `1 year reserved` is a term, and not what the price is per.
    periods = re.findall(
        r"(?i)(?:/ ?|\bper |\b(?:price|cost|usd|eur) )(h|hr|hour|day|mo|month|yr|year)\b"
        r"|\b(hourly|daily|monthly|yearly|annual|annually)\b",
        words,
    )
    seconds = {quantities.time_unit(unit or adverb) for unit, adverb in periods}
    amounts = [re.sub(r" ?(/|\bper\b).*", "", text) for text in bracketed]
    amounts += re.findall(r"(?i)\b(?:usd|eur|gbp)\b|[$€£]", words)
    currencies = (text for text in amounts if text and not text[0].isdigit() and not period_in(text))
    currency = next((text for text in currencies if _is_unit(text, "cost")), "")
    return currency + (f"/{seconds.pop()} s" if len(seconds) == 1 else "")


def misspelt_key(header: str) -> str | None:
    """The key that a header is all but: `throughtput`, or `cost (on demand)`."""
    word = _without_unit(header)
    meant = nearest(word, [*OPTION_KEYS, *SYNONYMS], cutoff=0.8)
    meant = meant or next((key for key in ("cost", "price", "throughput") if key in word.lower()), None)
    return None if meant in (None, "model") else SYNONYMS.get(str(meant), meant)


def may_be_committed(header: str) -> bool:
    return bool(re.search(r"reserved|commit|savings? plan", _in_words(header).lower()))


def resembled_key(header: str, cell: str) -> str | None:
    """The key that a column may well hold, going by its header and a cell of it."""
    if re.search(r"[$€£¥]", cell) and re.search(r"\d", cell):
        return "cost"
    if re.search(rf"(?i)\d ?({_RATE})$", cell):
        return "throughput"
    words = _in_words(header).lower()
    found = (key for key, pattern in _RESEMBLES.items() if re.search(pattern, words))
    return misspelt_key(header) or (next(found, None) if re.search(r"\d", cell) else None)
