"""Tables that are not one row to a unit: those written sideways, and lists under headings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dwjax._files.bytes.grid import TEXT, Grid
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.marks import is_value
from dwjax._files.cells.units import known_unit
from dwjax._files.guesses import Guess
from dwjax._notes import Note

_MOST_SIDEWAYS_ROWS = 6
_MOST_LISTED_ROWS = 10_000  # Headings are typed by hand, and looking for them is slow.


def _upright(grid: Grid) -> Grid | None:
    """Turn a table whose names run down the first column."""
    if len(grid.lines) > 4 * _MOST_SIDEWAYS_ROWS:
        return None
    kept = [index for index in range(len(grid.lines)) if any(grid.row(index)[1:])]
    rows = [grid.row(index) for index in kept]
    if not 0 < len(rows) <= min(_MOST_SIDEWAYS_ROWS, len(grid.columns) - 2):
        return None
    if any(not row[0] or is_value(row[0]) for row in rows) or not any(map(_lists_lifetimes, rows)):
        return None
    stored, height = grid.stored_numbers, len(grid.columns)
    return replace(
        grid,
        columns=[np.array(row, TEXT) for row in rows],
        lines=np.arange(1, height + 1),
        widths=np.full(height, len(rows), np.int16),
        stored_numbers=stored and [np.array([column[index] for column in stored]) for index in kept],
        styles=[],
        notes=[*grid.notes, Note("sideways", "the table runs sideways, so its columns were read as lines")],
    )


def _lists_lifetimes(row: list[str]) -> bool:
    name, values = words.plain(row[0]), list(filter(None, row[1:]))
    is_named = words.AMOUNT.search(name) or words.FAILURES_NAME.fullmatch(name) or known_unit(row[0])
    return bool(is_named) and len(values) > 2 and all(map(is_value, values))


def _with_headings_as_status(grid: Grid) -> Grid | None:
    """Turn headings such as "Suspensions:" in one list of numbers into a column."""
    if len(grid.columns) > 1 or len(grid.lines) > _MOST_LISTED_ROWS:
        return None
    cells = grid.columns[0].copy()
    fates, fate, seen_values, divides = [], "failed", False, False
    for index, cell in enumerate(cells.tolist()):
        if heading := _fate_under(cell):
            fate, cells[index], divides = heading, "", divides or seen_values
        seen_values |= is_value(cell)
        fates.append(fate if is_value(cell) else "")
    if not divides or "suspended" not in fates:
        return None
    stored = grid.stored_numbers
    return replace(
        grid,
        columns=[cells, np.array(fates, TEXT)],
        widths=np.full(len(cells), 2, np.int16),
        stored_numbers=stored and [*stored, np.zeros(len(cells), bool)],
        notes=[*grid.notes, Note("headings", "the headings in the list were read as a status")],
    )


def _fate_under(heading: str) -> str | None:
    name = words.plain(heading) if heading[:1].isalpha() else ""
    if words.FAILURES_NAME.fullmatch(name):
        return "failed"
    if len(name) > 2 and (words.SUSPENSIONS_NAME.fullmatch(name) or name.removesuffix("s") in words.CENSORED):
        return "suspended"
    return None


RESHAPINGS = [Guess("names run down the side", _upright), Guess("headings divide a list", _with_headings_as_status)]
