"""A file as a DataFrame, for regression."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dwjax._files.bytes.grid import Mask
from dwjax._files.bytes.opening import blaming, open_table
from dwjax._files.bytes.source import Source, name_of
from dwjax._files.cells.marks import ABOVE, clock, split_cell
from dwjax._files.cells.units import known_unit
from dwjax._files.options import Options
from dwjax._files.reading import unused_note
from dwjax._files.roles.assign import detect_counts, detect_entry
from dwjax._files.roles.fates import refuse_possible_status, sure_status
from dwjax._files.roles.plan import Layout, named_layout
from dwjax._files.roles.status import Fate
from dwjax._files.rows.amounts import Amounts, read_amounts
from dwjax._files.rows.conversion import to_one_unit
from dwjax._files.table.column import Column, is_missing
from dwjax._files.table.tabulate import Table

if TYPE_CHECKING:
    import pandas as pd

FRAME_OPTIONS = (
    "event", "censored", "counts", "entry", "weights", "ignore",
    "sheet", "header", "footer", "delimiter", "decimal", "encoding",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Outcomes:
    """How the rows were observed."""

    failed: Mask
    columns: dict[str, str]  # The frame's column for each of counts, entry and weights that there is.
    notes: list[str]


@dataclass(eq=False)
class FrameReading:
    frame: pd.DataFrame
    file: str
    sheet: str | None
    skipped: dict[str, int]
    notes: list[str]
    units: dict[str, str | None]
    _table: Table = field(repr=False)
    _options: Options = field(repr=False)
    _parsed: dict[str, Amounts | ValueError | None] = field(repr=False)

    def line_of(self, row: int) -> int:
        return int(self._table.columns[0].lines[row])

    def outcomes(self, used: Set[str], response: str | None = None) -> Outcomes:
        """Who failed, given the columns that a formula uses. `response` may have marks, as in 1200+."""
        with blaming(self.file, self._table):
            return self._outcomes(used, response)

    def _outcomes(self, used: Set[str], response: str | None) -> Outcomes:
        names = dict(zip(self._table.columns, self._parsed, strict=True))
        columns = {name: column for column, name in names.items()}
        layout = self._layout([columns[name] for name in columns if name in used], columns.get(response or ""))
        extras = {role: names[c] for role, c in layout.roles.items() if role in ("counts", "entry", "weights")}
        failed = np.ones(len(self.frame), bool)
        for name in columns:
            if name in used or name in extras.values():
                failed &= ~_marked_running(self._parsed[name], may_be_marked=name == response)
        notes = []
        if status := layout.status:
            if (inexact := status.fates > Fate.RUNNING).any():
                raise status.column.error(int(inexact.argmax()), "but only failed and running can be read here")
            if (clash := ~failed & (status.fates == Fate.FAILED)).any():
                raise status.column.error(int(clash.argmax()), f"which contradicts the mark in {layout.values}")
            failed = status.fates == Fate.FAILED
            notes += [f"the status is {status.column}", *status.notes]
        elif failed.all():
            notes.append("every row was read as a failure")
        taken = {*used, *extras.values(), names[status.column] if status else None}
        if unused := [column.name or column.position for column in names if names[column] not in taken]:
            notes.append(unused_note(unused))
        return Outcomes(failed, extras, notes)

    def _layout(self, used: list[Column], response: Column | None) -> Layout:
        if not used:
            raise ValueError(f"the formula uses none of the columns, which are {', '.join(map(repr, self._parsed))}")
        values = response or next((column for column in used if column.names_a_lifetime), used[0])
        layout = named_layout(self._table, replace(self._options, column=values.position))
        if layout.coded_marks is not None:
            raise ValueError(f"{values} holds the lifetimes, so it cannot be the status too")
        layout.spare = [column for column in layout.spare if column not in used]
        if layout.status is None:
            layout.status = sure_status(layout)
            refuse_possible_status(layout)
        # Other covariates could pass for frequencies by their shape, so only a name counts here.
        detect_counts(layout, by_shape=False)
        detect_entry(layout)
        return layout


def load_frame(path: Source, options: Mapping[str, Any]) -> FrameReading:
    """Numeric columns are floats and the others strings; blanks and n/a are missing.

    A column of numbers that cannot be read stays text, and `outcomes` refuses it if it is used.
    """
    import pandas as pd  # Slow to import, and `load` does not need it.

    for name in options:
        if name not in FRAME_OPTIONS:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to a regression")
    given, file = Options(**options), name_of(path)
    with blaming(file):
        table = open_table(path, given)
    parsed, values, units = {}, {}, {}
    for column in table.columns:
        name = column.name if column.name and not column.shares_name else f"{column.name or 'column'}_{column.position}"
        parsed[name] = amounts = _numbers(column, table, given)
        values[name] = amounts.values if isinstance(amounts, Amounts) else _strings(column)
        unit = amounts.unit if isinstance(amounts, Amounts) else None
        units[name] = unit.name if unit else None
    return FrameReading(
        pd.DataFrame(values), file, table.sheet, table.skipped, table.notes, units, table, given, parsed
    )


def _numbers(column: Column, table: Table, options: Options) -> Amounts | ValueError | None:
    if column.is_date or 2 * sum(map(_is_quantity, column.present)) <= len(column.present):
        return None
    try:
        amounts = read_amounts(column, table, options, gaps=True)
        amounts.unit = to_one_unit([amounts], None, options)[0]
    except ValueError as error:
        return error
    return amounts


def _is_quantity(cell: str) -> bool:
    """Labels such as 18-25, <18 and 2B are categories."""
    if (parts := split_cell(cell)) is None:
        return clock(cell) is not None
    return not parts.upper and parts.mark in ("", *ABOVE) and (not parts.word or known_unit(parts.word) is not None)


def _strings(column: Column) -> np.ndarray:
    codes, labels = column.categories
    # "None" and "unknown" may be levels, such as no treatment.
    kept = [None if is_missing(x) and x.casefold() not in ("none", "unknown") else x for x in labels]
    return np.array(kept, object)[codes]


def _marked_running(parsed: Amounts | ValueError | None, *, may_be_marked: bool) -> Mask | np.bool_:
    if isinstance(parsed, ValueError):
        raise parsed
    if parsed is None or parsed.marks is None:
        return np.False_
    running = np.isin(parsed.marks.tolist(), ABOVE if may_be_marked else ())
    unread = (parsed.marks != "") & ~running
    if parsed.range_ends is not None:
        unread |= ~np.isnan(parsed.range_ends)
    if unread.any():
        raise parsed.column.error(int(unread.argmax()), "but a plain value is needed here")
    return running
