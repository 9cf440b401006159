"""The ratio of a quantity between two groups, from their independent posteriors."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Values
from dwjax._families.family import Family
from dwjax._inference.cases import Cloud, Request
from dwjax._inference.quantity import Quantity, evaluate_draws

_SLICES = 500


def slices(family: Family, quantity: Quantity, cloud: Cloud) -> Values:
    """The quantity in the middle of each of some equally likely slices of its posterior; NaN if it may have none."""
    values, weights = quantity.value(evaluate_draws(family, quantity.formula, cloud.u[0])), cloud.weights[0]
    if weights[np.isnan(values)].sum() > 1e-4:
        return np.full(_SLICES, np.nan)
    order = np.argsort(values)
    return values[order][np.searchsorted(weights[order].cumsum(), (np.arange(_SLICES) + 0.5) / _SLICES)]


def ratio_limits(above: Values, below: Values, request: Request) -> tuple[float, float, float]:
    """The limits, and the chance that the ratio is over 1. Each slice of one group meets each of the other."""
    with np.errstate(all="ignore"):
        ratios = np.where(above[:, None] == below, 1, above[:, None] / below)  # Counts can both be 0.
    lower, upper = np.quantile(ratios, request.tails, method="inverted_cdf").tolist()
    return lower * (request.side != "upper"), np.inf if request.side == "lower" else upper, float(np.mean(ratios > 1))
