"""Numbers and tables as results print them."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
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
    lines = ([align(cell, width) for align, cell, width in zip(aligns, row, widths, strict=True)] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)


class Printed:
    """Shows its repr in notebooks too, in a fixed-width font."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def frame_text(frame: Any) -> str:
    """A data frame's notes go below it, each after the first cells of the rows that share it."""
    shown = frame.drop(columns="note", errors="ignore")
    for name in {"loglik", "aic", "bic"} & {*shown}:  # Scores are compared by their differences.
        shown[name] = [_Score(score) for score in shown[name]]
    table = text_table(list(map(str, shown.columns)), shown.astype(object).to_numpy().tolist())
    return "\n".join([table, *(f"  {note}" for note in footnotes(frame))])


def footnotes(frame: Any, keys: int = 1) -> list[str]:
    named: dict[str, list[str]] = {}
    for row, note in zip(frame.itertuples(index=False), frame.get("note", []), strict=False):
        if note:
            named.setdefault(note, []).append(" ".join(map(str, row[:keys])))
    return [f"{some(names)}: {note}" for note, names in named.items()]


def some(names: Sequence[Any], most: int = 8) -> str:
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


@dataclass(frozen=True)
class _Score:
    value: float

    def __str__(self) -> str:
        return "-" if math.isnan(self.value) else f"{self.value:.2f}"
