"""Numbers as people write them: decimal points or commas, with or without thousands separators."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from dwjax._columns import Floats

Texts = np.ndarray  # Of np.dtypes.StringDType: 16 bytes a cell, where a Python string takes 60.
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]

TEXT = np.dtypes.StringDType()
BLOCK_ROWS = 512  # With more rows alive at once, the garbage collector keeps running.
_SPACES_AND_APOSTROPHES = " \u00a0\u202f\u2009'\u2019"
_SEPARATORS = {".": "," + _SPACES_AND_APOSTROPHES, ",": "." + _SPACES_AND_APOSTROPHES}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}(?P<separator>[{_SEPARATORS[decimal]}])\d{{3}}(?:(?P=separator)\d{{3}})*"
    if decimal == ".":
        grouped += r"|(?!0)\d\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores.
    digits = rf"(?:\d++|{grouped})(?:[{decimal}]\d*+)?|[{decimal}]\d++"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:[eE][+-]?\d++)?|(?ai:inf|infinity))")


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}
# Such as 12+, <5, 3-4, 12 h or about 12: meant as a value, so never a name or a label.
_HEDGE = r"(?i:[<>=~≤≥$€£\u2212-]++|about|approx\.?|ca?\.)"
_SPOILED_NUMBER = re.compile(_HEDGE + r"? ?\d[\d.,]*+(?: ?- ?\d[\d.,]*+)? ?(?:[+*%?]|[^\W\d]{1,10})?")


def fits(cell: str, decimal: str) -> bool:
    return _NUMBER[decimal].fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return fits(cell, ".") or fits(cell, ",")


def resembles_number(cell: str) -> bool:
    return is_number(cell) or _SPOILED_NUMBER.fullmatch(cell) is not None


def marks_that_fit(cells: list[str]) -> list[str]:
    """The decimal marks under which every one of the cells is a number."""
    return [decimal for decimal in ".," if all(fits(cell, decimal) for cell in cells)]


def parse(cells: Texts, decimal: str) -> Floats:
    """Each cell's value, or NaN where it is not a number under this decimal mark."""
    values = np.empty(len(cells))
    for start in range(0, len(cells), BLOCK_ROWS):
        values[start : start + BLOCK_ROWS] = _parse_block(cells[start : start + BLOCK_ROWS].tolist(), decimal)
    return values


def _parse_block(cells: list[str], decimal: str) -> Floats:
    joined = "\0".join([cell or "nan" for cell in cells] if "" in cells else cells)
    # Without separators (float() takes "_" for one), no cell needs to be matched on its own.
    if "_" not in joined and _SEPARATORS[decimal][0] not in joined:
        with suppress(ValueError):
            return np.fromiter(map(float, joined.replace(",", ".").split("\0")), np.float64, len(cells))
    plain = str.maketrans(decimal, ".", _SEPARATORS[decimal])
    is_valid = _NUMBER[decimal].fullmatch
    return np.array([float(cell.translate(plain)) if is_valid(cell) else np.nan for cell in cells])
