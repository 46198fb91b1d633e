"""Traffic and price lists, which a spec names and reads afresh each time."""

import os
import re
from pathlib import Path
from typing import Any

from capplan import phrases
from capplan.exchange.documents import as_name
from capplan.exchange.drafting.names import TierNames, workload_of
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.drafting.probes import Destination
from capplan.exchange.evidence import PriceTable, TrafficExport
from capplan.reading.data.tables import Table
from capplan.reading.where import places_of
from capplan.spec.price_lists import headers
from capplan.spec.price_lists.keys import PriceList

_LEAST_PRICE = 0.000001


def _reference(file: str, destination: Destination) -> str:
    """From the spec's folder. A full path that leads elsewhere stays as it is."""
    folder = Path(destination.name).parent.resolve()
    path = Path(file).parent.resolve() / Path(file).name
    is_kept = Path(file).is_absolute() and not (destination.is_a_file and path.is_relative_to(folder))
    reference = file if is_kept else os.path.relpath(path, folder)
    return Path(reference).as_posix()


def add_traffic(outline: Outline, exports: list[TrafficExport], keys: dict[str, Any], destination: Destination) -> None:
    first, *others = exports
    keys = {
        "file": _reference(first.file.name, destination),
        **({"kind": "events"} if first.is_log_of_requests else {}),
        **keys,
    }
    written = outline.get("demand")
    origin = "the traffic that was given, which each run reads"
    if outline.has_any(("demand",), "file") and not outline.is_untouched(("demand",)):
        for key, value in keys.items():  # the user's other keys say how to read such a file
            if outline.get("demand", key) != value:
                outline.imported(("demand", key), value, origin, Basis.STATE)
    elif written != keys["file"] or len(keys) > 1:
        kept = written if outline.get("demand", "file") == keys["file"] else {}
        outline.imported(("demand",), kept | keys, origin, Basis.STATE)
    if others:
        outline.warnings.append(
            f"the demand is one file, {first.file.name}, so {phrases.some(each.file.name for each in others)} is left "
            "out. To use that too, put the series side by side in one file."
        )


def tiers_named_in(table: Table) -> list[str]:
    """A `tier` column may also be a vendor's class of product, so it counts only beside capplan's own `name`."""
    columns = [places_of(header, table.header.cells) for header in ("tier", "name")]
    return (
        list(dict.fromkeys(as_name(row.cells[columns[0][0]]) for row in table.head if row.cells[columns[0][0]]))
        if all(columns)
        else []
    )


def _columns(table: Table) -> dict[str, headers.Column]:
    """By the keys of an option, with `has.cpu`."""
    return headers.columns_of(table, PriceList.model_construct(), {"has": ["cpu"], "uses": []})


def _without_free_rows(table: Table) -> dict[str, Any]:
    """A vendor's free tier is no offer of any number of units."""
    if cost := _columns(table).get("cost"):
        for batch in table.batches():
            if any(
                re.fullmatch(r"\D?0+([.,]0*)?", batch.row(index).cells[cost.place]) for index in range(len(batch.lines))
            ):
                return {table.header.cells[cost.place]: {"min": _LEAST_PRICE}}
    return {}


def add_prices(outline: Outline, prices: PriceTable, destination: Destination) -> dict[str, set[str]]:
    """Gives the keys that the list has for each tier that takes it."""
    table = prices.table
    reference = _reference(table.file, destination)
    listed = tiers_named_in(table)
    names = TierNames(dict.fromkeys(listed, ()))
    given = set(_columns(table))
    taking = {}
    for tier in outline.names("tiers"):
        keys = ("tiers", tier)
        is_free = not workload_of(outline, tier) and not outline.has_any(keys, "options") and outline.is_drafted(keys)
        is_refreshed = outline.is_untouched((*keys, "options", "file")) and not outline.has_changed(*keys, "options")
        if (listed and not names.match(tier)) or not (is_free or is_refreshed):
            continue
        outline.withdraw_guess((*keys, "cost"))
        outline.withdraw_guess((*keys, "current"))
        outline.imported((*keys, "options", "file"), reference, "the price list that was given, which each run reads")
        if where := _without_free_rows(table) | _where(prices) | ({"tier": names.match(tier)} if listed else {}):
            outline.imported((*keys, "options", "where"), where, "--where, and without any row that costs nothing")
        if "cost" not in given:
            _guess_cost_column(outline, (*keys, "options", "columns"), table)
        taking[tier] = given | {"cost"}
    if not taking:
        outline.warnings.append(
            f"no tier takes the options in {table.file}: a pod's price comes from --cpu-price and --memory-price. For "
            f"a tier of machines, write `options: {{file: {phrases.as_yaml(reference)}}}`."
        )
    return taking


def _where(prices: PriceTable) -> dict[str, Any]:
    return {each.header: each.patterns[0] if len(each.patterns) == 1 else list(each.patterns) for each in prices.where}


def _guess_cost_column(outline: Outline, keys: tuple[str, ...], table: Table) -> None:
    cells = zip(table.header.cells, table.head[0].cells, strict=True)
    alike = [header for header, cell in cells if headers.resembled_key(header, cell) == "cost"]
    header = min(alike, key=lambda each: (headers.may_be_committed(each), "spot" in each.lower()))
    outline.guess(keys, {"cost": header}, f"the price, of {phrases.some(alike)}")
