"""A tier's autoscaler, and the settings that it runs with today."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any, ClassVar

from pydantic import Field

from capplan.reading import quantities
from capplan.reading.fields import WHOLE, MaybeName, ReadBy, above_zero
from capplan.reading.numbers import as_text, read_flag
from capplan.reading.records import Record
from capplan.reading.yaml_tree import block_at, folded, value_under
from capplan.spec.counts import Count
from capplan.spec.fields import read_units

_EXAMPLE = "`autoscale: true`, or like `{min: 3, target: 60%, delay: 5 min}`"


def _read_min(value: object) -> int:
    if not (units := read_units(value)):
        raise ValueError("it must be at least 1, since scaling to zero is not modelled.")
    return units


def _read_target(value: object) -> Fraction:
    text = as_text(value)
    if text.isdigit() and 1 < int(text) <= 100:
        raise ValueError(f"write it with its sign, as in `{text}%`.")
    if (percent := re.fullmatch(r"(\d+) ?%?", text)) and int(percent[1]) > 100:
        raise ValueError(
            "it is a share of `throughput`, not of a CPU request, so it is at most 100%. Give one such as 60%."
        )
    return Fraction(above_zero(quantities.read_share)(value))


def _read_delay(value: object) -> Fraction:
    return Fraction(0) if as_text(value).lower() in ("0", "none") else quantities.read_seconds(value)


class _Settings(Record):
    synonyms: ClassVar[dict[str, str]] = {
        "minimum": "min",
        "min_replicas": "min",
        "target_utilisation": "target",
        "target_utilization": "target",
    }
    hints: ClassVar[dict[str, str]] = {
        "max(imum|replicas)?": "The most units go under the tier's count, as in `count: {max: 20}`.",
        "tolerance|behaviou?r|cooldown|stabili[sz]ation.*|scale(up|down).*": (
            "That is not modelled. Remove it, and give the time that scaling up takes as `delay`."
        ),
    }

    min: Annotated[int | None, ReadBy(_read_min, WHOLE)] = Field(None, description="The fewest units: minReplicas.")
    target: Annotated[Fraction | None, ReadBy(_read_target)] = Field(
        None, description="The share of its throughput that it keeps each unit at or below: 60%."
    )

    def _min_faults(self, key: str, count: Count) -> Iterator[str]:
        if self.min and count.max and self.min > count.max:
            yield f"{key}.min ({self.min}) is above count.max ({count.max}). Lower it, or raise count.max."


class Autoscale(_Settings):
    """The count follows the load. The search chooses whichever of `min` and `target` is not given."""

    delay: Annotated[Fraction, ReadBy(_read_delay)] = Field(
        Fraction(0), description="From a rise in the load until the new units serve: 5 min. It needs a traffic file."
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        try:
            read_flag(value)
        except ValueError:
            raise ValueError(f"write {_EXAMPLE}.") from None
        return block_at(value, {})

    def faults_beside(self, count: Count) -> Iterator[str]:
        yield from self._min_faults("autoscale", count)
        if self.min and self.min < count.min:
            yield f"autoscale.min ({self.min}) is below count.min ({count.min}). Raise it, or lower count.min."


class CurrentScaling(_Settings):
    """What an autoscaled tier runs today. A setting that `autoscale` fixes may be left out."""

    option: MaybeName = Field(None, description="It may be left out in a tier of one option.")

    def faults_beside(self, count: Count) -> Iterator[str]:
        return self._min_faults("current", count)


def is_on(autoscale: object) -> bool:
    """Of the key as it is written. The field itself reports its faults."""
    try:
        return autoscale is not None and (isinstance(autoscale, dict) or read_flag(autoscale))
    except ValueError:
        return True


def any_is_on(tiers: object) -> bool:
    written = tiers.values() if isinstance(tiers, dict) else tiers if isinstance(tiers, list) else ()
    keys = ("autoscale", "autoscaling")
    return any(is_on(value_under(tier, key)) for tier in written if isinstance(tier, dict) for key in keys)


def has_settings(current: object) -> bool:
    """Whether a `current` gives a scaler's settings, and not units by option."""
    return isinstance(current, dict) and any(folded(str(key)) in CurrentScaling.known_keys() for key in current)
