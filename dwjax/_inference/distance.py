"""Distances between the fitted distribution and the Kaplan-Meier estimate, for tests by simulation."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from dwjax._core.compiling import kernel
from dwjax._distributions.family import Family
from dwjax._sample import Array, Sample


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
