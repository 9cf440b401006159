"""Numbers and tables as results print them."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any


def number(value: Any) -> str:
    """Four significant digits; more for a value near 1, such as q, whose distance from 1 is what counts."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if 0.99 < value < 1:
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 15)}f}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def text_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Columns of text on the left, and of numbers on the right."""
    cells = [list(header), *([number(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligns = [str.ljust if any(isinstance(row[i], str) for row in rows) else str.rjust for i in range(len(header))]
    return "\n".join(
        "  ".join(align(cell, width) for align, cell, width in zip(aligns, line, widths, strict=True)).rstrip()
        for line in cells
    )


class Printed:
    """Shows its repr in notebooks too, in a fixed-width font."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
