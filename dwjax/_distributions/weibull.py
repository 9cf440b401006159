"""The continuous Weibull: S(x) = exp(-((x - loc) / scale)^beta)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from numpyro.distributions import constraints
from scipy.special import zeta

from dwjax._distributions.family import FALLS_SHORT, Family, Held, Shortcut
from dwjax._distributions.lifetime import ContinuousLifetime, require
from dwjax._distributions.links import LOG, POSITIVE, Link
from dwjax._distributions.logs import quick_log
from dwjax._distributions.numerics import as_parameter, log
from dwjax._distributions.power_law import PowerLaw, log_power_gap
from dwjax._distributions.series import leading
from dwjax._sample import Array, Sample

_GAMMA_SERIES = [float((-1) ** k * zeta(k) / k) for k in range(13, 1, -1)]


def _log_gamma_excess(z: Array) -> Array:
    """log Gamma(1 + z) less its linear term, which cancels in central moments."""
    z = jnp.asarray(z)
    near = jnp.minimum(z, 0.1)
    series = near**2 * jnp.polyval(jnp.asarray(_GAMMA_SERIES, z.dtype), near)
    return jnp.where(z < 0.1, series, gammaln(1 + z) + np.euler_gamma * z)


def log_moment_ratio(k: int, beta: Array) -> Array:
    """log(E X^k / (E X)^k) at loc = 0."""
    return _log_gamma_excess(k / beta) - k * _log_gamma_excess(1 / beta)


class Weibull(ContinuousLifetime):
    """The continuous Weibull distribution with a location."""

    arg_constraints: ClassVar = {
        "scale": constraints.positive,
        "beta": constraints.positive,
        "loc": constraints.real,
    }
    reparametrized_params = ["scale", "beta", "loc"]  # noqa: RUF012
    pytree_data_fields = ("_log_scale", "beta", "loc")
    _log_scale: Array
    beta: Array
    loc: Array

    def __init__(self, scale: Any, beta: Any, loc: Any = 0.0, *, validate_args: bool | None = None) -> None:
        scale, beta, loc = as_parameter(scale), as_parameter(beta), as_parameter(loc)
        if validate_args is not False:
            require("scale", scale, scale > 0, "positive")
            require("beta", beta, beta > 0, "positive")
            require("loc", loc, abs(loc) < np.inf, "finite")
        self._given = {"scale": scale}
        self._assign({"_log_scale": log(scale), "beta": beta, "loc": loc})

    @property
    def scale(self) -> Array:
        return self._exp_of("_log_scale", "scale")

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        return constraints.greater_than_eq(self.loc)

    def _log_age(self, x: Array) -> Array:
        """log((x - loc) / scale); 0 where that has no value."""
        age = x - self.loc
        return jnp.where(age > 0, quick_log(jnp.where(age > 0, age, 1)) - self._log_scale, 0)

    def cumulative_hazard(self, x: Array) -> Array:
        return jnp.where(x > self.loc, jnp.exp(self.beta * self._log_age(x)), 0)

    def _total_hazard(self, x: Array) -> Array:
        return self.cumulative_hazard(x)

    def _log_hazard(self, x: Array) -> Array:
        value = jnp.log(self.beta) - self._log_scale + (self.beta - 1) * self._log_age(x)
        at_origin = jnp.where(self.beta == 1, value, jnp.where(self.beta < 1, jnp.inf, -jnp.inf))
        return jnp.where(x > self.loc, value, jnp.where(x == self.loc, at_origin, -jnp.inf))

    def _log_hazard_between(self, lower: Array, upper: Array) -> Array:
        lower = jnp.where(lower > self.loc, lower, self.loc)
        gap = upper - lower
        value = log_power_gap(-self.beta * self._log_scale, self.beta, lower - self.loc, jnp.where(gap > 0, gap, 1))
        return jnp.where(gap > 0, value, -jnp.inf)

    def _inverse_hazard(self, level: Array) -> Array:
        log_age = self._log_scale + quick_log(jnp.where(level == 0, 1, level)) / self.beta
        return self.loc + jnp.where(level == 0, 0, jnp.exp(log_age))

    def _expectation_rules(self, grade: str) -> list[tuple[Array, Array]]:
        # The trapezoid rule in log H converges geometrically.
        lowest, step = (-36, 0.25) if grade == "full" else (-20, 0.5)
        log_levels = leading(np.arange(lowest, 4.01, step), self._points(0.0))
        nodes = self._frozen()._inverse_hazard(jnp.exp(log_levels))
        return [(nodes, step * jnp.exp(log_levels - jnp.exp(log_levels)) * (nodes > self._frozen().loc))]

    def _age_moment(self, k: float) -> Array:
        """E (X - loc)^k."""
        exists = self._points(k) > -self.beta
        value = jnp.exp(k * self._log_scale + gammaln(jnp.where(exists, 1 + k / self.beta, 1)))
        return jnp.where(exists, value, jnp.inf)

    def moment(self, k: float) -> Array:
        """E X^k; inf where it does not exist. A fractional or negative k needs loc >= 0."""
        if k >= 0 and k == int(k):
            terms = (math.comb(int(k), j) * self.loc ** (int(k) - j) * self._age_moment(j) for j in range(int(k)))
            return sum(terms) + self._age_moment(k)
        nodes = self._inverse_hazard(jnp.exp(log_levels := leading(np.arange(-36, 6, 0.1), self._points(0.0))))
        shifted = jnp.sum(0.1 * jnp.exp(log_levels - jnp.exp(log_levels)) * nodes**k, axis=0)
        return jnp.where(self.loc == 0, self._age_moment(k), jnp.where(self.loc > 0, shifted, jnp.nan))

    @property
    def variance(self) -> Array:
        return self._age_moment(1) ** 2 * jnp.expm1(log_moment_ratio(2, self._points(self.beta)))

    def weibull_moment(self, k: float) -> Array:
        """Cran's moment: the integral of S(x)^k, which is the mean of the least of k draws."""
        return self.loc + self._age_moment(1) * k ** (-1 / self._points(self.beta))


