"""Counting a large text's cells in one pass, so that one past the limit is refused before it fills memory."""

from __future__ import annotations

from typing import IO

import numpy as np

from dwjax._files.bytes import grid
from dwjax._files.bytes.delimited import delimiter_of
from dwjax._files.bytes.source import decode, wide_encoding
from dwjax._files.options import Options

_HEAD_BYTES = 1 << 19
_CHUNK_BYTES = 1 << 22


def check_cell_count(file: IO[bytes], size: int, options: Options) -> None:
    """This may count too few, never too many: the parser checks again."""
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
    line_end = ord("\n" if b"\n" in head else "\r")
    cells, in_quotes = 0, False
    while chunk := file.read(_CHUNK_BYTES):
        codes = np.frombuffer(chunk, f"{order}u{width}", len(chunk) // width)
        if delimiter in (" ", "list"):
            gap = codes <= ord(" ")
            if delimiter == "list":
                gap |= codes == ord(";" if options["decimal"] == "," else ",")
            ends = np.append(gap[1:] & ~gap[:-1], False)
        else:
            ends = codes == line_end
            if len(delimiter) == 1 and delimiter.isascii():
                ends |= codes == ord(delimiter)
        if len(codes) and (in_quotes or b'"' in chunk):
            inside = np.logical_xor.accumulate(codes == ord('"')) ^ in_quotes
            ends, in_quotes = ends & ~inside, bool(inside[-1])
        cells += int(np.count_nonzero(ends))
        grid.check_shape(cells, 1)
    file.seek(0)
