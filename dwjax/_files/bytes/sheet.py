"""One pass over a worksheet's XML, for what must be known before it is parsed or that the parser drops."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import IO

from dwjax._files.bytes import grid

_ROW = re.compile(rb'<row [^<>]*?\br="(\d+)"')
_HIDDEN_ROW = re.compile(rb'<row [^<>]*?\bhidden="(?:1|true)"')
_FAR_COLUMN = re.compile(rb'<c r="([A-Z]{2,3})')  # No sheet has enough rows for 26 columns to pass the limit.
_FORMULA_WITHOUT_RESULT = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')


@dataclass
class Survey:
    rows: int = 0
    columns: int = 1  # At least.
    hidden_rows: int = 0
    lacks_results: bool = False
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # A column, its first row and its last, from 1.


def survey(xml: IO[bytes]) -> Survey:
    found, rest = Survey(), b""
    with xml:
        while found.rows * found.columns <= grid.MAX_CELLS and (chunk := xml.read(1 << 22)):
            text = rest + chunk
            # The last row may be cut short, so it waits for the next chunk.
            start = text.rfind(b"<row ")
            if start > 0:
                _take_in(found, text[:start])
            rest = text[start:] if start >= 0 else b""
    _take_in(found, rest)
    return found


def _take_in(found: Survey, text: bytes) -> None:
    # Formatted rows with no cells in them may follow the last that has any.
    if last := _ROW.match(text, max(0, text.rfind(b"<row ", 0, max(0, text.rfind(b"<c "))))):
        found.rows = max(found.rows, int(last[1])) if b"<c " in text else found.rows
    found.columns = max([found.columns, *map(_column_number, set(_FAR_COLUMN.findall(text)))])
    if b"hidden=" in text:
        found.hidden_rows += len(_HIDDEN_ROW.findall(text))
    if b"<mergeCell " in text:
        found.merged += [(_column_number(at), int(first), int(last)) for at, first, last in _MERGED.findall(text)]
    if b"<f" in text and _FORMULA_WITHOUT_RESULT.search(text):
        found.lacks_results = True


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
