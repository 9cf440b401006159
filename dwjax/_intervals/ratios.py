"""The ratio of a quantity between two groups, from their independent posteriors."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Values
from dwjax._families.family import Family
from dwjax._intervals.cases import Request
from dwjax._intervals.sides import opened
from dwjax._posterior.posterior import Posterior, weighted_quantiles
from dwjax._quantities.quantity import Quantity, evaluate_draws

_SLICES = 500


def slices(family: Family, quantity: Quantity, posterior: Posterior) -> Values:
    """The quantity in the middle of each of some equally likely slices of its posterior; NaN if it may have none."""
    values = quantity.value(evaluate_draws(family, quantity.formula, posterior.u))
    return weighted_quantiles(values[None], posterior.weights[None], (np.arange(_SLICES)[None] + 0.5) / _SLICES)[0]


def ratio_limits(above: Values, below: Values, request: Request) -> tuple[float, float, float]:
    """The limits, and the chance that the ratio is over 1. Each slice of one group meets each of the other."""
    with np.errstate(all="ignore"):
        ratios = np.where(above[:, None] == below, 1, above[:, None] / below)  # Counts can both be 0.
    limits = np.quantile(ratios, request.tails, method="inverted_cdf")
    lower, upper = opened(limits, request.side, np.array([0, np.inf])).tolist()
    return lower, upper, float(np.mean(ratios > 1))
