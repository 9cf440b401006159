"""Finding the column names among titles, export details and units.

The danger is to take a spoiled first row for the header and lose it, so such a row counts as data.
"""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from dwjax._errors import InputError
from dwjax._files.cells import is_datum, is_number, is_value, known_unit, resembles_number, words
from dwjax._files.cells.dates import ORDERS, month_of, months_in_turn

_KNOWN_NAMES = words.TIME_NAMES | words.STATUS_NAMES | words.COUNT_NAMES | words.LOWER_NAMES
_MOST_DETAIL_ROWS = 50


class Row(NamedTuple):
    line: int  # In the file.
    cells: list[str]
    filled: set[int]  # The positions of the cells that hold something.
    numeric: set[int]  # Those that hold data.


def locate(lines: list[tuple[int, list[str]]]) -> tuple[int | None, int]:
    """Which of the first non-empty rows is the header, if any, and which starts the data."""
    for index, ((_, row), (_, below)) in enumerate(pairwise(lines[:_MOST_DETAIL_ROWS])):
        # A warranty chart's names can pass for data. They are months in turn, and a month leads the row below.
        months = {} if any(map(is_number, row)) else months_in_turn(row)
        if any(month_of(below[i], *ORDERS) and not is_datum(row[i]) for i in range(min(months, default=0))):
            return index, index + 1
    rows = _rows(lines, is_number)
    lower_half = rows[len(rows) // 2 :]
    # A title may hold a date or "500 h", so such cells count only where the data have no plain numbers.
    if 2 * sum(bool(row.numeric) for row in lower_half) <= len(lower_half):
        rows = _rows(lines, is_datum)
    start = _first_data_row(rows)
    model = rows[start]
    while start and _is_spoiled(rows, start - 1, model):
        start -= 1
    if start == 0:
        return None, 0
    if start > 1 and _is_units(rows[start - 1], rows[start - 2]):
        return start - 2, start
    above = rows[start - 1]
    is_title = len(above.filled) == 1 < len(model.filled) and above.line + 1 < rows[start].line
    return None if is_title else start - 1, start


def _rows(lines: list[tuple[int, list[str]]], is_data: Callable[[str], bool]) -> list[Row]:
    filled = [(line, cells, {position for position, cell in enumerate(cells) if cell}) for line, cells in lines]
    return [Row(line, cells, at, {i for i in at if is_data(cells[i])}) for line, cells, at in filled]


def _first_data_row(rows: list[Row]) -> int:
    numeric = [index for index, row in enumerate(rows) if row.numeric]
    if not numeric and len(rows) == 1:
        raise InputError(f"line {rows[0].line} has no numbers, and there are no rows below it")
    for seen, index in enumerate(numeric[1:_MOST_DETAIL_ROWS], 1):
        header, first = rows[index - 1], rows[index]
        is_header = not header.numeric and not _lacks_value(header, first) and first.numeric <= header.filled
        if is_header and all(_is_export_detail(rows[earlier], first) for earlier in numeric[:seen]):
            return index
    return numeric[0] if numeric else 1


def _is_export_detail(row: Row, first: Row) -> bool:
    """Whether the row is like "Units tested, 38" and unlike the data."""
    label = row.cells[min(row.filled)]
    if resembles_number(label) or words.MISSING.fullmatch(label):
        return False
    unlike_data = row.numeric != first.numeric or len(first.filled) > 2
    return label.endswith(":") or label.startswith("# ") or (len(row.filled) == 2 and unlike_data)


def _lacks_value(row: Row, model: Row) -> bool:
    """Whether the row has something like n/a or 12+ where the data have a number."""
    cells = [row.cells[position] for position in model.numeric & row.filled]
    return any(words.MISSING.fullmatch(x) or resembles_number(x) or is_value(x) or _is_typo(x) for x in cells)


def _is_typo(cell: str) -> bool:
    """Whether the cell is like 1_000, 12..5 or l2.5, and unlike a name such as B10."""
    letters = sum(map(str.isalpha, cell))
    return letters <= 1 and re.search(r"\d[.,]\d" if letters else r"\d", cell) is not None


def _is_spoiled(rows: list[Row], index: int, model: Row) -> bool:
    row, above = rows[index], rows[index - 1] if index else None
    if above is not None and _is_units(row, above):
        return False
    below = rows[index + 1 : index + 50]
    repeats = any(row.cells[i] == other.cells[i] for i in row.filled for other in below if other.numeric)
    is_named = any(words.plain(row.cells[i]) in words.TIME_NAMES for i in model.numeric)
    if _lacks_value(row, model) or (repeats and not is_named):
        return True
    if above is None or above.line + 1 < row.line or not model.filled <= above.filled or _has_known_name(row):
        return False
    has_digits = any(char.isdigit() for position in model.numeric for char in row.cells[position])
    return _has_known_name(above) or has_digits or not model.numeric & row.filled


def _has_known_name(row: Row) -> bool:
    return any(words.plain(cell) in _KNOWN_NAMES for cell in row.cells)


def _is_units(row: Row, above: Row) -> bool:
    if above.line + 1 < row.line or not row.filled <= above.filled or above.numeric:
        return False
    cells = [row.cells[position] for position in row.filled]
    if len(above.filled) > 1 and set(cells) == {"-"}:
        return True
    # A dash or a lone F may be all that is left of a data row.
    telling = [cell for cell in cells if cell != "-" and cell.casefold() not in ("f", "s", "c", "n")]
    if _has_known_name(above):
        return bool(telling) and all(_is_unit(cell) or cell.casefold() in words.TIME_NAMES for cell in cells)
    return bool(telling) and all(map(words.UNIT.fullmatch, cells))


def _is_unit(cell: str) -> bool:
    """Or whether it ends in one, like the second line of "Time to / failure (h)"."""
    return bool(words.UNIT.fullmatch(cell) or known_unit(re.sub(r"^\D+[(\[](\w+)[)\]]$", r"\1", cell)))
