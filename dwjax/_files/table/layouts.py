"""Tables that are not one row to a unit: those written sideways, and lists under headings."""

from dataclasses import replace

import numpy as np

from dwjax._files.bytes.grid import Grid
from dwjax._files.cells import TEXT, is_value, known_unit, words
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
    stored = grid.stored_numbers
    lines = np.arange(1, len(grid.columns) + 1)
    turned = Grid(list(np.array(rows, TEXT)), lines, np.full(len(lines), len(rows), np.int16), grid.delimiter)
    turned.stored_numbers = stored and [np.array([column[index] for column in stored]) for index in kept]
    note = Note("sideways", "the table runs sideways, so its columns were read as lines")
    return replace(turned, sheet=grid.sheet, day_zero=grid.day_zero, notes=[*grid.notes, note])


def _lists_lifetimes(row: list[str]) -> bool:
    name, values = words.plain(row[0]), list(filter(None, row[1:]))
    is_named = words.AMOUNT.search(name) or words.FAILURES_NAME.fullmatch(name) or known_unit(row[0])
    return bool(is_named) and len(values) > 2 and all(map(is_value, values))


def _with_headings_as_status(grid: Grid) -> Grid | None:
    """Turn headings such as "Suspensions:" in one list of numbers into a column."""
    if len(grid.columns) > 1 or len(grid.lines) > _MOST_LISTED_ROWS:
        return None
    cells = grid.columns[0].copy()
    fates = []
    fate = "failed"
    seen_values = False
    divides = False
    for index, cell in enumerate(cells.tolist()):
        if heading := _fate_under(cell):
            fate, cells[index], divides = heading, "", divides or seen_values
        seen_values |= is_value(cell)
        fates.append(fate if is_value(cell) else "")
    if not divides or "suspended" not in fates:
        return None
    stored = grid.stored_numbers and [*grid.stored_numbers, np.zeros(len(cells), bool)]
    notes = [*grid.notes, Note("headings", "the headings in the list were read as a status")]
    columns = [cells, np.array(fates, TEXT)]
    widths = np.full(len(cells), 2, np.int16)
    return replace(grid, columns=columns, widths=widths, stored_numbers=stored, notes=notes)


def _fate_under(heading: str) -> str | None:
    name = words.plain(heading) if heading[:1].isalpha() else ""
    if words.FAILURES_NAME.fullmatch(name):
        return "failed"
    is_running = words.SUSPENSIONS_NAME.fullmatch(name) or name.removesuffix("s") in words.CENSORED
    return "suspended" if len(name) > 2 and is_running else None


RESHAPINGS = [Guess("names run down the side", _upright), Guess("headings divide a list", _with_headings_as_status)]
