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
from capplan.exchange.writing.trees import Keys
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
    tiers, names = (places_of(header, table.header.cells) for header in ("tier", "name"))
    if not (tiers and names):
        return []
    return list(dict.fromkeys(as_name(cell) for row in table.head if (cell := row.cells[tiers[0]])))


def _without_free_rows(table: Table, cost: headers.Column | None) -> dict[str, Any]:
    """A vendor's free tier is no offer of any number of units."""
    rows = (batch.row(index) for batch in table.batches() for index in range(len(batch.lines)))
    if cost and any(re.fullmatch(r"\D?0+([.,]0*)?", row.cells[cost.place]) for row in rows):
        return {table.header.cells[cost.place]: {"min": _LEAST_PRICE}}
    return {}


def _can_take_a_list(outline: Outline, tier: str) -> bool:
    keys = ("tiers", tier)
    is_free = not workload_of(outline, tier) and not outline.has_any(keys, "options") and outline.is_drafted(keys)
    is_refreshed = outline.is_untouched((*keys, "options", "file")) and not outline.has_changed(*keys, "options")
    return is_free or is_refreshed


def add_prices(outline: Outline, prices: PriceTable, destination: Destination) -> dict[str, set[str]]:
    """Gives the keys that the list has for each tier that takes it."""
    table = prices.table
    reference = _reference(table.file, destination)
    listed = tiers_named_in(table)
    names = TierNames(dict.fromkeys(listed, ()))
    columns = headers.columns_of(table, PriceList.model_construct(), {"has": ["cpu"], "uses": []})
    taking = [
        tier for tier in outline.names("tiers") if (not listed or names.match(tier)) and _can_take_a_list(outline, tier)
    ]
    rows_wanted = _without_free_rows(table, columns.get("cost")) | _where(prices) if taking else {}
    for tier in taking:
        keys = ("tiers", tier)
        outline.withdraw_guess((*keys, "cost"))
        outline.withdraw_guess((*keys, "current"))
        outline.imported((*keys, "options", "file"), reference, "the price list that was given, which each run reads")
        if where := rows_wanted | ({"tier": names.match(tier)} if listed else {}):
            outline.imported((*keys, "options", "where"), where, "--where, and without any row that costs nothing")
        if "cost" not in columns:
            _guess_cost_column(outline, (*keys, "options", "columns"), prices.price_headers)
    if not taking:
        outline.warnings.append(
            f"no tier takes the options in {table.file}: a pod's price comes from --cpu-price and --memory-price. For "
            f"a tier of machines, write `options: {{file: {phrases.as_yaml(reference)}}}`."
        )
    return {tier: {*columns, "cost"} for tier in taking}


def _where(prices: PriceTable) -> dict[str, Any]:
    return {each.header: each.patterns[0] if len(each.patterns) == 1 else list(each.patterns) for each in prices.where}


def _guess_cost_column(outline: Outline, keys: Keys, candidates: list[str]) -> None:
    header = min(candidates, key=lambda each: (headers.may_be_committed(each), "spot" in each.lower()))
    outline.guess(keys, {"cost": header}, f"the price, of {phrases.some(candidates)}")
