"""A design as a picture: a row for each tier, a column for each zone, and a square for each unit."""

from collections.abc import Iterator

from capplan import phrases
from capplan.evaluation.results import Evaluation
from capplan.rendering.drawing import BLUE, GREY, shortened
from capplan.rendering.svg import INK, box, picture, text
from capplan.system.system import System
from capplan.system.zones import Zone

_ROW, _SQUARE, _STEP, _MOST_TIERS = 52, 11, 14, 60
_SPARE = "#ffffff"


def zone_names(system: System) -> list[str]:
    return [cause.name for cause in system.causes if isinstance(cause, Zone)]


def layout_chart(system: System, result: Evaluation, is_narrow: bool) -> str:
    width, left = (350, 128) if is_narrow else (760, 220)
    tiers = dict(list(result.tiers.items())[:_MOST_TIERS])
    zones = [zone for zone in zone_names(system) if any(zone in tier.placement for tier in tiers.values())]
    column, top = (width - left) / max(len(zones), 1), 26 if zones else 2
    bottom = top + _ROW * len(tiers)
    allocation = system.allocation(result)
    parts = []
    for place, zone in enumerate(zones):
        parts.append(box(left + place * column + 1, 0, column - 2, bottom, "#eef2f6", "none"))
        parts.append(text(left + place * column + 6, 16, shortened(zone, max(int(column / 7), 3)), GREY))
    for row, (name, tier) in enumerate(tiers.items()):
        y = top + row * _ROW
        parts.append(box(1, y, width - 2, _ROW - 8, "none" if tier.placement else "#ffffff", "#b8c2cc"))
        parts.append(text(9, y + 18, shortened(name, left // 8), INK, ' font-weight="bold"'))
        shards = result.shards.get(name)
        parts.append(text(9, y + 35, shortened(phrases.units("", result.design[name], shards), left // 7), GREY))
        # Spares are the last units dealt in each shard.
        deployment = allocation[name]
        needed_in_each = deployment.units - max(deployment.spare_units(system.peak), 0)
        needed_by_zone = deployment._replace(counts=(needed_in_each,)).placement()
        for zone, units in (tier.placement or {"": tier.units}).items():
            needed = needed_by_zone[zone] if zone else needed_in_each * deployment.shards
            x = left + 6 + (zones.index(zone) * column if zone else 0)
            parts += _units(x, y + 9, (column if zone else width - left) - 10, units, needed)
        if zones and not tier.placement:
            parts.append(text(width - 8, y + 38, "outside the zones", GREY, ' text-anchor="end"'))
    parts += [box(2, bottom + 4, _SQUARE, _SQUARE, BLUE, BLUE), text(19, bottom + 14, "needed at the peak", GREY)]
    parts += [box(146, bottom + 4, _SQUARE, _SQUARE, _SPARE, BLUE), text(163, bottom + 14, "spare", GREY)]
    if hidden := len(result.tiers) - len(tiers):
        parts.append(text(220, bottom + 14, f"and {hidden:,} more tiers", GREY))
    height = bottom + 22
    return picture(width, height, "".join(parts))


def _units(x: float, y: float, room: float, units: int, needed: int) -> Iterator[str]:
    across = max(int(room // _STEP), 1)
    if units > 2 * across:
        yield box(x, y + 7, _SQUARE, _SQUARE, BLUE, BLUE)
        yield text(x + _STEP, y + 17, f"×{units:,}", INK)
        return
    for unit in range(units):
        down = unit // across * _STEP if units > across else 7
        yield box(x + unit % across * _STEP, y + down, _SQUARE, _SQUARE, BLUE if unit < needed else _SPARE, BLUE)
