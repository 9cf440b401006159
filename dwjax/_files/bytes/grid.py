"""A file's cells as columns of text, before anything is known of their meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from dwjax._errors import InputError
from dwjax._files.cells import TEXT, Integers, Mask, Texts
from dwjax._notes import Note

Block = tuple[Sequence[Sequence[str]], Sequence[int] | Integers]  # Some rows, and their lines.

NO_RESULT = "=?"  # Stands for a formula that was never calculated.
TO_SHRINK = "drop unused columns, or save it as a frequency table"
MAX_CELLS, MAX_COLUMNS = 100_000_000, 16_384


@dataclass
class Grid:
    columns: list[Texts]  # Trimmed, and all of one length.
    lines: Integers  # Each row's line in the file.
    widths: NDArray[np.int16]  # Cells in each row as it was written.
    delimiter: str | None = None  # None for a workbook or a list.
    quotes_first_cell: bool = False  # In the last row.
    stored_numbers: list[Mask] | None = None  # Workbook cells that have no decimal mark to guess.
    styles: list[Integers] = field(default_factory=list)  # For each workbook cell, its place in `looks`.
    looks: list[str] = field(default_factory=list)  # Colours and fonts in words. The first is that of empty cells.
    sheet: str | None = None  # The sheet's title.
    day_zero: int = 0  # The usual number of the day from which a workbook counts its own.
    notes: list[Note] = field(default_factory=list)  # What was taken for granted so far.

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"the table is over the limit of {MAX_COLUMNS:,} columns; put one value on a line")
    if rows * columns > MAX_CELLS:
        raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells; {TO_SHRINK}")


def stack(blocks: Iterable[Block], most_rows: int) -> Grid:
    """Join blocks of ragged rows into trimmed columns of one length. Room that is never filled takes no memory."""
    columns = list[Texts]()
    room = min(most_rows, MAX_CELLS)
    height = 0
    lines, widths = np.zeros(room, np.int64), np.zeros(room, np.int16)
    for rows, row_lines in blocks:
        part = slice(height, height := height + len(rows))
        row_widths = list(map(len, rows))
        check_shape(height, width := max([len(columns), *row_widths]))
        lines[part], widths[part] = row_lines, row_widths
        columns += [np.zeros(min(room, MAX_CELLS // width), TEXT) for _ in range(width - len(columns))]
        for column, cells in zip(columns, zip_longest(*rows, fillvalue=""), strict=False):
            column[part] = list(map(str.strip, cells))
    if not columns:
        raise InputError("the file is empty")
    return Grid([column[:height] for column in columns], lines[:height], widths[:height])
