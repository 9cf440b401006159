"""The named columns of a file's data rows."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes.grid import Grid
from dwjax._files.cells import TEXT, Integers, Mask, is_number, words
from dwjax._files.guesses import decide
from dwjax._files.options import ColumnName, Options, find_named, flag_of, folded
from dwjax._files.table.column import Column
from dwjax._files.table.footer import FOOT_ROWS, find_footer
from dwjax._files.table.header import locate
from dwjax._files.table.layouts import RESHAPINGS
from dwjax._files.write import quoted
from dwjax._notes import Note

_HEAD_ROWS = 200


@dataclass
class DataTable:
    columns: list[Column]
    options: Options  # What the user said of the file.
    header_line: int | None  # Where the names are, if there are any.
    delimiter: str | None  # None for a workbook or a list.
    skipped: dict[str, int]  # For each reason, how many rows are not in the columns.
    sheet: str | None  # Of a workbook.
    notes: list[Note]  # What was taken for granted so far.
    remarks: dict[int, str]  # By line, the text that was skipped unasked above and below the data.
    roles: dict[str, Column] = field(default_factory=dict)  # Those that the layout itself settles.
    day_zero: int = 0  # The usual number of the day from which a workbook counts its own.
    months_at: int = 0  # In a warranty chart, the position of the months of shipment, from which the ages were made.

    @property
    def ignored(self) -> list[Column]:
        given = self.options.get("ignore", ())
        return [self.column(sought, "ignore") for sought in ([given] if isinstance(given, str | int) else given)]

    def column(self, sought: ColumnName, role: str) -> Column:
        """The column that a flag names."""
        return self.columns[find_named(sought, [column.name for column in self.columns], flag_of(role), "column")]


def tabulate(grid: Grid, options: Options) -> DataTable:
    if "header" not in options:
        grid = decide(RESHAPINGS, grid)[1] or grid
    is_empty, is_rule, is_comment = _kinds_of_row(grid)
    rows = np.flatnonzero(~is_empty & ~is_rule)
    if not len(rows):
        raise InputError("the file is empty")
    header, units, body = _split_header(grid, rows, options["header"])
    names, below = ([""] * len(grid.columns) if row is None else grid.row(row) for row in (header, units))
    skipped = {"above the data": len(rows) - len(body) - (header is not None)}
    skipped["comment"] = int(is_comment[body].sum() + is_rule.sum())
    repeats = body[:0] if header is None else _repeats_of(grid, header, body)
    is_comment[body[repeats]] = True  # They are left out alike.
    if not len(body := body[~is_comment[body]]):
        raise InputError("there are no rows below the header")
    skipped["empty"] = int(is_empty[body[0] : body[-1]].sum())
    if options.get("footer", 0) >= len(body):
        raise InputError(f"--footer {options['footer']} leaves no rows")
    footer, notes = (options["footer"], []) if "footer" in options else find_footer(grid, body, names)
    skipped |= {"totals": footer, "repeated header": len(repeats)}
    body, foot = np.split(body, [len(body) - footer])
    margins = [] if "header" in options else [*rows[: np.searchsorted(rows, body[0] if header is None else header)]]
    margins += [] if "footer" in options else [*foot]
    remarks = {int(grid.lines[row]): " ".join(filter(None, grid.row(row))) for row in margins}
    if header is not None and grid.delimiter is not None:
        names = _aligned_names(grid, header, body)
    columns = _columns(grid, body, names, below)
    _refuse_subtotals(columns, len(body) - FOOT_ROWS if "footer" in options else len(body))
    line = None if header is None else int(grid.lines[header])
    skipped = {why: n for why, n in skipped.items() if n}
    notes = grid.notes + notes
    return DataTable(
        columns, options, line, grid.delimiter, skipped, grid.sheet, notes, remarks, day_zero=grid.day_zero
    )


def _kinds_of_row(grid: Grid) -> tuple[Mask, Mask, Mask]:
    """The empty rows; Markdown's fences and the rules that database shells draw; and comments."""
    filled = np.asarray(np.sum([column != "" for column in grid.columns], axis=0, dtype=np.int16))
    first, lone = grid.columns[0], filled == 1
    is_rule, is_comment = np.zeros((2, len(lone)), bool)
    starts = (first if lone.all() else first[lone]).astype("U3")  # Much faster to search than the cells.
    is_rule[lone], is_comment[lone] = starts == "```", np.strings.startswith(starts, "# ")
    for cells in grid.columns[:-1][: 2 if grid.delimiter == "|" else 1]:  # A bar at the edge makes an empty cell.
        is_rule[lone] |= (np.strings.strip(cells[lone], "-+=") == "") & (np.strings.str_len(cells[lone]) > 4)
    return filled == 0, is_rule, is_comment


