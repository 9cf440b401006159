"""A cell with more than a number in it (1200+, <50, 212 h, 100-200, 212:30), or with a word in its place."""

import re
import unicodedata
from typing import NamedTuple

from dwjax._files.cells import words
from dwjax._files.cells.dates import NO_DATE, is_date
from dwjax._files.cells.numerals import is_number

_NUMBER = r"(?:\d++(?:[.,' \u00a0\u202f\u2009\u2019]\d++)*+|[.,]\d++)(?:[eE][+-]?\d++)?"
_WORD = r"[^\W\d_]{1,15}\.?"
_MARKED = re.compile(
    rf"(?P<before>[<>]=?|[≤≥*†\uff1c\uff1e]|)\s*(?P<number>{_NUMBER})\s*(?P<mark>[+*†→↑⁺\uff0b]*+)\s*"
    rf"(?P<word>{_WORD}|\({_WORD}(?: {_WORD}){{0,3}}\)|)\s*(?P<after>[+*†#]*+)"
)
_BRACKETED = re.compile(rf"([(\[])\s*({_NUMBER})\s*([)\]])")
_POWER = re.compile(r"(?:([\d.,]+) ?[x*\u00d7·] ?)?10(?:\^|(?=[⁰¹²³⁴-⁹]))([\d⁰¹²³⁴-⁹]+) ?(\+?)")
_RANGE = re.compile(rf"({_NUMBER})\s*(?:[-\u2013~]|to|bis|\.\.)\s*({_NUMBER})\s*({_WORD}|)")
_BIN = re.compile(r"[(\[](\d[\d.e+]*), ?(\d[\d.e+]*|[Ii]nf)[)\]]()")  # As R and pandas label them.
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(\+?)")

ABOVE = ("+", "⁺", "\uff0b", ">", ">=", "≥", "\uff1e")
BELOW = ("<", "<=", "≤", "\uff1c")


class Parts(NamedTuple):
    number: str  # As it was written.
    mark: str = ""  # Symbols round the number.
    word: str = ""  # Letters after it: a unit, or anything else.
    upper: str = ""  # The end of a range.


def split_cell(cell: str) -> Parts | None:
    cell = cell.replace("\uff0e", ".")  # The point among full-width digits.
    if is_number(cell):
        return Parts(cell)
    if (match := _MARKED.fullmatch(cell)) and not _POWER.fullmatch(cell):
        mark = match["before"] + match["mark"] + match["after"]
        parts = Parts(match["number"], mark, match["word"].strip("()."))
    elif match := _POWER.fullmatch(cell):
        parts = Parts(f"{match[1] or 1}e{unicodedata.normalize('NFKC', match[2])}", match[3])
    elif match := _BRACKETED.fullmatch(cell):
        parts = Parts(match[2], match[1] + match[3])
    elif match := _RANGE.fullmatch(cell) or _BIN.fullmatch(cell):
        parts = Parts(match[1], "", match[3].rstrip("."), match[2])
    else:
        return None
    return parts if is_number(parts.number) else None


def clock(cell: str) -> tuple[float, str] | None:
    """A duration such as 212:30 in the unit of its first part, and any plus sign."""
    if match := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[:4])
        return 24 * days + hours + minutes / 60 + seconds / 3600, match[5]
    return None


def is_value(cell: str) -> bool:
    return split_cell(cell) is not None or clock(cell) is not None


def is_datum(cell: str) -> bool:
    return is_value(cell) or is_date(cell)


def is_missing(cell: str) -> bool:
    return bool(words.MISSING.fullmatch(cell) or NO_DATE.fullmatch(cell))


def status_word(cell: str) -> str:
    """A status cell in the vocabulary's form; 1.0 and 1,0 become 1."""
    if not is_number(cell):
        return cell if "?" in cell else words.plain(cell) or cell
    return f"{float(number):.17g}" if re.fullmatch(r"[-+\d]*\.?[-+\deE]*", number := cell.replace(",", ".")) else cell
