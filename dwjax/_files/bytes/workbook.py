"""Taking the cells from one sheet of an .xlsx workbook."""

import threading
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any
from xml.etree.ElementTree import fromstring

import numpy as np
from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.constants import ARC_STYLE

from dwjax._files.bytes.formats import cell_styles
from dwjax._files.bytes.grid import NO_RESULT, Grid, check_shape
from dwjax._files.bytes.sheet import SheetScan
from dwjax._files.cells import TEXT, Texts, is_datum, is_number
from dwjax._files.options import find_named
from dwjax._files.write import quoted
from dwjax._notes import Note

MAX_EXPANDED_BYTES = 500_000_000

_BATCH_CELLS = 1 << 14
_KINDS: list[Any] = [np.uint16, np.uint32, np.uint16, bool, TEXT]  # Of the parts of a Cell.
_FILTERS = threading.RLock()  # Two threads in catch_warnings would restore each other's filters.


class _Book:
    """All of a workbook but its cells."""

    def __init__(self, file: IO[bytes]) -> None:
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self.archive, self.strings = reader.archive, reader.shared_strings
        found = [(sheet, link.target) for sheet, link in reader.parser.find_sheets() if "chartsheet" not in link.Type]
        self.parts = {sheet.name: part for sheet, part in found if part in reader.valid_files}
        self.visible = [sheet.name for sheet, _ in found if sheet.name in self.parts and sheet.state == "visible"]
        stylesheet = fromstring(self.archive.read(ARC_STYLE)) if ARC_STYLE in reader.valid_files else None
        self.styles = cell_styles(stylesheet, reader.wb.epoch)
        # A writer that cannot calculate asks for it on opening. openpyxl would report that of every workbook.
        settings = fromstring(self.archive.read(reader.parser.workbook_part_name)).find("{*}calcPr")
        self.awaits_calculation = settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")

    def has_data(self, title: str, is_data: Callable[[str], bool]) -> bool:
        with _opening(), self.archive.open(self.parts[title]) as xml:
            first_cells = islice(SheetScan(self.strings, self.styles).cells(xml), 4 * _BATCH_CELLS)
            rows = (row for _, row, _, is_stored, text in first_cells if is_stored or is_data(text))
            first = next(rows, None)
            return any(row != first for row in rows)


def split_workbook(file: IO[bytes], wanted: str | int | None) -> Grid:
    with _opening(), zipfile.ZipFile(file) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    if expanded > MAX_EXPANDED_BYTES:
        limit = f"over the limit of {MAX_EXPANDED_BYTES / 1e6:,.0f} MB"
        raise ValueError(f"the workbook expands to {expanded / 1e6:,.0f} MB, {limit}; save the sheet as CSV")
    with _opening():
        book = _Book(file)
    title, scan = _choose(book, wanted), SheetScan(book.strings, book.styles)
    texts, stored, styles = _dense(book, title, scan)
    # XlsxWriter stores 0 for each formula, unless it was told the result.
    for column in scan.zeros.keys() - scan.computed if book.awaits_calculation else ():
        texts[column, scan.zeros[column]], stored[column, scan.zeros[column]] = NO_RESULT, False
    notes = _fill_merged(texts, stored, scan.merged)
    if scan.hidden_rows:
        notes.append(Note("hidden_rows", f"hidden rows were read too ({scan.hidden_rows:,})"))
    width, height = texts.shape
    grid = Grid(list(texts), np.arange(1, height + 1), np.full(height, width, np.int16), sheet=title, notes=notes)
    grid.stored_numbers, grid.styles, grid.looks = list(stored), list(styles), ["", *(s.look for s in book.styles)]
    return grid


def _dense(book: _Book, title: str, scan: SheetScan) -> list[np.ndarray]:
    """The texts, which of them are stored numbers, and 1 more than each one's style; indexed by column and row."""
    batches, width, height = [], 0, 0
    cells = scan.cells(book.archive.open(book.parts[title]))
    while True:
        with _opening():
            if not (batch := list(islice(cells, _BATCH_CELLS))):
                break
            batches.append([np.array(part, kind) for part, kind in zip(zip(*batch, strict=True), _KINDS, strict=True)])
        # Only filled cells are held so far, so a far one is refused before the space up to it is made.
        width, height = max(width, int(batches[-1][0].max()) + 1), max(height, int(batches[-1][1].max()) + 1)
        check_shape(height, width)
    if not batches:
        raise ValueError("the file is empty")
    height = max([height, *(bottom for _, top, _, bottom in scan.merged if top <= height)])
    check_shape(height, width)
    texts, stored, styles = (np.zeros((width, height), kind) for kind in (TEXT, bool, np.uint16))
    while batches:
        columns, rows, style, is_stored, text = batches.pop()
        texts[columns, rows], stored[columns, rows], styles[columns, rows] = text, is_stored, style + 1
    return [texts, stored, styles]


def _fill_merged(texts: Texts, stored: np.ndarray, merged: list[tuple[int, ...]]) -> list[Note]:
    """In rows of data, every cell of a merged range has its value. Titles and names stay where they are."""
    width, height = texts.shape
    ranges = [(left - 1, top - 1, right, end) for left, top, right, end in merged if left <= width and top <= height]
    if not ranges:
        return []
    check_shape(sum((min(right, width) - left) * (end - top) for left, top, right, end in ranges), 1)
    own_cells, is_data = (texts != "").sum(axis=0), stored.sum(axis=0) > 0
    for top, end in {(top, end) for _, top, _, end in ranges}:
        is_data[top:end] |= is_data[top] or any(map(is_datum, texts[:, top].tolist()))
    # Where every unit is two or more rows high, the rows with no cell of their own are only its height.
    if (repeats := is_data & (own_cells == 0)).sum() >= (is_data & ~repeats).sum():
        is_data &= ~repeats
    for left, top, right, end in ranges:
        rows = top + np.flatnonzero(is_data[top:end])
        right = right if own_cells[top] > 1 else left + 1  # A cell that has its row to itself is a title.
        texts[left:right, rows], stored[left:right, rows] = texts[left, top], stored[left, top]
    found = np.flatnonzero(is_data & repeats)[:1] + 1
    return [Note("merged_rows", f"rows of merged cells alone, as on line {row}, were read as units") for row in found]


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with _FILTERS, warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            yield
    except MemoryError:
        raise
    except Exception:  # A damaged archive can fail in any of several libraries.
        raise ValueError("this is not a readable .xlsx workbook; save it as .xlsx or CSV") from None


def _choose(book: _Book, wanted: str | int | None) -> str:
    titles = list(book.parts)
    if wanted is not None or len(titles) == 1:
        return titles[find_named(1 if wanted is None else wanted, titles, "--sheet", "sheet")]
    with_data = [title for title in book.visible if book.has_data(title, is_number)]
    with_data = with_data or [title for title in book.visible if book.has_data(title, is_datum)]
    if len(with_data) != 1:
        cause = "several sheets hold numbers" if with_data else "no sheet clearly holds the data"
        raise ValueError(f"{cause}; choose one of {', '.join(map(quoted, with_data or titles))} with --sheet")
    return with_data[0]
