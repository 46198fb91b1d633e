"""The rows of a traffic table that are data, with their times."""

from collections.abc import Iterator

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.reading.data.batches import Batch, Row
from capplan.reading.data.filtering import RowFilter
from capplan.reading.data.moments import DAY, seconds_of
from capplan.reading.data.tables import SUMMARY, Table
from capplan.reading.data.time_columns import Clock, TimeReader
from capplan.reading.where import Where
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.columns import Columns, is_value


class DataRows:
    """Go through `batches`, and then call `finish`. Totals, remarks and what `where` rejects are left out."""

    def __init__(self, table: Table, columns: Columns, where: Where, account: Account) -> None:
        self._table = table
        self._columns = columns
        self._account = account
        self._filter = RowFilter(table, where)
        self._times = TimeReader(table, columns.times, columns.sample.cells) if columns.times else None
        self._lines: list[Ints] = []
        self._latest: tuple[float, Row] | None = None

    def batches(self) -> Iterator[Batch]:
        for whole in self._table.batches():
            batch = self._filter.kept(whole)
            if len(batch.lines):
                batch = self._with_times(batch, self._times) if self._times else self._without_remarks(batch)
            if len(batch.lines):
                self._lines.append(batch.lines)
                yield batch

    def _with_times(self, batch: Batch, reader: TimeReader) -> Batch:
        times = reader.read(batch)
        is_data = np.isfinite(times[0]) | np.isfinite(times[1])
        for index in np.flatnonzero(~is_data).tolist():
            if not self._is_left_out(row := batch.row(index)):
                cause = f"the time is `{reader.text_of(row.cells)}`, which is not a time like those of the other rows."
                raise self._account.refusal(f"{cause} Write it like `2026-01-31 09:30`.", row.line)
        if self._columns.end is not None and is_data.any():
            either = np.fmax(times[0], times[1])
            if self._latest is None or np.nanmax(either) > self._latest[0]:
                self._latest = (np.nanmax(either), batch.row(int(np.nanargmax(either))))
        if is_data.all():
            reader.add(times)
            return batch
        reader.add(times[:, is_data])
        return batch.only(is_data)

    def _without_remarks(self, batch: Batch) -> Batch:
        codes, texts = batch.distinct(0)
        is_data = np.array([text[:1].isdigit() for text in texts])[codes]
        for index in np.flatnonzero(~is_data).tolist():
            is_data[index] = not self._is_left_out(batch.row(index))
        return batch.only(is_data)

    def _is_left_out(self, row: Row) -> bool:
        if self._table.is_blank_or_header(row):
            return True
        filled = [cell for cell in row.cells if cell]
        has_load = any(row.cells[place] for place in self._columns.loads if place or self._columns.times)
        is_lone = len(filled) == 1 and not has_load and not is_value(filled[0])
        summary = SUMMARY.match(filled[0])
        if summary and self._columns.weight is not None:  # `Max` may be a level, with a share of its own
            summary = summary if summary[2].lower().startswith(("total", "sum", "gesamt")) else None
        is_remark = is_lone or filled[0].startswith("#") or bool(summary)
        self._account.count(is_remark, "row", "of totals or remarks left out")
        return is_remark

    def finish(self) -> tuple[Floats, Ints, Clock]:
        """The time and line of each row. With no time column, the times number the rows."""
        self._filter.check_some_kept()
        if not self._lines:
            raise self._account.refusal("the table has no samples. Give a time and a load in each row.")
        self._account.warnings += self._filter.warnings()
        self._account.count(self._filter.rows_seen - self._filter.rows_kept, "row", "left out by `where`")
        lines = np.concatenate(self._lines)
        self._lines.clear()
        if not self._times:
            return np.arange(len(lines), dtype=float), lines, Clock(is_in_seconds=False)
        times, clock = self._times.finish(lines)
        if clock.remark:
            self._account.remarks.append(clock.remark)
        return times, lines, clock._replace(last_length=self._last_length())

    def _last_length(self) -> float | None:
        """Every other sample lasts until the next."""
        if self._latest is None or self._columns.end is None:
            return None
        cells = self._latest[1].cells
        lengths = []
        for day_first in (False, True):
            start, end = (
                seconds_of(cells[p], day_first=day_first) for p in (self._columns.times[0], self._columns.end)
            )
            if start is not None and end is not None:
                lengths.append(end - start if end > start else (end - start) % DAY)
        return min(filter(None, lengths), default=None)
