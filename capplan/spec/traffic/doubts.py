"""Warnings that a traffic file may mean something else, each with the peak that it would then have."""

from collections.abc import Iterator

import numpy as np

from capplan import phrases
from capplan.errors import InputError
from capplan.reading.data.moments import DAY
from capplan.spec.traffic import captions, choosing, rates
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.rates import Meaning, Rate, Sampled


def about(
    sampled: Sampled, meanings: list[Meaning], by_file: list[Meaning], load: Rate, account: Account
) -> Iterator[str]:
    """`meanings` are those that were taken, and `by_file` those that the file alone gives."""
    readings = _Readings(sampled, meanings, _peak(load), account)
    is_told = bool(account.keys.kind or account.keys.unit)
    if any(meaning.is_assumed for meaning in meanings):
        yield from readings.assumed_unit()
    elif not is_told:
        yield from readings.doubtful_kind()
    elif meanings != by_file and not any(meaning.is_assumed for meaning in by_file):
        yield from readings.conflict(by_file)
    for each in sampled.series:
        unit = captions.unit_that_it_is_per(each.captions)
        if unit and len(sampled.series) == 1 and account.keys.scale == 1:
            yield (
                f"`{each.name}` is the load on one {unit}, and was taken as the whole. Export the total, or "
                "multiply it by their number with `scale`."
            )
        elif choosing.is_other_measure(each) and not is_told:
            yield f"`{each.name}` does not look like a number of requests. If it is, confirm with `unit` or `kind`."


class _Readings:
    def __init__(self, sampled: Sampled, meanings: list[Meaning], peak: float, account: Account) -> None:
        self._sampled = sampled
        self._meanings = meanings
        self._peak = peak
        self._account = account
        self._step = sampled.steps[0]

    def _peak_if(self, meanings: list[Meaning]) -> float | None:
        """None if the series cannot be read so."""
        try:
            parts = self._sampled.as_rates(meanings, Account(self._account.keys, self._account.file))
        except InputError:
            return None
        return _peak(rates.summed([part for part in parts if len(part.times)]))

    def _keep_rising(self) -> bool:
        values = [each.values for each in self._sampled.series if len(each.values) > 3]
        return all(map(rates.only_rises_or_resets, values)) and any(each[-1] > each[-2] for each in values)

    def assumed_unit(self) -> Iterator[str]:
        def peak_as(kind: str) -> float | None:
            return self._peak_if([Meaning(kind, None, m.factor) if m.is_assumed else m for m in self._meanings])

        as_counts = peak_as("count")
        as_counter = peak_as("counter") if self._keep_rising() else None
        if not self._peak or (as_counts == self._peak and not as_counter):
            return
        sentences = [
            f"the file states no unit, so its loads were taken as per second, with a peak of {_figure(self._peak)}."
        ]
        if as_counts is None:
            sentences.append("If they are counts, say over what time, as in `unit: /min`.")
        elif as_counts != self._peak:
            interval = f"per {phrases.duration(self._step)}" if self._step else "for each interval"
            sentences.append(f"If they are counts {interval}, the peak is {_figure(as_counts)}: write `kind: count`.")
        if as_counter:
            sentences.append(
                f"They rise like a running total, whose peak is {_figure(as_counter)}: write `kind: counter`."
            )
        if self._sampled.clock.is_in_seconds and not self._step and len(self._sampled.series[0].times) > 5:
            sentences.append(choosing.IF_A_LOG)
        yield " ".join([*sentences, "To confirm per second, write `unit: /s`."])

    def doubtful_kind(self) -> Iterator[str]:
        """A count may look like a running total, and the other way round."""
        series = self._sampled.series
        kind = self._meanings[0].kind
        if kind == "rate" or any(each.kind != kind or each.seconds for each in self._meanings):
            return
        falls = sum(int((np.diff(each.values) < 0).sum()) for each in series)
        samples = sum(len(each.values) for each in series)
        if kind == "count":
            why = "they only rise" if not falls and samples > 5 and self._keep_rising() else ""
        elif falls > max(len(series), samples / 20):
            why = "they fall often"
        else:
            why = "they are far apart" if (self._step or 0) > 2 * DAY else ""
        other = "counter" if kind == "count" else "count"
        if why and (peak := self._peak_if([Meaning(other, None, each.factor) for each in self._meanings])):
            yield (
                f"the values were read as `kind: {kind}`, with a peak of {_figure(self._peak)} a second, but {why}. "
                f"As `kind: {other}`, the peak is {_figure(peak)}. Write the one that is right."
            )

    def conflict(self, by_file: list[Meaning]) -> Iterator[str]:
        stated = self._peak_if(by_file)
        if stated is not None and abs(stated - self._peak) > 0.01 * stated:
            keys = self._account.keys
            key = "unit" if keys.unit else "bucket" if keys.bucket else "kind"
            words = next(iter(self._sampled.series[0].captions), "its cells")[:120]
            yield (
                f"the spec's `{key}` makes the peak {_figure(self._peak)} a second, but by the file's own words "
                f"(`{words}`) it is {_figure(stated)}. If the file is right, remove `{key}`."
            )


def _peak(rate: Rate) -> float:
    return float(rate.values.max() * rate.unit)


def _figure(load: float) -> str:
    return phrases.number(load, 4)
