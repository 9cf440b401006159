"""Output that is safe to keep, to open in a spreadsheet and to print."""

from __future__ import annotations

import csv
import numbers
import os
import unicodedata
from typing import TYPE_CHECKING, Any

from dwjax._atomic import write_bytes
from dwjax._display import printable
from dwjax._notes import Note, worded

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def quoted(text: object) -> str:
    """A user's text as a message shows it."""
    whole = str(text)
    return f"'{printable(whole[:60])}{'...' if len(whole) > 60 else ''}'"


def account_text(notes: list[Note]) -> str:
    """What was read, as the terminal shows it: the first note on a line of its own, and the rest on a second."""
    return "\n".join(f"{worded(part, 'command')}." for part in (notes[:1], notes[1:]) if part)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 so that the path holds either its earlier content or all of the new."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_csv(path: str | os.PathLike[str], frame: pd.DataFrame) -> None:
    """Write a frame, without its index, so that no text in it is read as a formula."""
    safe = frame.astype(object).where(frame.notna(), None).map(_defused)
    header = [_defused(str(name)) for name in frame.columns]
    # Text is quoted because some spreadsheets also split cells at semicolons.
    write_text(path, safe.to_csv(index=False, header=header, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"))


def _defused(cell: Any) -> Any:
    if cell is None or isinstance(cell, numbers.Number):
        return cell
    text = str(cell)
    risky = unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky or text.startswith(("\t", "\r", "\n")) else text