def _columns(grid: Grid, body: Integers, names: list[str], units: list[str]) -> list[Column]:
    uses = Counter(map(folded, names))
    # A slice shares the grid's memory.
    keep = slice(body[0], body[-1] + 1) if body[-1] - body[0] + 1 == len(body) else body
    lines, stored = grid.lines[keep], grid.stored_numbers
    columns = [
        Column(name, i + 1, cells[keep], lines, stored[i][keep] if stored else None, units[i], uses[folded(name)] > 1)
        for i, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
    ]
    distinct, look_of_style = np.unique(np.array(grid.looks, TEXT), return_inverse=True)
    for looks in (look_of_style[styles[keep]] for styles in grid.styles):
        # Colours or fonts that set some rows apart, and are not mere stripes, may say who failed.
        filled = looks[looks > 0]
        if (filled != filled[:1]).any() and not (len(filled) > 3 and (looks[2:] == looks[:-2]).all()):
            return [*columns, Column("cell format", len(columns) + 1, distinct[looks], lines)]
    return columns


def _repeats_of(grid: Grid, header: int, body: Integers) -> Integers:
    """Where files that were joined, or printed in pages, have their header again."""
    first = next(column for column in grid.columns if column[header])
    matches = np.flatnonzero((first == first[header])[body])
    for column in grid.columns:
        matches = matches[column[body[matches]] == column[header]]
    return matches[:0] if is_number(first[header]) else matches


def _split_header(grid: Grid, rows: Integers, header_line: int | None) -> tuple[int | None, int | None, Integers]:
    """The row of names, the row of units, and the rows of data."""
    if not header_line:
        head = [(grid.lines[row], grid.row(row)) for row in rows[:_HEAD_ROWS]]
        header, start = locate(head) if header_line is None else (None, 0)
        has_units = header is not None and start > header + 1
        return None if header is None else rows[header], rows[start - 1] if has_units else None, rows[start:]
    matches = np.flatnonzero(grid.lines[rows] == header_line)
    if not len(matches):
        raise InputError(f"--header {header_line}: that line is empty or past the end")
    return rows[matches[0]], None, rows[matches[0] + 1 :]


def _aligned_names(grid: Grid, header: int, body: Integers) -> list[str]:
    names, width = grid.row(header), grid.widths[header]
    if _has_row_names(grid, header, body):
        return ["", *names[:-1]]
    line = grid.lines[header]
    advice = "put quotes round any that hold the delimiter, or give --delimiter or --header"
    if grid.delimiter == " " and width > grid.widths[body].max():
        raise InputError(f"line {line} has more names than the rows have cells; {advice}")
    for cells in grid.columns[width:]:
        for row in body[(cells != "")[body]][:1]:
            extra = f"line {grid.lines[row]} has more cells than the header on line {line}"
            raise InputError(f"{extra} ({quoted(cells[row])} has no column); {advice}")
    return names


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


def _refuse_subtotals(columns: list[Column], end: int) -> None:
    """Rows from `end` on are data by the user's word."""
    labels = next((column for column in columns if column.sample), None)
    if labels is None or (labels.is_numeric and len(columns) == 1):
        return
    starts = labels.cells[: max(end, 0)].astype("U3")  # One pass, where a search for each word would take several.
    for row in np.flatnonzero(np.isin(starts, words.TOTAL_STARTS)).tolist():
        if words.TOTAL.fullmatch(labels.cells[row]):
            raise InputError(f"{labels.cell_at(row)}, which looks like a total among the data; delete or rename it")
