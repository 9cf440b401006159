"""Numbers and tables as results print them."""

from __future__ import annotations

import html
import math
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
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


def digits_for(value: float, spread: float) -> int:
    """The significant digits that reach a tenth or so of the spread: two at least, and four if it is not known."""
    if not (value and math.isfinite(value) and 0 < spread < math.inf):
        return 4
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(spread / 3)) + 1, 2), 12)


def rounded(value: float, digits: int, how: Callable[[float], float] = round) -> str:
    """For a sentence, to this many significant digits. `how` may be math.floor or math.ceil."""
    if not 1e-4 <= abs(value) < 1e12:
        return number(float(value)) if not 1e-300 < abs(value) < math.inf else f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    kept = how(round(value * 10.0**places, 9)) / 10.0**places
    return f"{kept:,.{0 if value % 1 == 0 else max(places, 0)}f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def wrapped_sentence(text: str, is_caution: bool = False) -> str:
    """As a terminal shows it."""
    return textwrap.fill("Beware: " * is_caution + text, 100, subsequent_indent="  ", break_on_hyphens=False)


def wrapped_answer(summary: list[str], cautions: list[str]) -> str:
    return "\n".join([*map(wrapped_sentence, summary), *(wrapped_sentence(text, True) for text in cautions)])


def _width(text: str) -> int:
    """On a terminal, where a Chinese character takes two columns."""
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(char) in "WF" for char in text))


def text_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Columns of text on the left, and of numbers on the right."""
    cells = [list(header), *([number(cell) for cell in row] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    aligns = [str.ljust if any(isinstance(row[i], str) for row in rows) else str.rjust for i in range(len(header))]
    lines = (
        [align(cell, width + len(cell) - _width(cell)) for align, cell, width in zip(aligns, row, widths, strict=True)]
        for row in cells
    )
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
