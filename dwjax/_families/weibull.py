"""Fitting the continuous Weibull."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp

from dwjax._arrays import Scalar, Vector
from dwjax._families.family import Family, Formulas
from dwjax._families.power_law import rough_shape, scale_and_shape
from dwjax._families.time_axis import log_times, survived_and_failed
from dwjax._families.wrappers.shifted import shifted
from dwjax._numerics.logs import quick_log
from dwjax._sample import Sample
from dwjax.distributions import Weibull


class Shortcut(NamedTuple):
    """A likelihood in theta = (level, shape) whose best level is known, and which needs only a few sums of the data."""

    start: Scalar  # A shape near the best.
    sums_at: Callable[[Scalar], Any]  # One pass over the data, at a shape.
    # The rest take those sums, and are exact to second order about their shape.
    profile: Callable[[Any, Scalar], Scalar]  # Up to a constant.
    best_level: Callable[[Any, Scalar], Scalar]
    log_likelihood: Callable[[Any, Scalar, Scalar], Scalar]


def weibull() -> Family:
    def distribution(u: Vector) -> Weibull:
        return Weibull._unchecked(_log_scale=u[0], beta=u[1], loc=0.0)

    family = scale_and_shape("weibull", "weibull", None, distribution)
    estimators = frozenset({"moments", "least_squares", "weibull_moments"})
    return replace(family, estimators=estimators, formulas=Formulas(_shortcut, power_is_exponential=True))


def weibull3p() -> Family:
    def distribution(u: Vector) -> Weibull:
        return Weibull._unchecked(_log_scale=u[1], beta=u[2], loc=u[0])

    family = shifted(weibull())
    estimators = frozenset({"moments", "weibull_moments", "weibull_moments_adjusted"})
    return replace(family, name="weibull3p", spec="weibull3p", distribution=distribution, estimators=estimators)


def _shortcut(sample: Sample, anchor: Scalar) -> Shortcut | None:
    if sample.upper is not None or sample.truncated:
        return None
    centred = log_times(None, sample) - anchor
    latest = quick_log(survived_and_failed(None, sample)[0]) - anchor  # XLA shares this pass with `diagnose`.
    below = jnp.minimum(centred - latest, 0)
    at_risk = sample.counts if sample.censored is None else sample.counts * (sample.x > 0)
    failures = sample.failures.sum()
    failure_sum = jnp.sum(sample.failures * centred)

    def sums_at(beta: Scalar) -> tuple[Scalar, ...]:
        weights = at_risk * jnp.exp(beta * below)
        return beta, *(jnp.sum(weights * below**power) for power in range(3))

    def exposure(sums: tuple[Scalar, ...], shape: Scalar) -> Scalar:
        beta, total, first, second = sums
        return total + (shape - beta) * (first + (shape - beta) * second / 2)

    def best_level(sums: tuple[Scalar, ...], shape: Scalar) -> Scalar:
        return jnp.log(failures / exposure(sums, shape)) - shape * latest

    def profile(sums: tuple[Scalar, ...], shape: Scalar) -> Scalar:
        return failures * jnp.log(shape / exposure(sums, shape)) + shape * (failure_sum - failures * latest)

    def log_likelihood(sums: tuple[Scalar, ...], level: Scalar, shape: Scalar) -> Scalar:
        events = failures * (level + jnp.log(shape) - anchor) + (shape - 1) * failure_sum
        return events - jnp.exp(level + shape * latest) * exposure(sums, shape)

    start = rough_shape(below, at_risk, failure_sum / failures - latest)
    return Shortcut(start, sums_at, profile, best_level, log_likelihood)
