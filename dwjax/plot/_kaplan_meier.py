"""Survival as the data alone give it: by the product limit where that applies, and else by Turnbull's method."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dwjax._arrays import Array
from dwjax._data import Data
from dwjax.plot._turnbull import turnbull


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
    lower, upper, counts = np.maximum(data.lower[seen], entry), data.upper[seen], weighted[seen]
    limit = np.full(len(entry), np.inf) if data.limit is None else data.limit[seen]
    upper = np.minimum(upper, limit)
    failed = upper < np.inf
    within = failed & (lower < upper)
    running, marks = np.unique(lower[~failed & (lower > origin)]), np.unique(np.r_[entry, lower, upper])
    # Where nothing else happens inside an interval, its failures can be counted at its end.
    if (limit < np.inf).any() or (marks[np.searchsorted(marks, lower[within], "right")] < upper[within]).any():
        used = failed | (lower > entry)
        times, shares = turnbull(*(column[used] for column in (lower, upper, entry, limit, counts)))
        shown, survival = (shares > 1e-7) & (times < np.inf), np.r_[shares[::-1].cumsum()[::-1][1:], 0]
        return KaplanMeier(
            entry.min(), times[shown], survival[shown], running, bool(within.any()), "Turnbull", limit.max()
        )
    times, which = np.unique(upper[failed], return_inverse=True)

    def before(ends: Array) -> Array:
        return np.bincount(np.searchsorted(times, ends, "right"), counts, len(times) + 1).cumsum()[:-1]

    at_risk = before(entry) - before(np.where(failed, upper, lower))
    survival = np.cumprod(np.maximum(1 - np.bincount(which, counts[failed]) / at_risk, 0))
    return KaplanMeier(entry.min(), times, survival, running, bool(within.any()))
