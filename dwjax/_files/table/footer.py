"""Telling the totals, statistics and remarks below a table from its last rows of data."""

from __future__ import annotations

import re

import numpy as np

from dwjax._files.bytes.grid import Grid, Integers, Texts
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.dates import is_date
from dwjax._files.cells.marks import is_value
from dwjax._files.cells.numerals import is_number, parse, resembles_number
from dwjax._files.table.questions import question
from dwjax._files.write import quoted

_FOOT_ROWS = 12
_MODEL_ROWS = 200


def count_footer_rows(grid: Grid, body: Integers) -> int:
    footer, doubtful = 0, 0
    for count, row in enumerate(body[:0:-1][:_FOOT_ROWS], 1):
        cells, above = grid.row(row), body[:-count]
        position, label = next(((i, cell) for i, cell in enumerate(cells) if cell and not _is_datum(cell)), (0, ""))
        is_apart = grid.lines[row] > grid.lines[above[-1]] + 1
        if words.TOTAL.fullmatch(label):
            footer = count
        elif label and (grid.columns[position][body[-_MODEL_ROWS:]] == label).sum() > 1:
            break  # A category, as in good, average, poor.
        elif words.STATISTIC.fullmatch(label) and (grid.columns[position] == label).sum() == 1:
            footer = count
        elif _stands_out(grid, cells, position, label, above):
            if _is_remark(grid, cells, position, above, is_apart) or _sums_up(grid, cells, above):
                footer = count
            elif label and is_apart and sum(map(bool, cells)) <= 2:
                doubtful = count
        elif not words.MINOR_STATISTIC.fullmatch(label) and not (len(label) > 2 and label.replace(" ", "").isalpha()):
            break
    if doubtful > footer:
        first = body[-doubtful]
        raise question(
            f"line {grid.lines[first]} ({quoted(next(filter(None, grid.row(first))))}) is set apart from the rest",
            [f"--footer {doubtful} if the data end before it", f"--footer {footer} if it is data too"],
        )
    return footer


def _is_datum(cell: str) -> bool:
    return resembles_number(cell) or is_value(cell) or is_date(cell)


def _stands_out(grid: Grid, cells: list[str], position: int, label: str, above: Integers) -> bool:
    """Whether the row breaks the pattern of the table: P1, P2, then a word; or gaps in full columns."""
    model = above[:_MODEL_ROWS][: max(2, len(above) * 2 // 3)]
    if any(not cell and (column[model] != "").all() for cell, column in zip(cells, grid.columns, strict=True)):
        return True
    if not label:
        return False
    shapes = {re.sub(r"\d+", "0", cell) for cell in grid.columns[position][model].tolist()}
    is_leading = not any(cells[:position])
    return is_leading and re.sub(r"\d+", "0", label) not in shapes and all("0" in x or not x for x in shapes)


def _is_remark(grid: Grid, cells: list[str], position: int, above: Integers, is_apart: bool) -> bool:
    """Whether the row is one piece of prose, such as "Source: maintenance log" or "(12 rows)"."""
    text = cells[position]
    if sum(map(bool, cells)) > 1 or not re.search(r"[^\W\d]{2}", text) or words.MISSING.fullmatch(text):
        return False
    if _is_datum(text):
        return False
    if re.match(r"\D+: |\(\d+ \D+\)$", text):
        return True
    is_prose = len(text.split()) > 2 or (len(grid.columns) > 1 and " " in text and not re.search(r"\d", text))
    return is_apart and is_prose and not text[0].isdigit()


def _sums_up(grid: Grid, cells: list[str], above: Integers) -> bool:
    """Whether a number in the row is the sum or mean of those above, in whatever language it is labelled."""
    return len(above) > 2 and any(
        _is_statistic(cell, column[above]) for cell, column in zip(cells, grid.columns, strict=True) if is_number(cell)
    )


def _is_statistic(cell: str, above: Texts) -> bool:
    for decimal in ".,":
        value, values = parse(np.array([cell], above.dtype), decimal)[0], parse(above, decimal)
        values = values[np.isfinite(values)]
        # Two digits could match by chance.
        if len(values) > 2 and np.ptp(values) > 0 and len(re.sub(r"\D", "", cell).strip("0")) > 2:
            rounding = 0.5 * 10.0 ** -len(cell.partition(decimal)[2])
            if np.isclose(value, [values.sum(), values.mean()], rtol=1e-9, atol=rounding).any():
                return True
        if len(values) > 2 and value == values.sum() > 2 * values.max():
            return True
    return False
