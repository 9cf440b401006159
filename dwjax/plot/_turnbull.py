"""Turnbull's (1976) estimate, for intervals that overlap and for truncation at either end."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Codes, Rows, Values

_MOST_TIMES, _WORK, _TOLERANCE = 4000, 2e7, 1e-11


def turnbull(lower: Rows, upper: Rows, entry: Rows, limit: Rows, counts: Rows) -> tuple[Values, Values]:
    """The upper ends of the cells that can hold probability, and their shares of it."""
    times, places = _places(np.array([lower, upper, entry, limit]))
    places[0] -= places[0] == places[1]  # An exact time is a cell of its own.
    places, which = np.unique(places, axis=1, return_inverse=True)
    counts = np.bincount(which.ravel(), counts)
    # A cell runs from a time at which probability may begin to the next at which it must end (Frydman, 1994).
    marks = np.unique(places)
    cells = marks[1:][np.isin(marks[:-1], places[[0, 3]]) & np.isin(marks[1:], places[[1, 2]])]
    first, last, seen_from, seen_to = np.searchsorted(cells, places, "right")

    def spread(shares: Values, begin: Codes, end: Codes) -> Values:
        """For each cell, the sum over the rows that cover it of the count over the row's probability."""
        total = np.r_[0, shares.cumsum()]
        rates = counts / np.maximum(total[end] - total[begin], 1e-14)
        return (np.bincount(begin, rates, len(total)) - np.bincount(end, rates, len(total))).cumsum()[:-1]

    def step(shares: Values) -> Values:
        seen = spread(shares, seen_from, seen_to)
        moved = shares * np.maximum(1 + (spread(shares, first, last) - seen) / seen.max(), 0)
        return moved / moved.sum()

    shares: Values = np.full(len(cells), 1 / len(cells))
    for _ in range(int(min(5000, _WORK / (len(cells) + len(counts)))) + 20):
        once = step(shares)
        if np.abs(once - shares).max() < _TOLERANCE:
            break
        shares = step(_extrapolated(shares, once, step(once)))
    return times[cells // 2], shares


def _places(ends: Values) -> tuple[Values, Codes]:
    """Odd ranks among the distinct times. Where those are too many to draw, neighbours share one."""
    times = np.unique(ends)
    if len(times) > _MOST_TIMES:
        times = times[
            np.unique(np.r_[0, np.linspace(1, len(times) - 2, _MOST_TIMES).round(), len(times) - 1]).astype(int)
        ]
    return times, 2 * np.searchsorted(times, ends) + 1


def _extrapolated(start: Values, once: Values, twice: Values) -> Values:
    """Varadhan and Roland's (2008) leap along two steps, cut short so that every share stays positive."""
    change, bend = once - start, twice - 2 * once + start
    length = np.sqrt((change @ change) / max(bend @ bend, 1e-300))
    for reach in np.minimum(length, 1e3) * 0.5 ** np.arange(10):
        leap = start + 2 * reach * change + reach**2 * bend
        if reach > 1 and (leap >= 0.01 * twice).all():
            return leap
    return twice
