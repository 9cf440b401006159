"""Statistics for the distance between each sample of a batch and its fitted distribution."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Points, Rows, Scalar, Values, Vector
from dwjax._families.family import Family
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

TITLES = {
    "ks": "Kolmogorov-Smirnov",
    "anderson_darling": "Anderson-Darling",
    "cramer_von_mises": "Cramer-von Mises",
    "chi_square": "chi-square",
}
_GRID = 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@kernel(0)
def drift_each(family: Family, samples: Sample, u: Points) -> Scalar:
    """An Anderson-Darling statistic for any way of observing: of failures seen less those expected, as time goes on.

    At each cumulative hazard h of a grid, that is the score for multiplying the hazard up to h by a constant.
    """

    def drift(sample: Sample, u: Vector) -> Scalar:
        distribution = family.distribution(u)
        exact = sample.upper_ends == sample.x

        def total(x: Rows) -> Rows:
            return -distribution.log_survival(x)

        entered = jnp.zeros_like(sample.x) if sample.entry is None else total(sample.entry)
        low = total(sample.x - (family.discrete | (sample.x == 0)) * exact)
        high = total(sample.upper_ends)
        high = jnp.where(sample.upper_ends == jnp.inf, jnp.inf, high)
        reach = jnp.where(high < jnp.inf, high, low)
        first = jnp.maximum(sample.least(jnp.where(high > 0, high, jnp.inf)), 1e-3 / sample.size)
        grid = first * (sample.greatest(reach) / first) ** np.linspace(0, 1, _GRID)[:, None]

        def score(low: Rows, high: Rows) -> Rows:
            share = jnp.where(high > low, (jnp.clip(grid, low, high) - low) / jnp.expm1(high - low), grid >= low)
            return share - (jnp.clip(grid, entered, low) - entered)

        scores = score(low, high)
        if sample.limit is not None:
            scores -= score(entered, jnp.where(sample.limit < jnp.inf, total(sample.limit), jnp.inf))
        excess = scores @ sample.counts
        expected = (jnp.clip(grid, entered, jnp.minimum((low + reach) / 2, low + 1)) - entered) @ sample.counts
        share, pad = expected / expected[-1], 0.5 / expected[-1]
        return jnp.sum(excess**2 * jnp.diff(share, prepend=0) / ((share + pad) * (1 - share + pad))) / expected[-1]

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(drift)(samples, u))


@kernel(0, 1)
def distance_each(family: Family, test: str, samples: Sample, u: Points) -> Scalar:
    """From Kaplan-Meier's estimate, and so for exact and right-censored rows; with censoring, up to the last time."""

    def distance(sample: Sample, u: Vector) -> Scalar:
        sample, distribution = sample.in_order(), family.distribution(u)
        before, after = _kaplan_meier(sample)
        if test == "anderson_darling" and not (family.discrete or family.origin.has_zeros):
            return sample.size * _anderson_darling(distribution, sample, before, after)
        path = _path(distribution, sample, before, after)
        if test == "ks":
            return jnp.abs(jnp.concatenate([path.first_gap, path.last_gap])).max()
        return sample.size * (_cramer_von_mises(path) if test == "cramer_von_mises" else _weighted(path))

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(distance)(samples, u))


@kernel(0)
def chi_square_each(family: Family, edges: Values, samples: Sample, u: Points) -> Scalar:
    """On the classes that end at those edges, and one more beyond them."""

    def statistic(sample: Sample, u: Vector) -> Scalar:
        sample = sample.in_order()
        survival = jnp.append(1, _kaplan_meier(sample)[1])[jnp.searchsorted(sample.x, edges, "right")]
        seen, expected = (
            -jnp.diff(each, prepend=1, append=0) for each in (survival, family.distribution(u).survival(edges))
        )
        return sample.size * jnp.where(seen == expected, 0, (seen - expected) ** 2 / expected).sum()

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(statistic)(samples, u))


def _kaplan_meier(sample: Sample) -> tuple[Rows, Rows]:
    """The survival before and after each row of an ordered sample."""
    at_risk = jax.lax.cumsum(sample.counts, reverse=True)
    after = jnp.cumprod(1 - sample.failures / jnp.maximum(at_risk, 1))
    return jnp.append(1, after[:-1]), after


def _anderson_darling(distribution: Any, sample: Sample, before: Array, after: Array) -> Array:
    log_survival = distribution.log_survival(sample.x)
    log_cdf = jnp.log(-jnp.expm1(log_survival))
    # The integral over each step of the estimate, regrouped by the failures at its ends.
    steps = ((1 - before) ** 2 - (1 - after) ** 2) * log_cdf + (after**2 - before**2) * log_survival
    last, survivors = sample.least(log_survival), after[-1]
    end = (1 - survivors) ** 2 * jnp.log(-jnp.expm1(last)) - survivors**2 * last + jnp.expm1(last)
    return jnp.where(sample.failures > 0, steps, 0).sum() + jnp.where(survivors > 0, end, -1)


class _Path(NamedTuple):
    """Against the fitted survival, the estimate falls linearly across each value seen, and is flat between.

    So the gap between the two is a chain of straight pieces.
    """

    top: Values  # The fitted survival where each piece begins.
    bottom: Values
    first_gap: Values
    last_gap: Values


def _path(distribution: Any, sample: Sample, before: Rows, after: Rows) -> _Path:
    x = sample.x
    top, bottom = distribution.survival(x - (distribution.is_discrete | (x == 0))), distribution.survival(x)
    first, last = jnp.searchsorted(x, x, "left"), jnp.searchsorted(x, x, "right") - 1
    high, low, earlier = before[first], after[last], jnp.append(1, bottom[:-1])
    is_new = (first == jnp.arange(len(x))) & (x <= sample.greatest(x))
    across, approach = (
        jnp.stack([top, bottom, high - top, low - bottom]),
        jnp.stack([earlier, top, high - earlier, high - top]),
    )
    end = sample.least(bottom)
    tail = jnp.where(after[-1] > 0, 0, jnp.stack([end, 0, -end, 0]))[:, None]
    return _Path(*jnp.hstack([jnp.where(is_new, across, 0), jnp.where(is_new, approach, 0), tail]))


def _cramer_von_mises(path: _Path) -> Scalar:
    top, bottom, first, last = path
    return jnp.sum((top - bottom) * (first**2 + first * last + last**2)) / 3


def _weighted(path: _Path) -> Scalar:
    """Anderson and Darling's integral. Its weight has no bound at either end, but there the gap is 0."""
    shares = (1 + _NODES[:, None]) / 2
    survival, gap = (
        path.top + shares * (path.bottom - path.top),
        path.first_gap + shares * (path.last_gap - path.first_gap),
    )
    spread = survival * (1 - survival)
    return (_WEIGHTS / 2) @ jnp.where(spread > 0, gap**2 / spread, 0) @ (path.top - path.bottom)
