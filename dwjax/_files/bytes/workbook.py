"""Taking the cells from one sheet of an .xlsx workbook."""

from __future__ import annotations

import re
import threading
import warnings
import zipfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from typing import IO, Any

import numpy as np

from dwjax._files.bytes.grid import BLOCK_ROWS, TEXT, Block, Grid, Mask, Texts, check_shape, stack
from dwjax._files.bytes.sheet import survey
from dwjax._files.cells.dates import is_date
from dwjax._files.cells.marks import is_value
from dwjax._files.cells.numerals import is_number
from dwjax._files.table.column import find_named
from dwjax._files.write import quoted

Looks = dict[tuple[int, str], "array[int]"]  # The rows in which a column has each look.

MAX_EXPANDED_BYTES = 500_000_000

_MOST_STYLED_COLUMNS = 20
_BLACK = (1, 8, "FF000000", "00000000")  # In the theme, in the palette, and spelt out.
_STORED = "\0"  # Marks a cell stored as a number; no workbook text can contain it.
_MARK_IN_FORMAT = re.compile(r"([<>]?)(?:[#0,.]+|General)(\+?)")
_FILTERS = threading.RLock()  # Two threads in catch_warnings would restore each other's filters.


def is_workbook(file: IO[bytes]) -> bool:
    signature = file.read(4)
    file.seek(0)
    return signature == b"PK\x03\x04"


def split_workbook(file: IO[bytes], wanted: str | int | None) -> Grid:
    with _opening(), zipfile.ZipFile(file) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    if expanded > MAX_EXPANDED_BYTES:
        raise ValueError(
            f"the workbook expands to {expanded / 1e6:,.0f} MB, over the limit of "
            f"{MAX_EXPANDED_BYTES / 1e6:,.0f} MB; save the sheet as CSV"
        )
    with _opening(), zipfile.ZipFile(file) as archive:
        parts = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+$", name)]
        surveys = {name: survey(archive.open(name)) for name in parts}
    if surveys:  # Merely opening a workbook can parse a whole sheet.
        check_shape(*min(((each.rows, each.columns) for each in surveys.values()), key=lambda s: s[0] * s[1]))
    with _opening():
        sheets = _sheets(file, results=True)
    chosen = _choose(sheets, wanted)
    with _opening():
        found = surveys.get(sheets[chosen]._worksheet_path) or survey(sheets[chosen]._get_source())
        formulas = _sheets(file, results=False) if found.lacks_results else None
    check_shape(found.rows, found.columns)
    looks: Looks = defaultdict(lambda: array("i"))
    rows = _rows(sheets[chosen], looks)
    if formulas is not None:
        # A formula that was never calculated would otherwise pass for an empty cell.
        rows = (
            [value or formula for value, formula in zip(*pair, strict=True)]
            for pair in zip(rows, _rows(formulas[chosen]), strict=True)
        )
    grid = stack(_blocks(rows))
    grid.stored_numbers = [np.array([cell[:1] == _STORED for cell in column], bool) for column in grid.columns]
    grid.columns = [np.array([cell.lstrip(_STORED) for cell in c], c.dtype) for c in grid.columns]
    _fill_merged(grid, np.any(grid.stored_numbers, axis=0), found.merged)
    grid.sheet = sheets[chosen].title
    if found.hidden_rows:
        grid.notes.append(f"hidden rows were read too ({found.hidden_rows:,})")
    grid.looks = _by_column(looks, len(grid.lines))
    return grid


def _by_column(looks: Looks, height: int) -> list[Texts]:
    """Each cell's look, in the columns that have more than one."""
    varied = [position for position, count in Counter(position for position, _ in looks).items() if count > 1]
    columns = {position: np.zeros(height, TEXT) for position in varied[:_MOST_STYLED_COLUMNS]}
    for (position, look), rows in looks.items():
        if position in columns:
            columns[position][np.asarray(rows) - 1] = look
    return list(columns.values())


def _fill_merged(grid: Grid, has_numbers: Mask, merged: list[tuple[int, int, int]]) -> None:
    """A label that is merged down over rows of data belongs to each of them."""
    for position, first, last in merged:
        if position <= len(grid.columns) and first <= len(has_numbers):
            cells = grid.columns[position - 1]
            if not is_number(cells[first - 1]):
                cells[first:last][has_numbers[first:last]] = cells[first - 1]


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with _FILTERS, warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            yield
    except (MemoryError, ImportError):
        raise
    except Exception:  # A damaged archive can fail in any of several libraries.
        raise ValueError("this is not a readable .xlsx workbook; save it as .xlsx or CSV") from None


def _sheets(file: IO[bytes], *, results: bool) -> list[Any]:
    import openpyxl  # Slow to import, and text files do not need it.

    book = openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare too small a size, which would cut rows off.
    return book.worksheets


def _choose(sheets: list[Any], wanted: str | int | None) -> int:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        return find_named(wanted, titles, "--sheet", "sheet")
    if len(sheets) == 1:
        return 0
    visible = [index for index, sheet in enumerate(sheets) if sheet.sheet_state == "visible"]
    with_data = [index for index in visible if _has_data(sheets[index], is_number)]
    with_data = with_data or [i for i in visible if _has_data(sheets[i], lambda cell: is_value(cell) or is_date(cell))]
    if len(with_data) != 1:
        listed = ", ".join(quoted(titles[index]) for index in with_data or range(len(titles)))
        cause = "several sheets hold numbers" if with_data else "no sheet clearly holds the data"
        raise ValueError(f"{cause}; choose one of {listed} with --sheet")
    return with_data[0]


def _has_data(sheet: Any, is_datum: Callable[[str], bool]) -> bool:
    rows = islice(_rows(sheet), BLOCK_ROWS)
    return sum(any(is_datum(cell.lstrip(_STORED).strip()) for cell in row) for row in rows) > 1


def _rows(sheet: Any, looks: Looks | None = None) -> Iterator[list[str]]:
    """The cells as text. `looks` gathers the colours and fonts in each column."""
    rows, styles = sheet.iter_rows(), dict[int, tuple[str, str]]()

    def shown(cell: Any) -> str:
        if cell.value is None:
            return ""
        if cell._style_id not in styles:
            styles[cell._style_id] = _style(cell)
        pattern, look = styles[cell._style_id]
        if looks is not None:
            looks[cell.column, look].append(cell.row)
        is_stored = type(cell.value) in (int, float)
        return pattern.format(repr(cell.value).removesuffix(".0")) if is_stored else _text(cell.value)

    while True:
        with _opening():
            batch = [list(map(shown, row)) for row in islice(rows, 256)]
        if not batch:
            return
        yield from batch


def _style(cell: Any) -> tuple[str, str]:
    """A number format may add a mark of censoring, as 0"+" does."""
    found = _MARK_IN_FORMAT.fullmatch(re.sub(r'["\\ ]', "", cell.number_format))
    pattern = _STORED + (found[1] + "{}" + found[2] if found else "{}")
    return pattern, _look(cell.font, cell.fill)


def _look(font: Any, fill: Any) -> str:
    parts = [name for name, is_set in (("bold", font.b), ("italic", font.i), ("struck", font.strike)) if is_set]
    if font.color and font.color.value not in _BLACK:
        parts.append(f"text {str(font.color.value)[-6:]}")
    if getattr(fill, "patternType", None):
        parts.append(f"fill {str(fill.fgColor.value)[-6:]}")
    return " ".join(parts) or "plain"


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def _blocks(rows: Iterator[list[str]]) -> Iterator[Block]:
    first = 1
    while block := list(islice(rows, 256)):
        yield block, range(first, first + len(block))
        first += len(block)
