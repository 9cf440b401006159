"""Taking the cells from one sheet of an .xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from dwjax._files.grid import BLOCK_ROWS, Block, Grid, stack
from dwjax._files.numerals import is_number
from dwjax._files.table import find_named
from dwjax._files.write import printable, quoted

MAX_EXPANDED_BYTES = 500_000_000

_STORED = "\0"  # Marks a cell stored as a number; no workbook text can contain it.
_FORMULA_WITHOUT_RESULT = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def split_workbook(content: bytes, wanted: str | int | None) -> Grid:
    with _opening(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    if expanded > MAX_EXPANDED_BYTES:
        raise ValueError(
            f"the workbook expands to {expanded / 1e6:,.0f} MB, over the limit of "
            f"{MAX_EXPANDED_BYTES / 1e6:,.0f} MB; save the sheet as CSV"
        )
    with _opening():
        sheets = _sheets(content, results=True)
        formulas = _sheets(content, results=False) if _lacks_results(content) else None
    chosen = _choose(sheets, wanted)
    rows = _rows(sheets[chosen])
    if formulas is not None:
        # A formula that was never calculated would otherwise pass for an empty cell.
        rows = (
            [value or formula for value, formula in zip(*pair, strict=True)]
            for pair in zip(rows, _rows(formulas[chosen]), strict=True)
        )
    grid = stack(_blocks(rows))
    grid.stored_numbers = [np.array([cell[:1] == _STORED for cell in column], bool) for column in grid.columns]
    grid.columns = [np.array([cell.lstrip(_STORED) for cell in c], c.dtype) for c in grid.columns]
    grid.sheet = sheets[chosen].title
    return grid


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            yield
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive can fail in any of several libraries.
        raise ValueError(
            f"this is not a readable .xlsx workbook ({printable(error)[:100]}); save it as .xlsx or CSV"
        ) from None


def _sheets(content: bytes, *, results: bool) -> list[Any]:
    import openpyxl  # Slow to import, and text files do not need it.

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare too small a size, which would cut rows off.
    return book.worksheets


def _lacks_results(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return any(b"<f" in xml and _FORMULA_WITHOUT_RESULT.search(xml) for xml in sheets)


def _choose(sheets: list[Any], wanted: str | int | None) -> int:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        return find_named(wanted, titles, "--sheet", "sheet")
    if len(sheets) == 1:
        return 0
    with_data = [i for i, sheet in enumerate(sheets) if sheet.sheet_state == "visible" and _has_data(sheet)]
    if len(with_data) != 1:
        listed = ", ".join(quoted(titles[index]) for index in with_data or range(len(titles)))
        cause = "several sheets hold numbers" if with_data else "no sheet clearly holds the data"
        raise ValueError(f"{cause}; choose one of {listed} with --sheet")
    return with_data[0]


def _has_data(sheet: Any) -> bool:
    rows = islice(_rows(sheet), BLOCK_ROWS)
    return sum(any(is_number(cell.lstrip(_STORED).strip()) for cell in row) for row in rows) > 1


def _rows(sheet: Any) -> Iterator[list[str]]:
    rows = sheet.iter_rows(values_only=True)
    while True:
        with _opening():
            batch = list(islice(rows, 256))
        if not batch:
            return
        yield from ([_text(value) for value in row] for row in batch)


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return _STORED + repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _blocks(rows: Iterator[list[str]]) -> Iterator[Block]:
    first = 1
    while block := list(islice(rows, 256)):
        yield block, range(first, first + len(block))
        first += len(block)