@dataclass(frozen=True)
class ScaleShape(PowerLaw):
    """H(t) = (t / scale)^beta, with u = (log scale, beta)."""

    @property
    def links(self) -> dict[str, Link]:
        return {"scale": LOG, "beta": POSITIVE}

    @property
    def by_scale(self) -> Family:
        return self

    def derived(self) -> dict[str, Callable[[Array], Array]]:
        return {"alpha": lambda u: -u[0] * u[1]}

    def to_u(self, theta: Array, anchor: Array, held: Held) -> Array:
        beta = held.get(1, theta[1])
        return jnp.stack([held.get(0, anchor - theta[0] / beta), beta])

    def to_theta(self, u: Array, anchor: Array) -> Array:
        return jnp.stack([u[1] * (anchor - u[0]), u[1]])

    def guesses(self, sample: Sample, anchor: Array, beta: Array) -> Array:
        if beta is None:
            # The best shape if each failure were exact, unless wide intervals have sent that far astray.
            centred, plain = self.log_times(sample) - anchor, self.weibull_guess(sample, anchor)[1]
            below = jnp.minimum(centred - sample.greatest(centred), 0)
            best = _rough_shape(below, sample.counts, jnp.sum(sample.failures * below) / sample.failures.sum())
            beta = jnp.clip(best, plain / 2, 2 * plain)
        return super().guesses(sample, anchor, beta)

    def pivot(self, first: Array) -> Array:
        return jnp.exp(first)


@dataclass(frozen=True)
class WeibullFamily(ScaleShape):
    @property
    def name(self) -> str:
        return "weibull"

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "mle_corrected", "moments", "least_squares", "weibull_moments", "spacings")

    def distribution(self, u: Array) -> Weibull:
        return Weibull._unchecked(_log_scale=u[0], beta=u[1], loc=0.0)

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        short = kind == "wald_log" or (kind == "wald" and name != "beta")
        return FALLS_SHORT if short and failures < 50 else ""

    def profile_likelihood(self, sample: Sample, anchor: Array) -> Shortcut | None:
        if sample.upper is not None or sample.entry is not None:
            return None
        centred = self.log_times(sample) - anchor
        latest = quick_log(self.survived_and_failed(sample)[0]) - anchor  # XLA shares this pass with `diagnose`.
        below = jnp.minimum(centred - latest, 0)
        at_risk = sample.counts if sample.censored is None else sample.counts * (sample.x > 0)
        failures, failure_sum = sample.failures.sum(), jnp.sum(sample.failures * centred)

        start = _rough_shape(below, at_risk, failure_sum / failures - latest)

        def sums_at(beta: Array) -> tuple[Array, ...]:
            weights = at_risk * jnp.exp(beta * below)
            return beta, *(jnp.sum(weights * below**power) for power in range(3))

        def exposure(sums: tuple[Array, ...], shape: Array) -> Array:
            beta, total, first, second = sums
            return total + (shape - beta) * (first + (shape - beta) * second / 2)

        def best_level(sums: tuple[Array, ...], shape: Array) -> Array:
            return jnp.log(failures / exposure(sums, shape)) - shape * latest

        def profile(sums: tuple[Array, ...], shape: Array) -> Array:
            return failures * jnp.log(shape / exposure(sums, shape)) + shape * (failure_sum - failures * latest)

        def log_likelihood(sums: tuple[Array, ...], level: Array, shape: Array) -> Array:
            events = failures * (level + jnp.log(shape) - anchor) + (shape - 1) * failure_sum
            return events - jnp.exp(level + shape * latest) * exposure(sums, shape)

        return Shortcut(start, sums_at, profile, best_level, log_likelihood)


def _rough_shape(log_times: Array, counts: Array, failure_mean: Array) -> Array:
    """The shape to about 6 digits, in single precision at a third of the cost. No log time is above 0."""
    log_times, counts = log_times.astype(np.float32), counts.astype(np.float32)

    def moments(weights: Array) -> tuple[Array, Array]:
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
