"""Cran's estimators, from the integrals of powers of the empirical survival function."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from dwjax._arrays import Array
from dwjax._families.model import Estimate, Model
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def weibull_moments(model: Model, sample: Sample) -> Estimate:
    two, three = both_estimates(model, sample)
    return two._replace(u=two.u[1:]) if model.family.unshifted is None else three


def weibull_moments_adjusted(model: Model, sample: Sample) -> Estimate:
    """With Cran's repairs for a threshold below 0 or above the smallest value."""
    two, (u, cause, *_) = both_estimates(model, sample)
    expected_gap = jnp.exp(u[1] + gammaln(1 + 1 / u[2]) - jnp.log(sample.size) / u[2])
    u = u.at[0].set(jnp.where(cause == Cause.LOCATION_ABOVE_MINIMUM, sample.least(sample.x) - expected_gap, u[0]))
    return Estimate(jnp.where(u[0] < 0, two.u, u), jnp.where(cause < FIRST_WITHOUT_ESTIMATE, int(Cause.NONE), cause))


def both_estimates(model: Model, sample: Sample) -> tuple[Estimate, Estimate]:
    """(loc, log scale, beta) with loc held at 0, and with loc free."""
    sample = sample.in_order()
    surviving = (1 - jnp.cumsum(sample.counts) / sample.size)[:-1]
    steps = jnp.diff(sample.x)
    m1 = sample.mean(sample.x)
    # The differences m1 - m2 and m2 - m4, summed directly so that a large threshold costs no digits.
    first_drop = jnp.sum(steps * (surviving - surviving**2))
    second_drop = jnp.sum(steps * (surviving**2 - surviving**4))

    def estimate(mean_age: Array, cause: Array) -> Estimate:
        beta = -np.log(2) / jnp.log1p(-first_drop / mean_age)
        u = jnp.stack([m1 - mean_age, jnp.log(mean_age) - gammaln(1 + 1 / beta), beta])
        return Estimate(jnp.where(cause < FIRST_WITHOUT_ESTIMATE, u, jnp.nan), cause)

    cause = model.family.diagnose(sample, {})
    mean_age = first_drop * (first_drop / (first_drop - second_drop))
    with_threshold = first_cause(
        (cause > 0, cause),
        (second_drop >= first_drop, Cause.LOCATION_TO_MINUS_INFINITY),
        (True, location_cause(m1 - mean_age, sample)),
    )
    return estimate(m1, cause), estimate(mean_age, with_threshold)


def location_cause(loc: Array, sample: Sample) -> Array:
    return first_cause((loc < 0, Cause.LOCATION_NEGATIVE), (loc > sample.least(sample.x), Cause.LOCATION_ABOVE_MINIMUM))
