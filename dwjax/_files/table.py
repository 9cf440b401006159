"""The named columns of a file's data rows."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from dwjax._files import vocabulary as words
from dwjax._files.grid import Grid, Integers, Mask, Texts
from dwjax._files.header import Row, locate
from dwjax._files.numerals import is_number, resembles_number
from dwjax._files.write import quoted

_HEAD_ROWS = 200
_FOOT_ROWS = 12
_SAMPLE_CELLS = 1000


@dataclass(eq=False)
class Column:
    name: str
    position: int
    cells: Texts
    lines: Integers
    stored_numbers: Mask | None

    def __str__(self) -> str:
        return quoted(self.name) if self.name else f"column {self.position}"

    def error(self, row: int, problem: str) -> ValueError:
        value = quoted(self.cells[row]) if self.cells[row] else "empty"
        return ValueError(f"line {self.lines[row]}: {self} is {value}, {problem}")

    @cached_property
    def key(self) -> str:
        return words.plain(self.name)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all along the column."""
        filled = np.flatnonzero(self.cells != "")
        count = min(len(filled), _SAMPLE_CELLS)
        return self.cells[filled[np.linspace(0, len(filled) - 1, count, dtype=int)]].tolist()

    @cached_property
    def is_numeric(self) -> bool:
        # Generous, so that a damaged column is reported instead of being passed over for another.
        return 3 * sum(map(resembles_number, self.sample)) > len(self.sample)

    @cached_property
    def categories(self) -> tuple[Integers, list[str]]:
        """Each row's code, and the distinct cells in order of appearance."""
        labels = list(dict.fromkeys(self.cells))
        code_of = {label: code for code, label in enumerate(labels)}
        return np.fromiter(map(code_of.__getitem__, self.cells), np.int64, len(self.cells)), labels


@dataclass
class Table:
    columns: list[Column]
    has_header: bool
    delimiter: str | None
    skipped: dict[str, int]


def find_named(wanted: str | int, names: Sequence[str], flag: str, kind: str) -> int:
    """The index of a column or sheet given by name, in any letter case, or by position from 1."""
    if isinstance(wanted, bool) or not isinstance(wanted, str | Integral):
        raise ValueError(f"{flag} takes a {kind}'s name or position, not a {type(wanted).__name__}")
    if isinstance(wanted, str):
        for form in (str, _folded):
            found = [index for index, name in enumerate(names) if form(name) == form(wanted)]
            if len(found) > 1:
                raise ValueError(f"several {kind}s are named {quoted(wanted)}; give {flag} a position from 1")
            if found:
                return found[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    listed = ", ".join(f"{index} {quoted(name)}" for index, name in enumerate(names[:30], 1))
    raise ValueError(f"{flag} {quoted(wanted)}: no such {kind}; the {kind}s are {listed}")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def tabulate(grid: Grid, header_line: int | None) -> Table:
    filled = sum((column != "").astype(np.int16) for column in grid.columns)
    first = grid.columns[0]
    fence = (filled == 1) & np.strings.startswith(first, "```")
    rows = np.flatnonzero((filled > 0) & ~fence)
    if not len(rows):
        raise ValueError("the file is empty")
    header, body = _split_header(grid, rows, header_line)
    skipped = {"above the data": len(rows) - len(body) - (header is not None)}
    comment = ((filled == 1) & np.strings.startswith(first, "# "))[body]
    skipped["comment"] = int(comment.sum() + fence.sum())
    body = body[~comment]
    if not len(body):
        raise ValueError("there are no rows below the header")
    skipped["empty"] = int((np.asarray(filled)[body[0] : body[-1]] == 0).sum())
    skipped["totals"] = _count_footer_rows(grid, body)
    body = body[: len(body) - skipped["totals"]]
    if header is not None and grid.delimiter is not None:
        _refuse_misaligned_rows(grid, header, body)

    names = [""] * len(grid.columns) if header is None else grid.row(header)
    # A slice shares the grid's memory.
    keep = slice(body[0], body[-1] + 1) if body[-1] - body[0] + 1 == len(body) else body
    lines, stored = grid.lines[keep], grid.stored_numbers
    columns = [
        Column(name, index + 1, cells[keep], lines, stored[index][keep] if stored else None)
        for index, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
    ]
    _refuse_subtotals(columns)
    return Table(columns, header is not None, grid.delimiter, {why: n for why, n in skipped.items() if n})


def _split_header(grid: Grid, rows: Integers, header_line: int | None) -> tuple[int | None, Integers]:
    if header_line == 0:
        return None, rows
    if header_line is None:
        header, start = locate([Row(grid.lines[row], grid.row(row)) for row in rows[:_HEAD_ROWS]])
        return None if header is None else rows[header], rows[start:]
    found = np.flatnonzero(grid.lines[rows] == header_line)
    if not len(found):
        raise ValueError(f"--header {header_line}: that line is empty or past the end")
    return rows[found[0]], rows[found[0] + 1 :]


def _count_footer_rows(grid: Grid, body: Integers) -> int:
    """How many of the last rows are labelled as totals or other statistics."""
    footer = 0
    for count, row in enumerate(body[:0:-1][:_FOOT_ROWS], 1):
        texts = ((i, cell) for i, cell in enumerate(grid.row(row)) if cell and not is_number(cell))
        position, label = next(texts, (0, ""))
        if words.TOTAL.fullmatch(label):
            footer = count
        elif words.STATISTIC.fullmatch(label):
            if (grid.columns[position] == label).sum() > 1:
                break  # A category, as in good, average, poor.
            footer = count
        elif not words.MINOR_STATISTIC.fullmatch(label):
            break
    return footer


def _refuse_misaligned_rows(grid: Grid, header: int, body: Integers) -> None:
    width = grid.widths[header]
    if grid.delimiter == " " and width > grid.widths[body].max():
        raise ValueError(
            f"line {grid.lines[header]} has more names than the rows have cells; put quotes round names "
            "that contain spaces, or give --delimiter or --header"
        )
    for cells in grid.columns[width:]:
        extra = body[(cells != "")[body]]
        if len(extra):
            raise ValueError(
                f"line {grid.lines[extra[0]]} has more cells than the header on line {grid.lines[header]} "
                f"({quoted(cells[extra[0]])} has no column); put quotes round values that contain the "
                "delimiter, or give --delimiter or --header"
            )


def _refuse_subtotals(columns: list[Column]) -> None:
    labels = next((column for column in columns if column.sample), None)
    if labels is None or labels.is_numeric:
        return
    for word in ("Total", "total", "TOTAL", "Subtotal", "SUBTOTAL", "Grand "):
        for row in np.flatnonzero(np.strings.startswith(labels.cells, word)).tolist():
            if words.TOTAL.fullmatch(labels.cells[row]):
                raise labels.error(row, "which looks like a total among the data; delete or rename the row")
