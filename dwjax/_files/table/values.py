"""Turning a column's text into numbers, under the decimal mark that it uses."""

from typing import NamedTuple

import numpy as np

from dwjax._files.cells import Floats, Mask, Texts, is_number, marks_that_fit, parse
from dwjax._files.guesses import Guess, decide
from dwjax._files.table.column import Column
from dwjax._files.table.questions import question
from dwjax._files.table.tabulate import DataTable

_Parsed = tuple[Floats, str]  # The numbers, with NaN for any other text, and their decimal mark.


def plain_numbers(column: Column, table: DataTable, *, whole: bool = False, zeros: Mask | None = None) -> Floats:
    values, decimal = parse_numbers(column, column.cells, table, whole=whole)
    if zeros is not None:
        values[zeros] = 0
    refuse_unread(column, np.isnan(values), decimal)
    return values


def parse_numbers(column: Column, cells: Texts, table: DataTable, decimal: str = "", whole: bool = False) -> _Parsed:
    """The column's cells, or the numbers taken from them."""
    stored = column.stored_numbers
    decimal = decimal or table.options.heed("decimal")
    written = cells if stored is None else np.where(stored, "", cells)
    values, decimal = (parse(written, decimal), decimal) if decimal else _detected(column, written, table, whole)
    if stored is not None:
        values[stored] = parse(cells[stored], ".")
    return values, decimal


def refuse_unread(column: Column, unread: Mask, decimal: str) -> None:
    row, others = int(unread.argmax()), int(unread.sum()) - 1
    advice = "which is not a number; correct it or delete the row"
    advice += ", or give --header LINE if the table starts lower down" if row < 20 else ""
    advice += ", or give --footer ROWS if the table ends above it" if row and len(unread) - row <= 12 else ""
    if is_number(column.cells[row]):
        advice = f"which does not fit the decimal mark '{decimal}'; correct it, or give --decimal"
    elif not column.cells[row]:
        advice = "but a number is needed; fill it in or delete the row"
    column.refuse(unread, advice + (f" ({others} more like it)" if others else ""))


class _TwoWays(NamedTuple):
    """A column in which some cells, such as 1,204 or 1.204, are numbers under either mark."""

    small: Floats  # Those cells as decimals.
    others: Floats  # The cells that read the same both ways.
    mark: str  # The mark in those cells.
    delimiter: str | None  # The file's.
    whole: bool  # Whether the column holds frequencies.
    elsewhere: set[str]  # The decimal marks that other columns prove.


# Each verdict says what the mark in those cells is.
DECIMAL_MARKS = [
    Guess("frequencies are whole", lambda c: c.whole and len(c.others) and (c.small % 1).any(), "grouping"),
    Guess("other columns have that decimal mark", lambda c: c.elsewhere == {c.mark}, "decimal"),
    Guess("other columns have the other decimal mark", lambda c: len(c.elsewhere) == 1, "grouping"),
    Guess("a point is decimal, except in a European file or beside values such as 950",
          lambda c: c.mark == "." and c.delimiter != ";"
          and (c.delimiter == "," or not (c.others > 10 * c.small.max()).any()), "decimal"),
    Guess('a file split at commas has 900 beside "1,131"',
          lambda c: c.mark == c.delimiter and (c.others > 10 * c.small.max()).any() and not any(c.others % 1),
          "grouping"),
]  # fmt: skip


def _detected(column: Column, cells: Texts, table: DataTable, whole: bool) -> _Parsed:
    mark, other = ",." if (np.strings.find(cells, ",") >= 0).any() else ".,"
    read = {".": parse(cells, ".")}
    # One cell that cannot be a group of thousands settles it, and spares a second pass.
    if mark == "." and marks_that_fit(list(filter(is_number, cells[:1000].tolist()))) == ["."]:
        return read["."], "."
    read[","] = parse(cells, ",")
    misses = {decimal: np.isnan(values).sum() for decimal, values in read.items()}
    differs = (read["."] < read[","]) | (read["."] > read[","])
    if misses["."] != misses[","] or not differs.any():
        return (read["."], ".") if misses["."] <= misses[","] else (read[","], ",")
    others = (read["."] if column.stored_numbers is None else parse(column.cells, "."))[~differs]
    written = (each for each in table.columns if each is not column and each.stored_numbers is None)
    elsewhere = {marks[0] for each in written if len(marks := marks_that_fit(each.sample)) == 1}
    evidence = _TwoWays(read[mark][differs], others[np.isfinite(others)], mark, table.delimiter, whole, elsewhere)
    if meaning := decide(DECIMAL_MARKS, evidence)[1]:
        return (read[mark], mark) if meaning == "decimal" else (read[other], other)
    choices = [f"--decimal {decimal} for {values[differs][0]:.15g}" for decimal, values in read.items()]
    raise question(f"{column.cell_at(differs)}, which is one of two numbers", choices)
