"""Survival as the data alone give it: Kaplan and Meier's estimate, or Turnbull's (1976) where that does not apply."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dwjax._arrays import Array, Codes, Rows, Values
from dwjax._data import Data


class KaplanMeier(NamedTuple):
    """`survival` is P(X > time | X > begins). If `grouped`, it says nothing between the times."""

    begins: float
    times: Array
    survival: Array
    censored: Array
    grouped: bool
    name: str = "Kaplan-Meier"
    ends: float = np.inf  # It is also given that X <= ends.


def kaplan_meier(data: Data, origin: float) -> KaplanMeier:
    """`origin` is a time that every unit outlives."""
    weighted = data.counts if data.weights is None else data.counts * data.weights
    seen = weighted > 0
    entry = np.full(seen.sum(), origin) if data.entry is None else np.maximum(data.entry[seen], origin)
    lower = np.maximum(data.lower[seen], entry)
    upper = data.upper[seen]
    counts = weighted[seen]
    limit = np.full(len(entry), np.inf) if data.limit is None else data.limit[seen]
    upper = np.minimum(upper, limit)
    failed = upper < np.inf
    within = failed & (lower < upper)
    running = np.unique(lower[~failed & (lower > origin)])
    marks = np.unique(np.r_[entry, lower, upper])
    # Where nothing else happens inside an interval, its failures can be counted at its end.
    if (limit < np.inf).any() or (marks[np.searchsorted(marks, lower[within], "right")] < upper[within]).any():
        used = failed | (lower > entry)
        times, shares = turnbull(*(column[used] for column in (lower, upper, entry, limit, counts)))
        shown = (shares > 1e-7) & (times < np.inf)
        survival = np.r_[shares[::-1].cumsum()[::-1][1:], 0]
        return KaplanMeier(
            entry.min(), times[shown], survival[shown], running, bool(within.any()), "Turnbull", limit.max()
        )
    times, which = np.unique(upper[failed], return_inverse=True)

    def before(ends: Array) -> Array:
        return np.bincount(np.searchsorted(times, ends, "right"), counts, len(times) + 1).cumsum()[:-1]

    at_risk = before(entry) - before(np.where(failed, upper, lower))
    survival = np.cumprod(np.maximum(1 - np.bincount(which, counts[failed]) / at_risk, 0))
    return KaplanMeier(entry.min(), times, survival, running, bool(within.any()))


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
