"""From a path to a grid of text."""

from dataclasses import replace
from typing import IO

import numpy as np

from dwjax._files.bytes import grid
from dwjax._files.bytes.delimited import delimiter_of, split_text
from dwjax._files.bytes.source import FileOrPath, decode, opened, wide_encoding
from dwjax._files.options import Options

_HEAD_BYTES, _CHUNK_BYTES = 1 << 19, 1 << 22


def open_grid(path: FileOrPath, options: Options) -> grid.Grid:
    with opened(path) as (file, size, is_text):
        signature = file.read(4)
        file.seek(0)
        if signature == b"PK\x03\x04":
            from dwjax._files.bytes.workbook import split_workbook  # Text files need not wait for openpyxl to load.

            return split_workbook(file, options.heed("sheet"))
        _check_cell_count(file, size, options)
        text, notes = decode(file.read().decode(), None) if is_text else decode(file.read(), options.heed("encoding"))
    return replace(split_text(text, options.heed("delimiter"), options["decimal"]), notes=notes)


def _check_cell_count(file: IO[bytes], size: int, options: Options) -> None:
    """Refuse a text past the limit before it fills memory. This may count too few, so the parser checks again."""
    if size <= grid.MAX_CELLS:  # A cell takes at least its separator.
        return
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    encoding = wide_encoding(head)
    text = decode(head.decode(encoding, "ignore") if encoding else head, None)[0]
    try:
        delimiter = delimiter_of(text.rpartition("\n")[0] or text, options["delimiter"], options["decimal"])
    except ValueError:
        delimiter = "\n"
    width = {"utf-16": 2, "utf-32": 4}.get((encoding or "")[:6], 1)
    order = ">" if encoding == "utf-16-be" or head.startswith((b"\xfe\xff", b"\0\0\xfe\xff")) else "<"
    line_end, cells, in_quotes = ord("\n" if b"\n" in head else "\r"), 0, False
    mark = {"list": ";" if options["decimal"] == "," else ","}.get(delimiter, delimiter)
    separator = ord(mark) if len(mark) == 1 and mark.isascii() else line_end
    while chunk := file.read(_CHUNK_BYTES):
        codes = np.frombuffer(chunk, f"{order}u{width}", len(chunk) // width)
        ends = (codes == line_end) | (codes == separator)
        if delimiter in (" ", "list"):  # A run of them ends one cell.
            ends |= codes <= ord(" ")
            ends = np.append(ends[1:] & ~ends[:-1], False)
        if len(codes) and (in_quotes or b'"' in chunk):
            inside = np.logical_xor.accumulate(codes == ord('"')) ^ in_quotes
            ends, in_quotes = ends & ~inside, bool(inside[-1])
        cells += int(np.count_nonzero(ends))
        grid.check_shape(cells, 1)
    file.seek(0)
