"""From a file to Data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dwjax._data import Data, RowError
from dwjax._files.delimited import split_text
from dwjax._files.grid import Grid, Integers
from dwjax._files.options import ColumnName, Options
from dwjax._files.reading import ROLE_LABELS, Reading
from dwjax._files.roles import STATUS_ROLES, Roles, assign
from dwjax._files.source import Source, content_of, decode, name_of
from dwjax._files.table import Column, Table, tabulate
from dwjax._files.values import censored_rows, numbers
from dwjax._files.workbook import is_workbook, split_workbook
from dwjax._files.write import printable

__all__ = ["Reading", "load", "read"]

MAX_GROUPS = 10_000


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
) -> Data:
    """Read lifetimes or counts from delimited text, an .xlsx workbook or a bare list of numbers.

    `path` may also be an open file, or "-" for standard input. Whatever is not given is detected;
    where the file leaves doubt, a ValueError names the option that settles it. Give columns and
    sheets by name, in any letter case, or by position from 1.

    Args:
        column: The values.
        counts: How many times each row was observed.
        censored: A status where 1, true or yes means censored.
        event: A status where 1, true or yes means failed. F/S and the like work under either.
        entry: The age at which each unit came under observation.
        lower: With `upper`, in place of `column`: intervals lower < X <= upper.
        upper: The intervals' upper ends; inf or empty for a unit that is still running.
        ignore: A column, or several, not to use even if it looks like a status or a count.
        sheet: The workbook's sheet.
        header: The line of column names, from 1; 0 if there is none.
        delimiter: One character, "tab", "space", "none", or "list" for several values to a line.
        decimal: "." or ",".
        encoding: The text encoding, such as "cp1251".
    """
    return load(**locals())[0].data


def load(path: Source, **given: Any) -> list[Reading]:
    """Like `read`, with an account of what was read. With `by`, one Reading for each group."""
    options, file = Options(**given), name_of(path)
    try:
        grid = _grid(path, options)
        table = tabulate(grid, options.header)
        roles = assign(table, options)
        data = _data(table, roles, options.decimal)
        lines = table.columns[0].lines
        groups: list[tuple[str | None, Data, Integers]] = [(None, data, lines)]
        if "by" in roles:
            groups = [(name, _subset(data, rows), lines[rows]) for name, rows in _groups(roles["by"])]
    except ValueError as error:
        raise ValueError(f"{printable(file)}: {error}") from None
    used = {role: roles[role].name or roles[role].position for role in ROLE_LABELS if role in roles}
    unused = [c.name or c.position for c in table.columns if c not in roles.values() and c.sample]
    notes = grid.notes + _cautions(roles, data)
    return [
        Reading(sample, group, file, grid.sheet, used, unused, table.skipped, notes, sample_lines)
        for group, sample, sample_lines in groups
    ]


def _grid(path: Source, options: Options) -> Grid:
    content = content_of(path)
    if isinstance(content, bytes) and is_workbook(content):
        return split_workbook(content, options.sheet)
    if options.sheet is not None:
        raise ValueError("--sheet is for .xlsx workbooks, and this is a text file")
    text, notes = decode(content, options.encoding)
    del content
    grid = split_text(text, options.delimiter, options.decimal)
    grid.notes = notes
    return grid


def _data(table: Table, roles: Roles, decimal: str | None) -> Data:
    values = {
        role: numbers(roles[role], table, decimal, role)
        for role in ("column", "lower", "upper", "counts", "entry")
        if role in roles
    }
    status = next((role for role in STATUS_ROLES if role in roles), None)
    censored = censored_rows(roles[status], STATUS_ROLES[status]) if status else None
    try:
        if "lower" in values:
            return Data.between(**values)
        return Data(values.pop("column"), censored=censored, **values)
    except RowError as error:
        # Data's problems begin with the name of its own argument.
        argument, _, rest = error.problem.partition(" ")
        column = roles.get("column" if argument == "x" else argument)
        problem = f"{column} {rest}" if column else error.problem
        raise ValueError(f"line {table.columns[0].lines[error.row]}: {problem}") from None


def _cautions(roles: Roles, data: Data) -> list[str]:
    cautions = []
    if "upper" in roles and (roles["upper"].cells == "").any():
        cautions.append("an empty upper end was read as still running")
    if "column" in roles and np.count_nonzero(data.x) > 5 and np.isclose(data.x[-1], data.x[:-1].sum(), atol=0):
        cautions.append("the last value is the sum of the others (delete it if it is a total)")
    return cautions


def _groups(column: Column) -> Iterator[tuple[str, Integers]]:
    codes, labels = column.categories
    if "" in labels:
        raise column.error(int((column.cells == "").argmax()), "but --by needs a group for each row")
    if len(labels) > MAX_GROUPS:
        raise ValueError(f"--by {column} gives {len(labels):,} groups, over the limit of {MAX_GROUPS:,}")
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return zip(labels, rows, strict=True)


def _subset(data: Data, rows: Integers) -> Data:
    entry = None if data.entry is None else data.entry[rows]
    return Data.between(data.lower[rows], data.upper[rows], counts=data.counts[rows], entry=entry)
