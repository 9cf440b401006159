"""Failures to expect among the units that are still running."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from dwjax._arrays import Points, Vector
from dwjax._data import Data
from dwjax._display import number
from dwjax._families.family import Family
from dwjax._inference.cases import Request
from dwjax._inference.forecast import binned, count_moments, count_quantiles
from dwjax._public import public
from dwjax._results.stored import Stored

_DRAWS, _STEPS = 1024, 20


@public
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Stored):
    """`expected` is at the estimate. The prediction interval allows for chance and for the parameters' uncertainty.

    `curve` has the same figures for shorter horizons. Each unit runs for the whole horizon, and none is replaced.
    """

    horizon: float
    running: int
    level: float
    expected: float
    lower: int
    upper: int
    curve: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Of {self.running:,} running units, {number(self.expected)} are expected to fail within "
            f"{number(self.horizon)} ({100 * self.level:g}% prediction interval {self.lower:,} to {self.upper:,})."
        )


def checked_horizon(horizon: float) -> float:
    if isinstance(horizon, bool) or not isinstance(horizon, Real) or not 0 < horizon < np.inf:
        raise ValueError(f"the horizon must be a positive time, not {horizon!r}")
    return float(horizon)


def forecast_for(
    family: Family, u: Vector, draws: Callable[[int], Points], data: Data, horizon: float, request: Request
) -> Forecast:
    horizon, (level, side, *_) = checked_horizon(horizon), request.checked()
    if family.discrete and horizon % 1:
        raise ValueError(f"{family.name} counts whole steps, so the horizon must be a whole number, not {horizon!r}")
    running = (data.upper == np.inf) & (data.counts > 0) & (True if data.limit is None else data.limit == np.inf)
    if not running.any():
        raise ValueError("a forecast is for the units that are still running, and these data have none")
    ages, which = np.unique(np.maximum(data.lower[running], -1), return_inverse=True)
    counts, horizons = np.bincount(which, data.counts[running]), np.linspace(0, horizon, _STEPS + 1)[1:]
    horizons = np.ceil(horizons) if family.discrete else horizons
    expected = count_moments(family, u[None], ages, counts, horizons)[0][0]
    moments = count_moments(family, draws(_DRAWS), *binned(ages, counts), horizons)
    lower, upper = count_quantiles(*moments, request.tails, counts.sum()).astype(int)
    lower, upper = lower * (side != "upper"), np.full_like(upper, counts.sum()) if side == "lower" else upper
    curve = pd.DataFrame({"horizon": horizons, "expected": expected, "lower": lower, "upper": upper})
    last = float(expected[-1]), int(lower[-1]), int(upper[-1])
    return Forecast(horizon, int(counts.sum()), level, *last, curve.drop_duplicates(ignore_index=True))
