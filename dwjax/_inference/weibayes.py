"""Limits for a Weibull whose beta is assumed. They hold with no failure at all."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaincinv, logsumexp

from dwjax._arrays import Limits
from dwjax._families.model import Model
from dwjax._inference.quantity import Quantity, evaluate
from dwjax._sample import Sample

_ENDLESS = 1e4  # A log scale that overflows to inf.


def refusal(model: Model, rows: Sample) -> str:
    if "weibayes" not in model.family.estimators:
        return f"weibayes is for the family 'weibull', not {model.family.name}"
    if list(model.held) != [1]:
        return "weibayes needs an assumed beta, such as fixed={'beta': 2}"
    if rows.upper is not None or rows.limit is not None or rows.weights is not None:
        return "weibayes takes failures, running units and late entry, but no intervals, limits or weights"
    return ""


def weibayes(model: Model, samples: Sample, quantity: Quantity, tail: float) -> Limits:
    """For each sample. t^beta is exponential, so the failures are a Poisson count in its total."""
    beta, failures = float(model.held[1]), np.asarray(samples.failures).sum(-1)
    x, counts = np.maximum(samples.x, 0), np.asarray(samples.counts)
    with np.errstate(all="ignore"):
        if samples.entry is not None:
            counts = counts * np.nan_to_num(1 - (np.maximum(samples.entry, 0) / x) ** beta)
        exposure = logsumexp(beta * np.log(x), b=counts, axis=-1)
        expected = np.c_[gammaincinv(failures + 1, 1 - tail), np.nan_to_num(gammaincinv(failures, tail))]
        log_scales = np.minimum((exposure[:, None] - np.log(expected)) / beta, _ENDLESS)
        u = np.stack([log_scales, np.full_like(log_scales, beta)], -1)
        return quantity.limits(evaluate(model.family, quantity.formula, u))
