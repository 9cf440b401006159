"""The named columns of a file's data rows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dwjax._files.bytes.grid import Grid, Integers, Mask, Texts
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.numerals import is_number
from dwjax._files.table.column import Column, folded
from dwjax._files.table.footer import count_footer_rows
from dwjax._files.table.header import locate
from dwjax._files.table.reshape import upright, with_sections_as_status
from dwjax._files.write import quoted

_HEAD_ROWS = 200


@dataclass
class Table:
    columns: list[Column]
    header_line: int | None
    delimiter: str | None
    skipped: dict[str, int]
    sheet: str | None
    notes: list[str]
    remarks: dict[int, str]  # By line, the text that was skipped unasked above and below the data.


def tabulate(grid: Grid, header_line: int | None, footer_rows: int | None) -> Table:
    if header_line is None:
        grid = with_sections_as_status(upright(grid))
    filled = np.asarray(np.sum([column != "" for column in grid.columns], axis=0, dtype=np.int16))
    first = grid.columns[0]
    starts = first.astype("U3")  # Much faster to search than the cells.
    fence = (filled == 1) & (starts == "```")  # Markdown's fences, and the rules that database shells draw.
    if len(grid.columns) > 1:
        fence[filled == 1] |= _are_rules(first[filled == 1])
    if grid.delimiter == "|" and len(grid.columns) > 2:
        lone = (filled == 1) & (first == "")
        fence[lone] = _are_rules(grid.columns[1][lone])
    rows = np.flatnonzero((filled > 0) & ~fence)
    if not len(rows):
        raise ValueError("the file is empty")
    header, units, body = _split_header(grid, rows, header_line)
    skipped = {"above the data": len(rows) - len(body) - (header is not None)}
    comment = ((filled == 1) & np.strings.startswith(starts, "# "))[body]
    skipped["comment"] = int(comment.sum() + fence.sum())
    body = body[~comment]
    if not len(body):
        raise ValueError("there are no rows below the header")
    skipped["empty"] = int((filled[body[0] : body[-1]] == 0).sum())
    if footer_rows is not None and footer_rows >= len(body):
        raise ValueError(f"--footer {footer_rows} leaves no rows")
    skipped["totals"] = count_footer_rows(grid, body) if footer_rows is None else footer_rows
    body, foot = np.split(body, [len(body) - skipped["totals"]])
    margins = [*(rows[rows < (body[0] if header is None else header)] if header_line is None else [])]
    margins += [*(foot if footer_rows is None else [])]
    remarks = {int(grid.lines[row]): " ".join(filter(None, grid.row(row))) for row in margins}
    if header is not None:
        repeats = _repeats_of(grid, header, body)
        skipped["repeated header"] = len(repeats)
        body = np.delete(body, repeats)
        if not len(body):
            raise ValueError("there are no rows below the header")

    names, below = ([""] * len(grid.columns) if row is None else grid.row(row) for row in (header, units))
    if header is not None and grid.delimiter is not None:
        if _has_row_names(grid, header, body):
            names = ["", *names[:-1]]
        else:
            _refuse_misaligned_rows(grid, header, body)
    uses = Counter(map(folded, names))
    # A slice shares the grid's memory.
    keep = slice(body[0], body[-1] + 1) if body[-1] - body[0] + 1 == len(body) else body
    lines, stored = grid.lines[keep], grid.stored_numbers
    columns = [
        Column(
            name,
            index + 1,
            cells[keep],
            lines,
            stored[index][keep] if stored else None,
            below[index],
            uses[folded(name)] > 1,
        )
        for index, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
    ]
    _refuse_subtotals(columns)
    if marked := [looks[keep] for looks in grid.looks if _marks_some_rows(looks[keep])]:
        columns.append(Column("cell format", len(columns) + 1, marked[0], lines, None))
    skipped = {why: count for why, count in skipped.items() if count}
    return Table(
        columns,
        None if header is None else int(grid.lines[header]),
        grid.delimiter,
        skipped,
        grid.sheet,
        grid.notes,
        remarks,
    )


def _marks_some_rows(looks: Texts) -> bool:
    """Whether colours or fonts set some rows apart, and are not mere stripes."""
    filled = looks[looks != ""]
    is_striped = len(filled) > 3 and (looks[2:] == looks[:-2]).all()
    return bool((filled != filled[:1]).any() and not is_striped)


def _repeats_of(grid: Grid, header: int, body: Integers) -> Integers:
    """Where files that were joined, or printed in pages, have their header again."""
    first = next(column for column in grid.columns if column[header])
    found = np.flatnonzero((first == first[header])[body])
    for column in grid.columns:
        found = found[column[body[found]] == column[header]]
    return found[:0] if is_number(first[header]) else found


def _are_rules(cells: Texts) -> Mask:
    return (np.strings.strip(cells, "-+=") == "") & (np.strings.str_len(cells) > 4)


def _split_header(grid: Grid, rows: Integers, header_line: int | None) -> tuple[int | None, int | None, Integers]:
    """The row of names, the row of units, and the rows of data."""
    if header_line == 0:
        return None, None, rows
    if header_line is None:
        header, start = locate([(grid.lines[row], grid.row(row)) for row in rows[:_HEAD_ROWS]])
        if header is None:
            return None, None, rows[start:]
        return rows[header], rows[header + 1] if start > header + 1 else None, rows[start:]
    found = np.flatnonzero(grid.lines[rows] == header_line)
    if not len(found):
        raise ValueError(f"--header {header_line}: that line is empty or past the end")
    return rows[found[0]], None, rows[found[0] + 1 :]


def _has_row_names(grid: Grid, header: int, body: Integers) -> bool:
    """Whether each row starts with a name that the header has no cell for, as R writes them."""
    width = grid.widths[header]
    if (grid.widths[body] != width + 1).any() or (grid.columns[width][body] == "").all():
        return False
    names = grid.columns[0][body[:_HEAD_ROWS]].tolist()
    if len(set(names)) < len(names) or words.LABEL_NAME.fullmatch(words.plain(grid.columns[0][header])):
        return False
    # Between commas, the extra cell may be the half of a number after its decimal comma.
    counts_up = any(names == [str(start + row) for row in range(len(names))] for start in (0, 1))
    return grid.quotes_first_cell or (counts_up and grid.delimiter != ",")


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
    if labels is None or (labels.is_numeric and len(columns) == 1):
        return
    starts = labels.cells.astype("U3")  # One pass, where a search for each word would take several.
    for row in np.flatnonzero(np.isin(starts, ("Tot", "tot", "TOT", "Sub", "SUB", "Gra", "Sum"))).tolist():
        if words.TOTAL.fullmatch(labels.cells[row]):
            raise labels.error(row, "which looks like a total among the data; delete or rename the row")
