"""Lives as the data alone give them: the numbers at risk and failed, and Kaplan and Meier's quantiles with limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from dwjax._arrays import Array, Rows, Values
from dwjax._data import Data
from dwjax._intervals.cases import Request


class LifeTable(NamedTuple):
    """A row for each age at which units failed, or for each interval. Equal ends are an exact age."""

    lower: Values
    upper: Values
    at_risk: Values  # A unit that was watched for part of an interval counts as that part, as actuaries have it.
    failed: Values

    @property
    def survival(self) -> Values:
        return np.cumprod(np.maximum(1 - self.failed / self.at_risk, 0))


def classes_of(data: Data) -> Array | None:
    """The failures' distinct lower and upper ends. None if they overlap, or the rows are truncated or weighted."""
    if data.limit is not None or data.weights is not None:
        return None
    failed = (data.upper < np.inf) & (data.counts > 0)
    pairs = np.unique(data.upper[failed] + 1j * np.maximum(data.lower[failed], 0))
    lower, upper = pairs.imag, pairs.real
    overlap = (lower[1:] < upper[:-1]).any() or (upper[1:] == upper[:-1]).any()
    return None if overlap or not len(pairs) else np.array([lower, upper])


def life_table(data: Data, classes: Array) -> LifeTable:
    lower, upper = classes

    def reached(ages: Rows) -> Values:
        """For each class, how many of the ages come before it. One within it counts for the part that is left."""
        place = np.searchsorted(upper, ages, "right")
        inside = np.r_[lower, np.inf][place] < ages
        parts = (ages[inside] - lower[place[inside]]) / (upper - lower)[place[inside]]
        passed = np.bincount(place[inside], parts * data.counts[inside], len(upper))
        return np.bincount(place, data.counts, len(upper) + 1).cumsum()[:-1] - passed

    failed = (data.upper < np.inf) & (data.counts > 0)
    entered = data.counts.sum() if data.entry is None else reached(np.where(data.entry > 0, data.entry, -1))
    failures = np.bincount(np.searchsorted(upper, data.upper[failed]), data.counts[failed], len(upper))
    at_risk = entered - reached(np.where(data.upper < np.inf, data.upper, data.lower))
    return LifeTable(lower, upper, np.maximum(at_risk, failures), failures)


def quantile_limits(table: LifeTable, share: float, request: Request) -> tuple[float, float, float]:
    """The first age by which more than that share has failed, and its limits. Each is inf if the data do not reach it.

    The limits are where a band around the estimate crosses the share. The band is Clopper and Pearson's, for the
    number of units that Greenwood's variance implies, so with no censoring the limits are the exact ones.
    """
    survival = table.survival
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (table.failed / table.at_risk / (table.at_risk - table.failed)).cumsum()
        size = (1 - survival) / survival / spread
    size = np.r_[table.at_risk[0], size]
    size = size[np.maximum.accumulate(np.where(np.isfinite(size), np.arange(len(size)), 0))]
    shares = np.r_[0, 1 - survival]
    least = betaincinv(np.maximum(size * shares, 1e-9), size * (1 - shares) + 1, request.tails[0])
    most = betaincinv(size * shares + 1, np.maximum(size * (1 - shares), 1e-9), request.tails[1])
    begins, ends = np.r_[0, table.lower, np.inf], np.r_[0, table.upper, np.inf]
    at, earliest, latest = (np.argmax(np.r_[each, 1] > share + 1e-12) for each in (shares, most, least))
    estimate = ends[at]
    if begins[at] < ends[at]:
        estimate = np.interp(share, shares[at - 1 : at + 1], [begins[at], ends[at]])
    lower = 0 if request.side == "upper" else begins[earliest]
    return float(estimate), float(lower), float(np.inf if request.side == "lower" else ends[latest])
