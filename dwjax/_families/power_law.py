"""Parts for families whose hazard, or cumulative hazard, is a constant times a power of time.

u = (log constant or log scale, beta), and theta = (the log of that power law at the anchor, beta). The
log-likelihood is concave in theta (truncation aside), so Newton's method cannot be led astray.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from dwjax._arrays import Flags, Number, Points, Rows, Scalar, Vector
from dwjax._families.defaults import VAGUE, diagnosis, plain
from dwjax._families.family import Coordinates, DefaultPrior, Diagnosis, Family, Guess, Held, Plateau, Spec
from dwjax._families.time_axis import failure_log_time, failures_of, log_times, mean_log_time
from dwjax._numerics.links import LOG, POSITIVE, Link
from dwjax._sample import Sample
from dwjax._status import Cause

# A shape this small means that beta is running to 0: data spanning all of float64 have a larger one.
LEAST_SHAPE = 1e-3
# Flat in log beta from 0.1 to 1,000. With the tilt it is flat in log scale too, which gives a Weibull exact limits.
ANY_SHAPE = Plateau(1.0, np.log(0.1), np.log(1000), tilt=-1.0)
NARROW = DefaultPrior((VAGUE, Plateau(1.0)))


def power_law(
    name: str, spec: Spec, start: int | None, links: dict[str, Link], distribution: Callable[..., Any]
) -> Family:
    """With u = (log constant, beta)."""

    def to_u(theta: Vector, anchor: Scalar, held: Held) -> Vector:
        beta = held.get(1, theta[1])
        return jnp.stack([held.get(0, theta[0] - beta * anchor), beta])

    coordinates = Coordinates(
        partial(mean_log_time, start),
        to_u,
        lambda u, anchor: jnp.stack([u[0] + u[1] * anchor, u[1]]),
        limits=[(-np.inf, np.inf), (links["beta"].lower, np.inf)],
        box=(np.array([-np.inf, LEAST_SHAPE]), np.full(2, np.inf)),
        cause_at_wall=lambda theta: int(Cause.SHAPE_TO_ZERO),
        about_log_time=True,
    )
    return replace(
        plain(name, spec, start, links, distribution),
        coordinates=coordinates,
        diagnose=_needs_spread(start, pivot=lambda first: 1.0),
        prior=DefaultPrior((VAGUE, ANY_SHAPE), partial(failure_log_time, start)),
        narrow_prior=NARROW,
    )


def scale_and_shape(name: str, spec: Spec, start: int | None, distribution: Callable[..., Any]) -> Family:
    """H(t) = (t / scale)^beta, with u = (log scale, beta)."""
    family = power_law(name, spec, start, {"scale": LOG, "beta": POSITIVE}, distribution)

    def to_u(theta: Vector, anchor: Scalar, held: Held) -> Vector:
        beta = held.get(1, theta[1])
        return jnp.stack([held.get(0, anchor - theta[0] / beta), beta])

    def to_theta(u: Vector, anchor: Scalar) -> Vector:
        return jnp.stack([u[1] * (anchor - u[0]), u[1]])

    def guesses(sample: Sample, anchor: Scalar, beta: Number | None) -> Points:
        if beta is None:
            # The best shape if each failure were exact, unless wide intervals have sent that far astray.
            times = log_times(start, sample)
            usual = weibull_guess(start, sample, anchor)[1]
            below = jnp.minimum(times - sample.greatest(times), 0)
            best = rough_shape(below, sample.counts, jnp.sum(sample.failures * below) / sample.failures.sum())
            beta = jnp.clip(best, usual / 2, 2 * usual)
        return jnp.stack(weibull_guess(start, sample, anchor, beta))[None]

    return replace(
        family,
        coordinates=family.coordinates._replace(to_u=to_u, to_theta=to_theta),
        guess=guess_with(family, guesses),
        diagnose=_needs_spread(start, pivot=jnp.exp),
        derived={"alpha": lambda u: -u[0] * u[1]},
    )


def _needs_spread(start: int | None, pivot: Callable[[Number], Number]) -> Diagnosis:
    """With u[0] held, `pivot` gives the time at which all the mass gathers as beta grows."""

    def lacks_spread(survived: Scalar, failed: Scalar, held: Held) -> Flags:
        # If one time lies in every row's interval, putting all the mass there beats any finite beta.
        if 1 in held:
            return jnp.asarray(False)
        if 0 in held:
            return (survived <= pivot(held[0]) * (1 + 1e-14)) & (pivot(held[0]) * (1 - 1e-14) <= failed)
        return survived <= failed

    return diagnosis(start, lacks_spread, Cause.NO_SPREAD)


def weibull_guess(start: int | None, sample: Sample, anchor: Scalar, shape: Any = None) -> tuple[Scalar, Scalar]:
    """Log H at the anchor, and the shape, of a continuous Weibull that roughly fits."""
    centred = jnp.where(sample.counts > 0, log_times(start, sample) - anchor, 0)
    latest, mean = sample.greatest(centred), sample.mean(centred)
    if shape is None:
        # In a vast fleet of one age, only the failures show any spread.
        early = mean if sample.censored is None else jnp.fmin(mean, failures_of(sample).mean(centred))
        spread = jnp.maximum(jnp.sqrt(sample.mean((centred - mean) ** 2)) / 1.25, (latest - early) / 6)
        shape = 1 / jnp.where(spread > 1e-12, spread, 1)
    exposure = jnp.sum(sample.counts * jnp.exp(shape * jnp.minimum(centred - latest, 0)))
    return jnp.log(jnp.maximum(sample.failures.sum(), 0.5) / exposure) - shape * latest, shape


def rough_shape(log_times: Rows, counts: Rows, failure_mean: Scalar) -> Scalar:
    """The shape to about 6 digits, in single precision at a third of the cost. No log time is above 0."""
    log_times = log_times.astype(np.float32)
    counts = counts.astype(np.float32)

    def moments(weights: Rows) -> tuple[Scalar, Scalar]:
        total, first, second = (jnp.sum(weights * log_times**power).astype(float) for power in range(3))
        return first / total, second / total - (first / total) ** 2

    beta = jnp.nan_to_num(1.25 / jnp.sqrt(moments(counts)[1]), nan=1, posinf=1)
    for _ in range(3):
        # The score equation is 1 / beta = tilted mean - failure mean. Take that mean as linear in beta.
        mean, variance = moments(counts * jnp.exp(beta.astype(np.float32) * log_times))
        linear = mean - failure_mean - variance * beta
        closer = 2 / (linear + jnp.sqrt(linear**2 + 4 * variance))
        beta = jnp.where((closer > 0) & (closer < jnp.inf), closer, beta)
    return beta


def guess_with(
    family: Family,
    guesses: Callable[[Sample, Any, Any], Points],
    through: Callable[[Scalar, Scalar, Scalar], Vector] | None = None,
) -> Guess:
    """`guesses` takes beta if that is held. `through` gives a u at which H(1), t and H(t) are roughly as given."""

    def guess(sample: Sample, anchor: Scalar, held: Held) -> Points:
        if 0 in held:
            shapes = family.links["beta"].lower + np.geomspace(0.01, 1000, 21)
            return jnp.stack([jnp.zeros_like(shapes), shapes], axis=1)
        usual = guesses(sample, anchor, held.get(1))
        if held or through is None or not sample.complete:
            return usual
        # Where many units fail at once, log times say little about the shape; two points of H say more.
        t = sample.x + (1 - (family.start or 0))
        later = sample.mean(t > 1)
        second = jnp.round(sample.mean(t * (t > 1)) / later)
        beyond = jnp.maximum(sample.mean(t > second), 0.3 / sample.size)
        theta = family.coordinates.to_theta(through(-jnp.log(later), second, -jnp.log(beyond)), anchor)
        return jnp.where((later < 0.7) & jnp.isfinite(theta).all(), theta, usual)

    return guess


class RoughWeibull(NamedTuple):
    level: Scalar  # log H at the anchor.
    shape: Scalar


def weibull_with_moments(mean: Scalar, sd: Scalar, anchor: Scalar) -> RoughWeibull:
    """One that, rounded up, has roughly these moments."""
    shape = jnp.maximum((sd / (mean - 0.5)) ** -1.086, 0.35)  # Justus's approximation.
    log_scale = jnp.log(mean - 0.5) - gammaln(1 + 1 / shape)
    return RoughWeibull(shape * (anchor - log_scale), shape)
