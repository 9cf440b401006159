"""The product-limit estimate of survival."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dwjax._arrays import Array
from dwjax._data import Data


class KaplanMeier(NamedTuple):
    """`survival` is P(X > time | X > begins). If `grouped`, it says nothing between the times."""

    begins: float
    times: Array
    survival: Array
    censored: Array
    grouped: bool


def kaplan_meier(data: Data, origin: float) -> KaplanMeier:
    """`origin` is a time that every unit outlives."""
    seen = data.counts > 0
    entry = np.full(seen.sum(), origin) if data.entry is None else np.maximum(data.entry[seen], origin)
    lower, upper, counts = np.maximum(data.lower[seen], entry), data.upper[seen], data.counts[seen]
    failed = upper < np.inf
    within = failed & (lower < upper)
    if within.any():
        # Where nothing else happens inside an interval, its failures can be counted at its end.
        marks = np.unique(np.r_[entry, lower, upper])
        if (marks[np.searchsorted(marks, lower[within], "right")] < upper[within]).any():
            raise ValueError("the Kaplan-Meier estimate needs intervals that neither overlap nor hold another time")
    times, which = np.unique(upper[failed], return_inverse=True)

    def before(ends: Array) -> Array:
        return np.bincount(np.searchsorted(times, ends, "right"), counts, len(times) + 1).cumsum()[:-1]

    at_risk = before(entry) - before(np.where(failed, upper, lower))
    survival = np.cumprod(1 - np.bincount(which, counts[failed]) / at_risk)
    return KaplanMeier(entry.min(), times, survival, np.unique(lower[~failed & (lower > origin)]), bool(within.any()))
