"""Cran's estimators, from the integrals of powers of the empirical survival function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammainc, gammaln

from dwjax._arrays import Array, Codes, Rows, Scalar, Vector
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.roots import newton_step, rising_root
from dwjax._numerics.stable import first_cause, tied
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def weibull_moments(model: Model, sample: Sample) -> RawEstimate:
    two, three = both_estimates(model, sample)
    return three if model.family.origin.base else two._replace(u=two.u[1:])


def weibull_moments_adjusted(model: Model, sample: Sample) -> RawEstimate:
    """With Cran's repairs for a threshold below 0 or above the smallest value."""
    two, (u, cause, *_) = both_estimates(model, sample)
    expected_gap = jnp.exp(u[1] + gammaln(1 + 1 / u[2]) - jnp.log(sample.size) / u[2])
    u = u.at[0].set(
        jnp.where(cause == Cause.LOCATION_ABOVE_MINIMUM, sample.least(sample.upper_ends) - expected_gap, u[0])
    )
    return RawEstimate(jnp.where(u[0] < 0, two.u, u), jnp.where(cause < FIRST_WITHOUT_ESTIMATE, int(Cause.NONE), cause))


def both_estimates(model: Model, sample: Sample) -> tuple[RawEstimate, RawEstimate]:
    """(loc, log scale, beta) with loc held at 0, and with loc free."""
    sample = sample.in_order()
    survival, steps = product_limit(sample), jnp.diff(sample.x)
    surviving = survival[:-1]
    m1 = sample.mean(sample.x) if sample.censored is None else sample.x[0] + steps @ surviving
    # The differences m1 - m2 and m2 - m4, summed directly so that a large threshold costs no digits.
    first_drop = jnp.sum(steps * (surviving - surviving**2))
    second_drop = jnp.sum(steps * (surviving**2 - surviving**4))

    def estimate(mean_age: Array, cause: Array) -> RawEstimate:
        beta = -np.log(2) / jnp.log1p(-first_drop / mean_age)
        u = jnp.stack([m1 - mean_age, jnp.log(mean_age) - gammaln(1 + 1 / beta), beta])
        return RawEstimate(jnp.where(cause < FIRST_WITHOUT_ESTIMATE, u, jnp.nan), cause)

    cause = model.family.diagnose(sample, {})
    mean_age = first_drop * (first_drop / (first_drop - second_drop))
    with_threshold = first_cause(
        (cause > 0, cause),
        (second_drop >= first_drop, Cause.LOCATION_TO_MINUS_INFINITY),
        (True, location_cause(m1 - mean_age, sample)),
    )
    whole = estimate(m1, cause), estimate(mean_age, with_threshold)
    if sample.censored is None:
        return whole
    lost = (sample.x[-1] - m1) + jnp.array([0, first_drop, first_drop + second_drop])
    cut_short = tuple(_cut_short(sample, lost, cause, with_loc) for with_loc in (False, True))
    return jax.tree.map(partial(jnp.where, survival[-1] > 0), cut_short, whole)


def product_limit(sample: Sample) -> Rows:
    """The survival just after each row of an ordered sample."""
    if sample.censored is None:
        return 1 - jnp.cumsum(sample.counts) / sample.size
    return jnp.cumprod(1 - sample.failures / jnp.maximum(jax.lax.cumsum(sample.counts, reverse=True), 1))


def _cut_short(sample: Sample, lost: Vector, cause: Codes, with_loc: bool) -> RawEstimate:
    """With units running at the last time, the integrals end there. `lost` is that time less each of them."""
    end = sample.x[-1]

    def shares(log_hazard: Scalar, log_beta: Scalar) -> Vector:
        """Of the time since loc that is lost, given the cumulative hazard at the end."""
        power = jnp.exp(-log_beta)
        totals = jnp.exp(log_hazard) * np.array([1, 2, 4])
        return 1 - jnp.exp(gammaln(1 + power) - power * jnp.log(totals)) * gammainc(power, totals)

    def gaps(log_hazard: Scalar, log_beta: Scalar) -> tuple[Scalar, Scalar]:
        """The first rises with the hazard and, where it is 0, the second with beta."""
        one, two, four = shares(log_hazard, log_beta)
        if with_loc:
            return lost[1] / lost[0] - two / one, four / two - lost[2] / lost[1]
        return one - lost[0] / end, lost[1] / end - two

    def log_hazard_at(log_beta: Scalar) -> Scalar:
        return _root(lambda log_hazard: gaps(log_hazard, log_beta)[0], -12.0, 20.0, sample)

    log_beta = _root(lambda at: gaps(log_hazard_at(at), at)[1], -3.0, 5.0, sample)
    log_hazard, beta = log_hazard_at(log_beta), jnp.exp(log_beta)
    span = lost[0] / shares(log_hazard, log_beta)[0] if with_loc else end
    solved = (jnp.abs(jnp.stack(gaps(log_hazard, log_beta))).max() < 1e-8) & (jnp.abs(log_beta - 1) < 3.999)
    cause = first_cause((cause > 0, cause), (~solved, Cause.NO_ROOT), (with_loc, location_cause(end - span, sample)))
    u = jnp.stack([end - span, jnp.log(span) - log_hazard / beta, beta])
    return RawEstimate(jnp.where(cause < FIRST_WITHOUT_ESTIMATE, u, jnp.nan), cause)


def _root(rising: Callable[[Scalar], Scalar], low: float, high: float, sample: Sample) -> Scalar:
    return newton_step(rising, rising_root(rising, tied(jnp.asarray((low + high) / 2), sample.x), low, high))


def location_cause(loc: Array, sample: Sample) -> Array:
    return first_cause(
        (loc < 0, Cause.LOCATION_NEGATIVE), (loc > sample.least(sample.upper_ends), Cause.LOCATION_ABOVE_MINIMUM)
    )
