"""Families whose hazard, or cumulative hazard, is a constant times a power of time.

u = (log constant, beta), and theta = (the log of that power law at the anchor, beta). The log-likelihood
is concave in theta (late entry aside), so Newton's method cannot be led astray.
"""

from __future__ import annotations

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from dwjax._distributions.family import Family, Held
from dwjax._distributions.logs import quick_log, quick_log1p
from dwjax._distributions.numerics import log_expm1
from dwjax._sample import Array, Sample
from dwjax._status import Cause

# A shape this small means that beta is running to 0: data spanning all of float64 have a larger one.
LEAST_SHAPE = 1e-3


def log_ratio(lower: Array, gap: Array) -> Array:
    """log((lower + gap) / lower), without forming the sum."""
    return quick_log1p(gap / lower)


def log_power_gap(log_rate: Array, beta: Array, lower: Array, gap: Array) -> Array:
    """log(rate ((lower + gap)^beta - lower^beta)), without the subtraction."""
    positive = lower > 0
    base = jnp.where(positive, lower, gap)
    return log_rate + beta * quick_log(base) + jnp.where(positive, log_expm1(beta * log_ratio(base, gap)), 0)


@dataclass(frozen=True)
class PowerLaw(Family):
    @property
    def theta_limits(self) -> list[tuple[float, float]]:
        return [(-np.inf, np.inf), (self.links["beta"].lower, np.inf)]

    @property
    def prior_sd(self) -> tuple[float, ...]:
        return (10.0, 1.0)

    def anchor(self, sample: Sample) -> Array:
        return sample.mean(self.log_times(sample))

    def to_u(self, theta: Array, anchor: Array, held: Held) -> Array:
        beta = held.get(1, theta[1])
        return jnp.stack([held.get(0, theta[0] - beta * anchor), beta])

    def to_theta(self, u: Array, anchor: Array) -> Array:
        return jnp.stack([u[0] + u[1] * anchor, u[1]])

    def solver_box(self) -> tuple[Array, Array]:
        return np.array([-np.inf, LEAST_SHAPE]), np.full(2, np.inf)

    def cause_at_bound(self, u: Array) -> Array:
        return int(Cause.SHAPE_TO_ZERO)

    def weibull_guess(self, sample: Sample, anchor: Array, shape: Array = None) -> tuple[Array, Array]:
        """Log H at the anchor, and the shape, of a continuous Weibull that roughly fits."""
        centred = jnp.where(sample.counts > 0, self.log_times(sample) - anchor, 0)
        latest = sample.greatest(centred)
        if shape is None:
            spread = jnp.maximum(jnp.sqrt(sample.mean(centred**2)) / 1.25, latest / 6)
            shape = 1 / jnp.where(spread > 1e-12, spread, 1)
        exposure = jnp.sum(sample.counts * jnp.exp(shape * jnp.minimum(centred - latest, 0)))
        return jnp.log(jnp.maximum(sample.failures.sum(), 0.5) / exposure) - shape * latest, shape

    def starting_points(self, sample: Sample, anchor: Array, held: Held) -> Array:
        if 0 in held:
            shapes = self.links["beta"].lower + np.geomspace(0.01, 1000, 21)
            return jnp.stack([jnp.zeros_like(shapes), shapes], axis=1)
        guesses = self.guesses(sample, anchor, held.get(1))
        if held or self.start is None or not sample.complete:
            return guesses
        # Where many units fail at once, log times say little about the shape; two points of H say more.
        t = sample.x + (1 - self.start)
        later = sample.mean(t > 1)
        second = jnp.round(sample.mean(t * (t > 1)) / later)
        beyond = jnp.maximum(sample.mean(t > second), 0.3 / sample.size)
        theta = self.to_theta(self.through(-jnp.log(later), second, -jnp.log(beyond)), anchor)
        return jnp.where((later < 0.7) & jnp.isfinite(theta).all(), theta, guesses)

    def from_moments(self, mean: Array, sd: Array, anchor: Array) -> Array:
        # Justus's approximation to the shape of a continuous Weibull with this coefficient of variation.
        shape = jnp.maximum((sd / (mean - 0.5)) ** -1.086, 0.35)
        log_scale = jnp.log(mean - 0.5) - gammaln(1 + 1 / shape)
        return self.like_weibull(shape * (anchor - log_scale), shape, anchor)

    def like_weibull(self, level: Array, shape: Array, anchor: Array) -> Array:
        """A theta close to the continuous Weibull with this shape, and this log H at the anchor."""
        return jnp.stack([level, shape])

    def through(self, first_total: Array, t: Array, total: Array) -> Array:
        """A u at which H(1) and H(t) are roughly as given; NaN to keep to `guesses`."""
        return jnp.full(2, jnp.nan)

    def guesses(self, sample: Sample, anchor: Array, beta: Array) -> Array:
        return self.like_weibull(*self.weibull_guess(sample, anchor, beta), anchor)[None]

    @property
    def spread_cause(self) -> Cause:
        return Cause.NO_SPREAD

    def pivot(self, first: Array) -> Array:
        """With u[0] held at `first`, the time at which all the mass gathers as beta grows."""
        return 1.0

    def lacks_spread(self, survived: Array, failed: Array, held: Held) -> Array:
        # If one time lies in every row's interval, putting all the mass there beats any finite beta.
        if 1 in held:
            return False
        if 0 in held:
            pivot = self.pivot(held[0])
            return (survived <= pivot * (1 + 1e-14)) & (pivot * (1 - 1e-14) <= failed)
        return survived <= failed
