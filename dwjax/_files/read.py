"""From a file to Data."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from dwjax._data import Data
from dwjax._files.assemble import assemble
from dwjax._files.census import check_cell_count
from dwjax._files.delimited import split_text
from dwjax._files.grid import Grid
from dwjax._files.groups import Group, holds_modes, split_groups, split_modes
from dwjax._files.options import ColumnName, Factors, Options
from dwjax._files.reading import ROLE_LABELS, Reading
from dwjax._files.roles import assign
from dwjax._files.source import Source, decode, name_of, opened
from dwjax._files.table import tabulate
from dwjax._files.workbook import is_workbook, split_workbook
from dwjax._files.write import printable

__all__ = ["Reading", "load", "read"]


def read(
    path: Source,
    *,
    column: ColumnName | None = None,
    counts: ColumnName | None = None,
    censored: ColumnName | None = None,
    event: ColumnName | None = None,
    entry: ColumnName | None = None,
    lower: ColumnName | None = None,
    upper: ColumnName | None = None,
    ignore: ColumnName | Sequence[ColumnName] | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    since: ColumnName | None = None,
    until: ColumnName | None = None,
    as_of: str | date | None = None,
    dates: str | None = None,
    censored_times: ColumnName | None = None,
    censored_counts: ColumnName | None = None,
    unit: str | None = None,
    unit_column: ColumnName | None = None,
    multiplier: ColumnName | None = None,
    factor: Factors | None = None,
    footer: int | None = None,
) -> Data:
    """Read lifetimes or counts from delimited text, an .xlsx workbook or a bare list of numbers.

    `path` may also be an open file, or "-" for standard input. Whatever is not given is detected;
    where the file leaves doubt, a ValueError names the option that settles it. Give columns and
    sheets by name, in any letter case, or by position from 1.

    Args:
        column: The values.
        counts: How many times each row was observed.
        censored: A status where 1, true or yes means censored; or "reason=Planned" to list the censored values.
        event: A status where 1, true or yes means failed; or "status=2,3" to list the failed values.
        entry: The age at which each unit came under observation.
        lower: With `upper`, in place of `column`: intervals lower < X <= upper.
        upper: The intervals' upper ends; inf or empty for a unit that is still running.
        ignore: A column, or several, not to use even if it looks like a status or a count.
        sheet: The workbook's sheet.
        header: The line of column names, from 1; 0 if there is none.
        delimiter: One character, "tab", "space", "none", or "list" for several values to a line.
        decimal: "." or ",".
        encoding: The text encoding, such as "cp1251".
        since: With `until`, in place of `column`: the dates, or meter readings, at which lives began.
        until: Those at which they ended; empty for a unit that is still running.
        as_of: The day on which the running units were seen, such as "2025-06-30", or a column of such days.
        dates: "day-first" or "month-first".
        censored_times: The times of suspensions, where `column` lists only failures.
        censored_counts: The numbers suspended, where `counts` gives the numbers that failed.
        unit: The unit to convert to, such as "hours".
        unit_column: Each row's unit.
        multiplier: A column of numbers to multiply the values by.
        factor: What suffixes or unknown units multiply by, as "k=1000,M=1e6" or a dict.
        footer: How many closing rows are not data.
    """
    return load(**locals())[0].data


def load(path: Source, **given: Any) -> list[Reading]:
    """Like `read`, with an account of what was read. With `by`, one Reading for each group."""
    options, file = Options(**given), name_of(path)
    try:
        grid = _grid(path, options)
        table = tabulate(grid, options.header, options.footer)
        layout = assign(table, options)
        sample = assemble(table, layout, options)
        by = layout.roles.get("by")
        by_mode = by is not None and holds_modes(by, sample.data, sample.rows, layout.status)
        groups = [Group(None, sample.data, sample.rows)]
        if by is not None:
            groups = list((split_modes if by_mode else split_groups)(by, sample.data, sample.rows))
    except ValueError as error:
        raise ValueError(f"{printable(file)}: {error}") from None

    roles, notes = dict(layout.roles), grid.notes + sample.notes
    if layout.status is not None:
        roles[layout.status.role] = layout.status.column
        notes += layout.status.notes
    if by_mode:
        notes.append("all units are included, with other modes' failures and suspensions as censored")
    if "column" in roles and _ends_with_its_sum(sample.data):
        notes.append("the last value is the sum of the others (give --footer 1 if it is a total)")
    used = {role: roles[role].name or roles[role].position for role in ROLE_LABELS if role in roles}
    unused = [c.name or c.position for c in table.columns if c not in roles.values() and c.sample]
    return [
        Reading(
            data=group.data,
            group=group.name,
            file=file,
            sheet=grid.sheet,
            columns=used,
            unused=unused,
            skipped=table.skipped,
            notes=notes,
            lines=table.columns[0].lines[group.rows],
            name=sample.name,
            unit=sample.unit,
            measures=sample.measures,
            by_mode=by_mode,
        )
        for group in groups
    ]


def _grid(path: Source, options: Options) -> Grid:
    with opened(path) as (file, size, is_text):
        if is_workbook(file):
            return split_workbook(file, options.sheet)
        if options.sheet is not None:
            raise ValueError("--sheet is for .xlsx workbooks, and this is a text file")
        check_cell_count(file, size, options)
        text, notes = decode(file.read().decode() if is_text else file.read(), options.encoding)
    grid = split_text(text, options.delimiter, options.decimal)
    grid.notes = notes
    return grid


def _ends_with_its_sum(data: Data) -> bool:
    return np.count_nonzero(data.x) > 5 and bool(np.isclose(data.x[-1], data.x[:-1].sum(), atol=0))
