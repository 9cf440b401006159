"""From a path to a table of text."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from dwjax._files.bytes.census import check_cell_count
from dwjax._files.bytes.delimited import split_text
from dwjax._files.bytes.grid import Grid
from dwjax._files.bytes.source import GUESSED_ENCODING, Source, decode, opened
from dwjax._files.bytes.workbook import is_workbook, split_workbook
from dwjax._files.options import Options
from dwjax._files.table.tabulate import Table, tabulate
from dwjax._files.write import printable


def open_table(path: Source, options: Options) -> Table:
    return tabulate(_grid(path, options), options.header, options.footer)


def _grid(path: Source, options: Options) -> Grid:
    with opened(path) as (file, size, is_text):
        if is_workbook(file):
            return split_workbook(file, options.sheet)
        if options.sheet is not None:
            raise ValueError("--sheet is for .xlsx workbooks, and this is a text file")
        check_cell_count(file, size, options)
        text, notes = decode(file.read().decode() if is_text else file.read(), options.encoding)
    grid = split_text(text, options.delimiter, options.decimal)
    grid.notes = notes
    return grid


@contextmanager
def blaming(file: str, table: Table | None = None) -> Iterator[None]:
    """Put the file's name before a refusal, and after it the reason why its words may be garbled."""
    try:
        yield
    except ValueError as error:
        message = f"{printable(file)}: {error}"
        if table is not None and GUESSED_ENCODING in table.notes and not str(error).isascii():
            message += f"; the file is {GUESSED_ENCODING}"
        raise ValueError(message) from None
