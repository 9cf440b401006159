"""Estimators that minimise a distance between the fitted distribution and a complete sample.

Each is written for a row of tied values, from the ranks that they hold. For counts, F at a value lies above the middle
of those ranks however large the sample, so the usual formulas are biased. The mid-distribution function,
F(x) - P(X = x) / 2, does not, and takes F's place unless `ties` is "ignore".
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma

from dwjax._arrays import Rows, Scalar, Values
from dwjax._estimators.minimisation import minimum
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.logs import quick_log
from dwjax._sample import Sample

_BEYOND = 3  # No good fit has a quantile that is so many times the sample's largest value.


class _Ranks(NamedTuple):
    """Each row of an ordered sample holds the ranks after `before`, up to `through`."""

    before: Rows
    through: Rows
    size: Scalar

    @property
    def middle(self) -> Rows:
        return (self.before + self.through + 1) / 2


Terms = Callable[[Rows, Rows, _Ranks], Rows]  # For one of each row's values, from F and 1 - F there.


def _ranks(sample: Sample, with_ties: bool) -> _Ranks:
    """`with_ties`, a row holds the ranks of every row with its value."""
    through = jnp.cumsum(sample.counts)
    before = through - sample.counts
    if with_ties:
        changes = sample.x[1:] != sample.x[:-1]
        before = jax.lax.cummax(jnp.where(jnp.append(True, changes), before, 0))
        through = jax.lax.cummin(jnp.where(jnp.append(changes, True), through, sample.size), reverse=True)
    return _Ranks(before, through, sample.size)


def _by_cdf(terms: Terms, model: Model, sample: Sample, ties: str) -> RawEstimate:
    sample, family = sample.in_order(), model.family
    is_mid = ties == "mid" and (family.discrete or family.origin.has_zeros)
    ranks = _ranks(sample, is_mid and not family.discrete)

    def distance(distribution: Any) -> Scalar:
        distribution = distribution._with_tables(sample.span) if sample.span else distribution
        x = distribution._points(sample.x)
        ends = [x, x - (family.discrete | (x == 0))] if is_mid else [x]
        totals = [distribution._total_hazard(end) for end in ends]
        cdf = sum(-jnp.expm1(-total) for total in totals) / len(ends)
        survival = sum(jnp.exp(-total) for total in totals) / len(ends)
        return sample.size * sample.mean(terms(cdf, survival, ranks))

    return minimum(model, sample, distance)


def cramer_von_mises(model: Model, sample: Sample, ties: str = "mid") -> RawEstimate:
    return _by_cdf(lambda cdf, _, ranks: (cdf - (ranks.middle - 0.5) / ranks.size) ** 2, model, sample, ties)


def anderson_darling(model: Model, sample: Sample, ties: str = "mid") -> RawEstimate:
    def terms(cdf: Rows, survival: Rows, ranks: _Ranks) -> Rows:
        share = (ranks.middle - 0.5) / ranks.size
        return -share * quick_log(cdf) - (1 - share) * quick_log(survival)

    return _by_cdf(terms, model, sample, ties)


def cdf_least_squares(model: Model, sample: Sample, ties: str = "mid") -> RawEstimate:
    return _by_cdf(lambda cdf, _, ranks: (cdf - ranks.middle / (ranks.size + 1)) ** 2, model, sample, ties)


def cdf_weighted_least_squares(model: Model, sample: Sample, ties: str = "mid") -> RawEstimate:
    """The i-th of n values has a weight in proportion to 1 / i + 1 / (n + 1 - i)."""
    has_atoms = model.family.discrete or model.family.origin.has_zeros

    def terms(cdf: Rows, _: Rows, ranks: _Ranks) -> Rows:
        before, through, size = ranks
        early, late = 1 / ranks.middle, 1 / (size + 1 - ranks.middle)
        if ties == "ignore" or not has_atoms:  # The means of those over the row's own ranks.
            early = (digamma(through + 1) - digamma(before + 1)) / (through - before)
            late = (digamma(size + 1 - before) - digamma(size + 1 - through)) / (through - before)
        return size * (early + late) * (cdf - late / (early + late)) ** 2

    return _by_cdf(terms, model, sample, ties)


def percentiles(model: Model, sample: Sample, ties: str = "mid") -> RawEstimate:
    """The i-th of n values against the quantile at i / (n + 1). Except for tied counts, each needs its own row.

    Tied counts fill the period that ends at their value, so its middle is set against that of their quantiles' range.
    """
    sample, family = sample.in_order(), model.family
    is_mid = ties == "mid" and family.discrete
    ranks = _ranks(sample, is_mid)
    places = jnp.stack([ranks.before + 0.5, ranks.through + 0.5]) if is_mid else ranks.middle[None]
    levels = -jnp.log1p(-places / (sample.size + 1))
    times = sample.x + (1 - (family.start or 0) - is_mid / 2 if family.discrete else 0)

    span = _BEYOND * sample.span if family.summed else 0

    def distance(distribution: Any) -> Scalar:
        inverse = partial(_real_inverse, distribution, span) if family.discrete else distribution._inverse_hazard
        return sample.mean((inverse(levels).mean(0) - times) ** 2)

    return minimum(model, sample, distance, most_tries=2)


def _real_inverse(distribution: Any, span: int, level: Values) -> Values:
    """Where a count's H reaches the level, if it is drawn smoothly through the whole numbers on Weibull paper.

    That is exact for type I. The curve is a monotone cubic, whose slope has no jumps to stall the solver. With a
    `span`, a running sum is added up only that far, and the curve goes straight on from there.
    """
    if span:
        distribution = distribution._with_tables(span + 3)
        totals = jax.lax.stop_gradient(distribution.cumulative_hazard(jnp.arange(1.0, span)))
        reached = 1.0 + jnp.searchsorted(totals, level, method="scan_unrolled")
    else:
        reached = jax.lax.stop_gradient(distribution._inverse_hazard(level)) + (1 - distribution.start)
    t = jnp.maximum(jnp.clip(reached, 2, 1e9) + np.arange(-2, 2).reshape(4, *[1] * level.ndim), 1)
    x, y = quick_log(t), quick_log(jnp.clip(distribution.cumulative_hazard(t), 1e-300, 1e6))
    first, own, last = ((y[i + 1] - y[i]) / jnp.maximum(x[i + 1] - x[i], 1e-300) for i in range(3))
    early, late = 2 * own / (own + jnp.where(t[1] > 1, first, own)), 2 * own / (own + last)
    share = (quick_log(level) - y[1]) / (y[2] - y[1])
    curved = share * (early + share * (3 - 2 * early - late + share * (early + late - 2)))
    return jnp.exp(x[1] + (x[2] - x[1]) * jnp.where((share < 0) | (share > 1), share, curved))
