"""Tables as text, and text that is safe to print."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from dwjax._formatting import number, some

Formats = Mapping[str, Callable[[Any], str]]  # By column.


def _width(text: str) -> int:
    """On a terminal, where a Chinese character takes two columns."""
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(char) in "WF" for char in text))


class Printed:
    """Shows its repr in notebooks too, in a fixed-width font."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Cells(NamedTuple):
    """A table as text."""

    header: list[str]
    rows: list[list[str]]
    are_numbers: list[bool]  # For each column. Those stand to the right.


def _cells(header: Sequence[str], rows: Sequence[Sequence[Any]], formats: Formats) -> Cells:
    styles = [formats.get(name, number) for name in header]
    texts = [[style(cell) for style, cell in zip(styles, row, strict=True)] for row in rows]
    return Cells(list(header), texts, [not any(isinstance(row[i], str) for row in rows) for i in range(len(header))])


def cells_of(frame: Any, formats: Formats | None = None) -> Cells:
    """Of a data frame, without its notes."""
    shown = frame.drop(columns="note", errors="ignore")
    formats = {**dict.fromkeys(("loglik", "aic", "bic"), _score), **(formats or {})}
    return _cells(list(map(str, shown.columns)), shown.astype(object).to_numpy().tolist(), formats)


def _score(value: float) -> str:
    """Scores are compared by their differences, so they keep their decimals."""
    return "-" if math.isnan(value) else f"{value:.2f}"


def _aligned(cells: Cells) -> str:
    rows = [cells.header, *cells.rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, is_number: bool) -> str:
        gap = " " * (width - _width(cell))
        return gap + cell if is_number else cell + gap

    return "\n".join("  ".join(map(padded, row, widths, cells.are_numbers)).rstrip() for row in rows)


def text_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    return _aligned(_cells(header, rows, {}))


def frame_text(frame: Any, formats: Formats | None = None) -> str:
    """A data frame's notes go below it, each after the first cells of the rows that share it."""
    return "\n".join([_aligned(cells_of(frame, formats)), *(f"  {note}" for note in footnotes(frame))])


def footnotes(frame: Any, keys: int = 1) -> list[str]:
    named: dict[str, list[str]] = {}
    for row, note in zip(frame.itertuples(index=False), frame.get("note", []), strict=False):
        if note:
            named.setdefault(note, []).append(" ".join(map(str, row[:keys])))
    return [f"{some(names)}: {note}" for note, names in named.items()]


def printable(text: object) -> str:
    """The text with control, escape and direction characters spelled out."""
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in str(text))
