"""Finding a table's columns by name, and keeping the rows that `where` accepts."""

import re

import numpy as np

from capplan import phrases
from capplan.errors import InputError
from capplan.reading.data.batches import Batch
from capplan.reading.data.tables import Table
from capplan.reading.records import suggestion
from capplan.reading.sizes import size_unit_in
from capplan.reading.where import Condition, Where, matches, places_of


def columns_called(table: Table, header: str) -> list[int]:
    headers = table.header.cells
    # A row of units below the header has been added to it, in brackets.
    return places_of(header, headers) or places_of(header, [re.sub(r" \([^(]*\)$", "", each) for each in headers])


def column_of(table: Table, header: str) -> int:
    places = columns_called(table, header)
    if not places:
        others = suggestion(header, filter(None, table.header.cells))
        raise table.refusal(table.header.line, f"there is no column `{header}`. {others}")
    if len(places) > 1:
        raise table.refusal(table.header.line, f"{len(places)} columns are headed `{header}`. Rename all but one.")
    return places[0]


class RowFilter:
    """Applies `where` to the batches of a table, and says afterwards what it did not find."""

    def __init__(self, table: Table, where: Where) -> None:
        self._table = table
        self._columns = {condition: column_of(table, condition.header) for condition in where}
        self._verdicts: dict[Condition, dict[str, bool]] = {condition: {} for condition in where}
        self._unmatched = {condition: set(condition.patterns) for condition in where}
        self._size_units: dict[Condition, tuple[str, str]] = {}
        self.rows_seen = 0
        self.rows_kept = 0
        self.unreadable: dict[str, str] = {}  # by header, a cell that a range could not be applied to

    def kept(self, batch: Batch) -> Batch:
        is_kept = np.ones(len(batch.lines), bool)
        doubts = []
        for condition, column in self._columns.items():
            codes, texts = batch.distinct(column)
            verdicts = [self._verdict(condition, text) for text in texts]
            is_kept &= np.array([verdict is not False for verdict in verdicts])[codes]
            doubts.append(np.array([verdict is None for verdict in verdicts])[codes])
        for (condition, column), is_doubtful in zip(self._columns.items(), doubts, strict=True):
            for index in np.flatnonzero(is_doubtful & is_kept)[:10].tolist():
                if not self._table.is_blank_or_header(row := batch.row(index)):
                    self.unreadable.setdefault(condition.header, f"`{row.cells[column][:40]}` on line {row.line}")
            is_kept &= ~is_doubtful
        self.rows_seen += len(is_kept)
        self.rows_kept += int(is_kept.sum())
        return batch if is_kept.all() else batch.only(is_kept)

    def _verdict(self, condition: Condition, cell: str) -> bool | None:
        """None for a cell that cannot be compared with a range."""
        known = self._verdicts[condition]
        if cell in known:
            return known[cell]
        column = self._columns[condition]
        try:
            if condition.patterns:
                verdict = condition.accepts(cell)
            else:
                self._check_units_agree(condition, cell)
                with_unit = condition._replace(header=self._table.header.cells[column])
                verdict = with_unit.accepts(self._table.plain(cell, column))
        except InputError:
            raise
        except ValueError:
            return None
        if verdict:
            self._unmatched[condition] -= {each for each in self._unmatched[condition] if matches(each, cell)}
        if len(known) < 100_000:
            known[cell] = verdict
        return verdict

    def _check_units_agree(self, condition: Condition, cell: str) -> None:
        """A bare bound is in the cells' own unit, so they must have only one."""
        unit = size_unit_in(cell)
        if unit and not all(bound.is_size for bound in (condition.least, condition.most) if bound):
            first, example = self._size_units.setdefault(condition, (unit, cell))
            if unit != first:
                cause = f"`{condition.header}` has both `{example[:40]}` and `{cell[:40]}`."
                raise self._table.refusal(self._table.header.line, f"{cause} Give its range a unit, as in `16 GiB`.")

    def check_some_kept(self) -> None:
        if self.rows_kept or not self._columns:
            return
        cause = "No row meets all of its conditions at once."
        for condition, verdicts in self._verdicts.items():
            if condition.header in self.unreadable:
                cause = f"`{condition.header}` has cells such as {self.unreadable[condition.header]}, unlike its range."
            elif not any(verdicts.values()) and any(verdicts):
                cause = f"`{condition.header}` has {phrases.some(filter(None, verdicts))}."
        raise self._table.refusal(self._table.header.line, f"`where` keeps no row. {cause} Change `where`.")

    def warnings(self) -> list[str]:
        unmatched = [
            f"in `where`, no `{condition.header}` matches {phrases.some(sorted(patterns), 'or')}. Check the spelling."
            for condition, patterns in self._unmatched.items()
            if patterns
        ]
        unreadable = [
            f"`where` left out rows whose `{header}` cannot be compared with its range, such as {example}."
            for header, example in self.unreadable.items()
        ]
        return unmatched + unreadable
