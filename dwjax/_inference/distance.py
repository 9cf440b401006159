"""Distances between the fitted distribution and the data, for tests by simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Points, Rows, Scalar, Vector
from dwjax._families.family import Family
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

_GRID = 32


@kernel(0)
def drift_each(family: Family, samples: Sample, u: Points) -> Scalar:
    """An Anderson-Darling statistic for any way of observing: of failures seen less those expected, as time goes on.

    At each cumulative hazard h of a grid, that is the score for multiplying the hazard up to h by a constant.
    """

    def drift(sample: Sample, u: Vector) -> Scalar:
        distribution, exact = family.distribution(u), sample.upper_ends == sample.x

        def total(x: Rows) -> Rows:
            return -distribution.log_survival(x)

        entered = jnp.zeros_like(sample.x) if sample.entry is None else total(sample.entry)
        low, high = total(sample.x - (family.discrete | (sample.x == 0)) * exact), total(sample.upper_ends)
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


@kernel()
def as_classes(samples: Sample, step: Scalar) -> Sample:
    """Each exact value as the class that it was rounded from, so that the rounding itself is no misfit."""
    exact = samples.upper_ends == samples.x
    lower = jnp.maximum(samples.x - step / 2, 0 if samples.entry is None else jnp.maximum(samples.entry, 0))
    upper = jnp.minimum(samples.x + step / 2, jnp.inf if samples.limit is None else samples.limit)
    lower, upper = jnp.where(exact, lower, samples.x), jnp.where(exact, upper, samples.upper_ends)
    return replace(samples, x=lower, upper=upper, censored=jnp.ones_like(exact), ordered=False)


@kernel(0)
def distance_each(family: Family, samples: Sample, u: Array) -> Array:
    """Anderson-Darling for lifetimes and Cramer-von Mises for counts; with censoring, up to the last time."""

    def distance(sample: Sample, u: Array) -> Array:
        sample, distribution = sample.in_order(), family.distribution(u)
        at_risk = jax.lax.cumsum(sample.counts, reverse=True)
        after = jnp.cumprod(1 - sample.failures / jnp.maximum(at_risk, 1))
        before = jnp.append(1, after[:-1])
        measure = _cramer_von_mises if family.discrete else _anderson_darling
        return sample.size * measure(distribution, sample, before, after)

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(distance)(samples, u))


def _anderson_darling(distribution: Any, sample: Sample, before: Array, after: Array) -> Array:
    log_survival = distribution.log_survival(sample.x)
    log_cdf = jnp.log(-jnp.expm1(log_survival))
    # The integral over each step of the estimate, regrouped by the failures at its ends.
    steps = ((1 - before) ** 2 - (1 - after) ** 2) * log_cdf + (after**2 - before**2) * log_survival
    last, survivors = sample.least(log_survival), after[-1]
    end = (1 - survivors) ** 2 * jnp.log(-jnp.expm1(last)) - survivors**2 * last + jnp.expm1(last)
    return jnp.where(sample.failures > 0, steps, 0).sum() + jnp.where(survivors > 0, end, -1)


def _cramer_von_mises(distribution: Any, sample: Sample, before: Array, after: Array) -> Array:
    # Against the fitted survival, the estimate falls linearly across each value seen and is flat between.
    top, bottom = distribution.survival(sample.x - 1), distribution.survival(sample.x)
    first = jnp.searchsorted(sample.x, sample.x, "left")
    last = jnp.searchsorted(sample.x, sample.x, "right") - 1
    high, low = before[first], after[last]
    within = (top - bottom) * ((high - top) ** 2 + (high - top) * (low - bottom) + (low - bottom) ** 2)
    approach = (high - top) ** 3 - (high - jnp.append(1, bottom[:-1])) ** 3
    tail = jnp.where(after[-1] > 0, 0, bottom[-1] ** 3)
    return (jnp.where(first == jnp.arange(len(first)), within + approach, 0).sum() + tail) / 3
