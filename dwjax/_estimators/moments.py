"""The method of moments, solved to its root."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from dwjax._arrays import Array
from dwjax._estimators.mle import mle
from dwjax._estimators.weibull_moments import location_cause
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.solver import Solution, solve_equations
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions._weibull import log_moment_ratio


def moments(model: Model, sample: Sample) -> RawEstimate:
    if "moments" not in model.family.estimators:
        return _match_any(model, sample)
    if model.family.discrete:
        return _match_counts(model, sample, lambda t: 1.0)
    return _match_weibull(model, sample)


def modified_moments(model: Model, sample: Sample) -> RawEstimate:
    """Match E X and E(1/X), with X counted from 1."""
    return _match_counts(model, sample, lambda t: 1 / t)


def _match_any(model: Model, sample: Sample) -> RawEstimate:
    """Match the mean and the variance of any family with two parameters."""
    family, mean = model.family, sample.mean(sample.x)
    variance = sample.mean((sample.x - mean) ** 2)
    anchor = family.coordinates.anchor(sample)

    @jax.jit
    def residuals(theta: Array) -> Array:
        its_mean, its_variance = family.distribution(model.to_u(theta, anchor))._mean_and_variance()
        return jnp.stack([(its_mean - mean) / jnp.sqrt(variance), jnp.log(its_variance / variance) / 2])

    def start_from(share: Array) -> Array:
        x = mean + share * (sample.x - mean)
        return model.to_theta(mle(model, replace(sample, x=jnp.round(x) if family.discrete else x)).u, anchor)

    # The likeliest distribution may have no variance. That of a sample drawn in towards its mean will have one.
    starts = jax.lax.map(start_from, np.array([1, 0.5, 0.1]))
    misses = jnp.nan_to_num(jnp.abs(jax.lax.map(residuals, starts)).sum(1), nan=jnp.inf, posinf=jnp.inf)
    cause = family.diagnose(sample, {})
    cause = first_cause((cause > 0, cause), (variance == 0, Cause.NO_SPREAD), (misses.min() == jnp.inf, Cause.NO_ROOT))
    solution, is_root = solve_equations(residuals, starts[jnp.argmin(misses)], model.box, cause > 0)
    is_root &= solution.last.value > -1e-8
    cause = first_cause((cause > 0, cause), (~is_root & (solution.flat | solution.converged), Cause.NO_ROOT))
    return _checked(model.to_u(solution.theta, anchor), cause, solution, is_root, Cause.NO_ROOT)


def _match_counts(model: Model, sample: Sample, weight: Callable[[Array], Array]) -> RawEstimate:
    """Match the mean of T, counted from 1, and of (T - k)(T - k - 1) weight(T), with k just below the mean.

    Given the first, the second equation is that of E T^2 (or E 1/T). But its terms are never negative and
    vanish only on two neighbouring values, so it stays well scaled for a narrow sample far from 0.
    """
    family = model.family
    t = sample.x + (1 - (family.start or 0))
    mean = sample.mean(t)
    k = jnp.floor(mean)

    def spread(t: Array) -> Array:
        return (t - k) * (t - k - 1) * weight(t)

    target = sample.mean(spread(t))
    sd = jnp.sqrt(sample.mean((t - mean) ** 2))
    sharpness = jnp.maximum((mean - 1) / sd, 1)
    cause = family.diagnose(sample, {})
    anchor = family.coordinates.anchor(sample)

    def residuals(theta: Array) -> Array:
        excess, fitted = family.distribution(model.to_u(theta, anchor))._quick_means(lambda t: t - 1, spread)
        return jnp.stack([sharpness * jnp.log(excess / (mean - 1)), jnp.log(fitted / target)])

    start = family.formulas.from_moments(mean, sd, anchor)
    solution, is_root = solve_equations(residuals, start, model.box, cause > 0)
    return _checked(model.to_u(solution.theta, anchor), cause, solution, is_root, Cause.NO_ROOT)


def _match_weibull(model: Model, sample: Sample) -> RawEstimate:
    """The shape comes from the coefficient of variation or, with a threshold, from the skewness."""
    has_threshold = model.family.origin.base is not None
    mean = sample.mean(sample.x)
    deviations = sample.x / mean - 1
    variance = sample.mean(deviations**2)
    skewness = sample.mean(deviations**3) / variance**1.5

    def relative_variance(beta: Array) -> Array:
        return jnp.expm1(log_moment_ratio(2, beta))

    def residual(log_beta: Array) -> Array:
        fitted = relative_variance(beta := jnp.exp(log_beta))
        if not has_threshold:
            return jnp.log(fitted / variance)
        return jnp.log(((jnp.expm1(log_moment_ratio(3, beta)) - 3 * fitted) / fitted**1.5 + 2) / (skewness + 2))

    cause = model.family.diagnose(sample, {})
    start = jnp.zeros(1) if has_threshold else -0.5 * jnp.log(jnp.log1p(variance))[None]
    box = np.array([-4.5]), np.array([8.0 if has_threshold else 40.0])
    solution, is_root = solve_equations(residual, start, box, cause > 0)
    beta = jnp.exp(solution.theta[0])
    mean_age = mean * jnp.sqrt(variance / relative_variance(beta)) if has_threshold else mean
    u = jnp.stack([mean - mean_age, jnp.log(mean_age) - gammaln(1 + 1 / beta), beta])
    if not has_threshold:
        return _checked(u[1:], cause, solution, is_root, Cause.NO_ROOT)
    too_skewed = (cause == 0) & (skewness < -1.137)  # The skewness at the largest beta in the box.
    cause = first_cause((too_skewed, Cause.LOCATION_TO_MINUS_INFINITY), (True, cause))
    u, cause, *_ = _checked(u, cause, solution, is_root, Cause.LOCATION_TO_MINUS_INFINITY)
    return RawEstimate(u, first_cause((cause > 0, cause), (True, location_cause(u[0], sample))))


def _checked(u: Array, cause: Array, solution: Solution, is_root: Array, at_bound: Cause) -> RawEstimate:
    cause = first_cause(
        (cause > 0, cause), (is_root, Cause.NONE), (solution.at_bound, at_bound), (True, Cause.NOT_CONVERGED)
    )
    return RawEstimate(jnp.where(cause == 0, u, jnp.nan), cause)
