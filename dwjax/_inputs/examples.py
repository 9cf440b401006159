"""The data sets that the papers work through."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._data import Data
from dwjax._errors import InputError


class Example(NamedTuple):
    family: str
    description: str
    values: list[int]
    counts: list[int] | None = None
    unit: str | None = None


EXAMPLES = {
    "electronic-components": Example(
        "type1",
        "Lifetimes of 20 electronic components",
        [2, 3, 6, 6, 7, 9, 9, 10, 10, 11, 12, 12, 12, 13, 13, 13, 15, 16, 16, 18],
    ),
    "repair-times": Example(
        "type1",
        "Von Alven's 46 repair times, rounded up to whole hours",
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 22, 25],
        [17, 8, 5, 4, 3, 2, 1, 1, 2, 1, 1, 1],
        "hours",
    ),
    "software-failures": Example(
        "type3", "Failures a week over 62 weeks", [0, 1, 2, 3, 4, 5, 6, 9, 10, 11], [20, 10, 11, 10, 2, 3, 3, 1, 1, 1]
    ),
    "shell-accidents": Example(
        "type3", "Accidents to each of 647 workers (Greenwood and Yule)", [0, 1, 2, 3, 4, 5], [447, 132, 42, 21, 3, 2]
    ),
}


def example(name: str) -> Data:
    """Load one of the data sets that the papers work through.

    Args:
        name: "electronic-components", "repair-times", "software-failures" or "shell-accidents".

    Returns:
        The `Data`, which are complete samples of whole numbers.

    Example:
        >>> dw.example("repair-times")
        Data(n=46, rows=12, censored=0)
    """
    if name not in EXAMPLES:
        raise InputError(f"unknown example {name!r}; choose one of {', '.join(EXAMPLES)}")
    return Data(EXAMPLES[name].values, counts=EXAMPLES[name].counts)
