"""Turning a column's text into numbers, under the decimal mark that it uses."""

from __future__ import annotations

import numpy as np

from dwjax._data import Floats
from dwjax._files.bytes.grid import Mask, Texts
from dwjax._files.cells.numerals import contains, is_number, marks_that_fit, parse
from dwjax._files.table.column import Column
from dwjax._files.table.questions import question
from dwjax._files.table.tabulate import Table


def plain_numbers(
    column: Column, table: Table, decimal: str | None, *, whole: bool = False, blank: float = np.nan
) -> Floats:
    values, decimal = parse_numbers(column, column.cells, table, decimal, whole=whole)
    values[column.blank] = blank
    refuse_unread(column, np.isnan(values), decimal)
    return values


def parse_numbers(
    column: Column, cells: Texts, table: Table, decimal: str | None, *, whole: bool = False
) -> tuple[Floats, str]:
    """The column's cells, or the numbers taken from them, with NaN for any other text; and the decimal mark."""
    stored = column.stored_numbers
    written = cells if stored is None else np.where(stored, "", cells)
    if decimal is None:
        values, decimal = _parse_with_detected_mark(column, written, table, whole)
    else:
        values = parse(written, decimal)
    if stored is not None:
        values[stored] = parse(cells[stored], ".")
    return values, decimal


def refuse_unread(column: Column, unread: Mask, decimal: str) -> None:
    bad = np.flatnonzero(unread)
    if len(bad):
        more = f" ({len(bad) - 1} more like it)" if len(bad) > 1 else ""
        raise column.error(bad[0], _advice(column.cells[bad[0]], bad[0], len(unread) - bad[0], decimal) + more)


def _advice(cell: str, row: int, rows_left: int, decimal: str) -> str:
    if is_number(cell):
        return f"which does not fit the decimal mark '{decimal}'; correct it, or give --decimal"
    if not cell:
        return "but a number is needed; fill it in or delete the row"
    if cell.startswith("="):
        return "a formula with no saved result; open the workbook in a spreadsheet and save it"
    advice = "which is not a number; correct it or delete the row"
    if row < 20:
        advice += ", or give --header LINE if the table starts lower down"
    if row and rows_left <= 12:
        advice += ", or give --footer ROWS if the table ends above it"
    return advice


def _parse_with_detected_mark(column: Column, cells: Texts, table: Table, whole: bool) -> tuple[Floats, str]:
    has_comma = contains(cells, ",").any()
    with_point = parse(cells, ".")
    # One cell that cannot be a group of thousands settles it, and spares a second pass.
    if not has_comma and marks_that_fit(list(filter(is_number, cells[:1000].tolist()))) == ["."]:
        return with_point, "."
    with_comma = parse(cells, ",")
    point_misses, comma_misses = np.isnan(with_point).sum(), np.isnan(with_comma).sum()
    if point_misses != comma_misses:
        return (with_point, ".") if point_misses < comma_misses else (with_comma, ",")
    differs = (with_point < with_comma) | (with_point > with_comma)
    if not differs.any():
        return with_point, "."
    # Beside plain whole numbers, a frequency of 1,290 cannot be 1.29.
    if whole and not differs.all() and (np.fmin(with_point, with_comma)[differs] % 1).any():
        return np.fmax(with_point, with_comma), "." if has_comma else ","
    elsewhere = _marks_in_other_columns(table, column)
    if elsewhere == {","}:
        return with_comma, ","
    if elsewhere == {"."}:
        return with_point, "."
    # 1.204 is an ordinary decimal, except in a European file or beside values such as 950.
    beside = with_point if column.stored_numbers is None else parse(column.cells, ".")
    dwarfed = (beside[~differs] > 10 * with_point[differs].max()).any()
    if not has_comma and (table.delimiter == "," or not (table.delimiter == ";" or dwarfed)):
        return with_point, "."
    # A program that separates cells with commas, and writes 900 beside "1,131", groups thousands with them.
    others_are_whole = (with_point[~differs & ~np.isnan(with_point)] % 1 == 0).all()
    if (
        has_comma
        and table.delimiter == ","
        and others_are_whole
        and (with_point[~differs] > 10 * with_comma[differs].max()).any()
    ):
        return with_point, "."
    row = int(differs.argmax())
    raise question(
        f"{column.cell_at(row)}, which is one of two numbers",
        [f"--decimal . for {with_point[row]:.15g}", f"--decimal , for {with_comma[row]:.15g}"],
    )


def _marks_in_other_columns(table: Table, column: Column) -> set[str]:
    others = (other for other in table.columns if other is not column and other.stored_numbers is None)
    return {marks[0] for other in others if len(marks := marks_that_fit(other.sample)) == 1}
