"""From a path, a pipe or an open file to a grid of text."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes import grid
from dwjax._files.bytes.decoding import decode, encoding_of
from dwjax._files.bytes.delimited import delimiter_of, split_text
from dwjax._files.bytes.grid import TO_SHRINK
from dwjax._files.options import Options
from dwjax._imports import load

FileOrPath = str | os.PathLike[str] | IO[Any]

MAX_FILE_BYTES = 1_000_000_000
_MOST_BYTES_HELD = 100_000_000  # A longer stream waits on disk while its cells are counted.


def name_of(source: FileOrPath) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "open file"


@contextmanager
def opened(source: FileOrPath) -> Iterator[tuple[IO[bytes], int, bool]]:
    """The bytes as a file that can be read twice, their number, and whether they are text that we encoded."""
    with ExitStack() as stack:
        if source == "-":
            if sys.stdin is None:
                raise InputError("it is closed; pipe the data in or name a file")
            source = getattr(sys.stdin, "buffer", sys.stdin)
        if isinstance(source, str | os.PathLike):
            if os.path.isdir(source):
                raise InputError("this is a folder; name a file in it")
            source = stack.enter_context(open(source, "rb"))
            details = os.fstat(source.fileno())
            if stat.S_ISREG(details.st_mode) and details.st_size:
                _check_size(details.st_size)
                yield source, details.st_size, False
                return
        if not hasattr(source, "read"):
            raise InputError(f"expected a path or an open file, not a {type(source).__name__}")
        copy = stack.enter_context(tempfile.SpooledTemporaryFile(_MOST_BYTES_HELD))
        yield copy, *_copy(source, copy)


def _copy(source: IO[Any], copy: IO[bytes]) -> tuple[int, bool]:
    size, is_text = 0, False
    try:
        while piece := source.read(1 << 24):
            is_text = isinstance(piece, str)
            size += copy.write(piece.encode("utf-8", "replace") if is_text else piece)
            _check_size(size)
    except UnicodeError:
        raise InputError("it was opened in the wrong encoding; give its path, or open it in binary mode") from None
    if not size:
        raise InputError("the file is empty")
    copy.seek(0)
    return size, is_text


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file is over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB; {TO_SHRINK}")


_HEAD_BYTES, _CHUNK_BYTES = 1 << 19, 1 << 22


def open_grid(path: FileOrPath, options: Options) -> grid.Grid:
    with opened(path) as (file, size, is_text):
        signature = file.read(4)
        file.seek(0)
        if signature == b"PK\x03\x04":
            workbook = load("dwjax._files.bytes.workbook")  # Text files need not wait for openpyxl.
            return workbook.split_workbook(file, options.heed("sheet"))
        _check_cell_count(file, size, options)
        text, notes = decode(file.read(), "utf-8" if is_text else options.heed("encoding"))
    return replace(split_text(text, options.heed("delimiter"), options["decimal"]), notes=notes)


def _check_cell_count(file: IO[bytes], size: int, options: Options) -> None:
    """Refuse a text past the limit before it fills memory. This may count too few, so the parser checks again."""
    if size <= grid.MAX_CELLS:  # A cell takes at least its separator.
        return
    encoding = encoding_of(file.read(_HEAD_BYTES))
    file.seek(0)
    lines = io.TextIOWrapper(file, encoding, "replace")
    head = lines.read(_HEAD_BYTES)
    try:
        delimiter = delimiter_of(head.rpartition("\n")[0] or head, options["delimiter"], options["decimal"])
    except InputError:
        delimiter = "\n"
    mark = {"list": ";" if options["decimal"] == "," else ","}.get(delimiter, delimiter)
    line_end = ord("\n")
    separator = ord(mark) if len(mark) == 1 and mark.isascii() else line_end
    cells, in_quotes = 0, False
    lines.seek(0)
    while chunk := lines.read(_CHUNK_BYTES).encode():
        codes = np.frombuffer(chunk, np.uint8)
        ends = (codes == line_end) | (codes == separator)
        if delimiter in (" ", "list"):  # A run of them ends one cell.
            ends |= codes <= ord(" ")
            ends = np.append(ends[1:] & ~ends[:-1], False)
        if len(codes) and (in_quotes or b'"' in chunk):
            inside = np.logical_xor.accumulate(codes == ord('"')) ^ in_quotes
            ends, in_quotes = ends & ~inside, bool(inside[-1])
        cells += int(np.count_nonzero(ends))
        grid.check_shape(cells, 1)
    lines.detach().seek(0)
