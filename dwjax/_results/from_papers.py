"""Figures that belong to one paper's method."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
from scipy.special import bdtr, gammaln, xlog1py, xlogy

from dwjax._data import as_data
from dwjax._errors import InputError
from dwjax._estimators.weibull_moments import product_limit
from dwjax._inputs.checks import whole
from dwjax._likelihood.packing import rows_of
from dwjax._runtime.compiling import in_float64


@in_float64
def weibull_moments(data: Any, orders: Iterable[int] = (1, 2, 4)) -> dict[int, float]:
    """Cran's sample Weibull moments. That of order k is the integral of the k-th power of the empirical survival.

    Args:
        data: A complete or right-censored sample. With censoring, the Kaplan-Meier estimate is integrated up to the
            last time.
        orders: The values of k. For a complete sample, order 1 gives the mean.

    Returns:
        A dict from each order to its moment.

    Example:
        >>> {k: round(moment) for k, moment in dw.weibull_moments([210, 480, 655, 820, 1130]).items()}
        {1: 659, 2: 485, 4: 348}
    """
    rows = rows_of(as_data(data))
    if not rows.size or rows.upper is not None or rows.truncated or rows.weights is not None:
        raise InputError("Weibull moments need failures and running units, with no intervals, truncation or weights")
    rows = jax.tree.map(lambda column: column[rows.counts > 0], rows).in_order()
    x, survival = np.asarray(rows.x), np.asarray(product_limit(rows))[:-1]
    return {whole("an order", k): float(x[0] + np.diff(x) @ survival**k) for k in orders}


def implausible_probability(c: float, beta: float, n: int) -> float:
    """The exact probability that type III's `proportion` estimate of beta is below -1, outside the parameter space.

    A sample with no estimate (no 0s, no 1s, or nothing else) does not count as implausible.

    Args:
        c, beta: The true parameters.
        n: The sample size.

    Returns:
        The probability.

    Example:
        >>> round(dw.implausible_probability(0.4, 0.25, 20), 3)
        0.08
    """
    n = whole("n", n, most=10_000_000)
    if not (0 < c < np.inf and -1 <= beta < np.inf):
        raise InputError(f"type III needs c > 0 and beta >= -1, not c = {c!r} and beta = {beta!r}")
    zeros = np.arange(1, n)
    first = -np.expm1(-c)
    second = -np.expm1(-c * 2.0**beta)
    ways = gammaln(n + 1) - gammaln(zeros + 1) - gammaln(n - zeros + 1)
    chance = np.exp(ways + xlogy(zeros, first) + xlog1py(n - zeros, -first))
    rest = n - zeros
    most_ones = np.maximum(np.ceil(rest * (1 - np.sqrt(rest / n)) - 1e-9) - 1, 0)
    return float(chance @ (bdtr(most_ones, rest, second) - bdtr(0, rest, second)))
