"""Warranty charts: a row for each shipment, and a column for each month of returns."""

from dataclasses import replace

import numpy as np

from dwjax._files.bytes.grid import TEXT, Integers, check_shape
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.dates import ORDERS, Month, month_of, months_in_turn
from dwjax._files.cells.marks import is_missing
from dwjax._files.options import folded
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, question
from dwjax._files.table.tabulate import Table
from dwjax._files.table.values import plain_numbers
from dwjax._notes import Note


def unfold_chart(table: Table) -> Table:
    """A chart as a row for each shipment and age, with its numbers returned and still in service. Else the table."""
    first, months = months_in_turn([column.name for column in table.columns])
    before = table.columns[:first]
    dated = [column for column in before if column.sample and month_of(column.sample[0], *ORDERS)]
    sizes = [column for column in before if column not in dated and column.is_numeric]
    if not dated or not sizes or table.options.keys() & {"column", "upper", "since"}:
        return table
    by_month, shipped = table.columns[first : first + len(months)], _shipped(table, sizes)
    for text in table.remarks.values():
        if words.CUMULATIVE.search(words.plain(text)):
            raise ValueError("the chart's title calls it cumulative; give the returns in each month alone")
    returns = np.column_stack([_units(column, table) for column in by_month])
    ages = np.arange(len(months)) - _months_shipped(dated[0], months, table)[:, None]
    for column, early in zip(by_month, ((ages < 0) & (returns > 0)).T, strict=True):
        column.refuse(early, f"but that is before {dated[0]}; if this is no warranty chart, give --column")
    left = plain_numbers(shipped, table, whole=True) - returns.sum(axis=1)
    shipped.refuse((left < 0) | (left % 1 != 0), "but a number shipped must be whole, and cover the row's returns")
    fact = f"read as a warranty chart of {shipped} against returns, with ages in whole months since {dated[0]}"
    if returns[ages == 0].any():
        ages, fact = ages + 1, f"{fact}, whose own month has returns and so counts as age 1"
    has_row = returns > 0
    has_row[:, -1] = True  # It holds the units that are still in service.
    rows, at = np.nonzero(has_row)
    check_shape(len(rows), len(table.columns) - len(months) + 3)
    made = {
        "column": ("age (months)", ages[rows, at]),
        "counts": ("returned", returns[rows, at]),
        "censored_counts": ("still in service", np.where(at == len(months) - 1, left[rows], 0)),
    }
    lines, kept = shipped.lines[rows], [c for c in table.columns if c not in (shipped, *by_month)]
    roles = {
        role: Column(name, len(table.columns) + i, numbers.astype(np.int64).astype(TEXT), lines)
        for i, (role, (name, numbers)) in enumerate(made.items(), 1)
    }
    # The other columns describe each shipment, so they can still be groups or covariates.
    columns = [
        replace(c, cells=c.cells[rows], lines=lines, stored_numbers=_take(c.stored_numbers, rows))
        for c in kept
        if not words.TOTAL.fullmatch(c.name.partition(" ")[0])
    ]
    return replace(table, columns=[*columns, *roles.values()], roles=roles, notes=[*table.notes, Note("chart", fact)])


def _take(stored: np.ndarray | None, rows: Integers) -> np.ndarray | None:
    return None if stored is None else stored[rows]


def _shipped(table: Table, sizes: list[Column]) -> Column:
    if "at_risk" in table.options:
        return table.column(table.options.pop("at_risk"), "at_risk")
    named = [column for column in sizes if words.SHIPPED_HINT.search(folded(column.name))]
    if len(named) == 1 or len(sizes) == 1:
        return (named or sizes)[0]
    choices = [f"{flag('at_risk', column)} if it holds the numbers shipped" for column in (named or sizes)[:8]]
    raise question("this is a warranty chart, with several columns of numbers before its months", choices)


def _units(column: Column, table: Table) -> np.ndarray:
    """A month's returns. A blank or a dash is none."""
    dashes = [label for label in column.labels if is_missing(label) and len(label) == 1 and label != "?"]
    counts = plain_numbers(column, table, whole=True, zeros=column.blank | np.isin(column.cells.tolist(), dashes))
    column.refuse((counts < 0) | (counts % 1 != 0), "but a number of returns must be whole, and 0 or more")
    return counts


def _months_shipped(column: Column, months: list[Month], table: Table) -> Integers:
    """Each row's month, counted from the first month of returns."""
    given, (year, month) = table.options.heed("dates"), months[0]
    readings = [[month_of(cell, order) for cell in column.cells.tolist()] for order in ([given] if given else ORDERS)]
    found = max(readings, key=lambda each: (all(each), len(set(each))))  # The other order gives one month throughout.
    column.refuse(np.array([each is None for each in found]), "which is not a month like the others")
    years, names = np.array(found).T
    if year and years.all():
        counted = 12 * (years - year) + names - month
    else:  # Names alone are the first such months that the chart covers; in a long chart they run on in order.
        counted = (names - month + 1) % 12 - 1
        counted += 12 * np.append(0, np.cumsum(np.diff(counted) < 0)) * (len(months) > 11)
    problem = "but the chart must show a shipment's returns from its first month on; add the months or delete the row"
    column.refuse((counted < -1) | (counted >= len(months)), problem)
    return counted
