"""The exponential, lognormal, gamma and log-logistic: the standard rivals of the continuous Weibull."""

from __future__ import annotations

import math
from typing import ClassVar

import jax.numpy as jnp
from jax.scipy.special import gammaln, ndtri
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import log_expm1
from dwjax._numerics.tails import log_gamma_ratio, log_gamma_tails, normal_hazard_total
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._precision import precise


class _Scaled(ContinuousLifetime):
    """X = scale T. Subclasses describe log T, and give the logs of T's moments."""

    scale: Number
    _tail_reach = 200.0

    def _log_time(self, x: Values) -> Values:
        return quick_log(x) - quick_log(jnp.asarray(self.scale, x.dtype))

    def _log_density_of_log(self, z: Values) -> Values:
        raise NotImplementedError

    def _log_moment(self, k: float) -> Values:
        raise NotImplementedError

    def _log_density(self, x: Values) -> Values:
        inside = jnp.where(x > 0, x, 1)
        return jnp.where(x > 0, self._log_density_of_log(self._log_time(inside)) - quick_log(inside), -jnp.inf)

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)

    @precise
    def moment(self, k: float) -> Values:
        """A moment about zero.

        Args:
            k: The order, which may be fractional or negative.

        Returns:
            E X^k, or inf where it does not exist.

        Example:
            >>> round(float(dw.distributions.Exponential(scale=3.0).moment(2)), 3)
            18.0
        """
        return self._points(self.scale) ** k * jnp.exp(self._log_moment(k))

    @property
    @precise
    def variance(self) -> Values:
        second = self._log_moment(2)
        return jnp.where(second < jnp.inf, self.mean**2 * jnp.expm1(second - 2 * self._log_moment(1)), jnp.inf)


@public
class Exponential(_Scaled):
    """The exponential distribution, with P(X > x) = exp(-x / scale) and a constant hazard.

    Args:
        scale: The mean, above 0.

    Example:
        >>> round(float(dw.distributions.Exponential(scale=1000.0).survival(500)), 4)
        0.6065
    """

    arg_constraints: ClassVar = {"scale": constraints.positive}

    def cumulative_hazard(self, x: Values) -> Values:
        return x / self.scale

    def _log_density(self, x: Values) -> Values:
        return jnp.where(x >= 0, -jnp.log(self.scale) - jnp.maximum(x, 0) / self.scale, -jnp.inf)

    def _inverse_hazard(self, level: Values) -> Values:
        return self.scale * level

    def _log_moment(self, k: float) -> Values:
        return self._points(math.lgamma(1 + k) if k > -1 else math.inf)


@public
class LogNormal(_Scaled):
    """The lognormal distribution: log X is normal.

    Args:
        scale: The median, above 0. Its log is the mean of log X.
        sigma: The standard deviation of log X.

    Example:
        >>> round(float(dw.distributions.LogNormal(scale=1000.0, sigma=0.5).survival(1000)), 4)
        0.5
    """

    arg_constraints: ClassVar = {"scale": constraints.positive, "sigma": constraints.positive}
    sigma: Number

    def cumulative_hazard(self, x: Values) -> Values:
        return normal_hazard_total(self._log_time(x) / self.sigma)

    def _log_density_of_log(self, z: Values) -> Values:
        return -((z / self.sigma) ** 2 + math.log(2 * math.pi)) / 2 - quick_log(jnp.asarray(self.sigma, z.dtype))

    def _inverse_hazard(self, level: Values) -> Values:
        early = level < 0.5
        tail = ndtri(jnp.where(early, -jnp.expm1(-level), jnp.exp(-level)))
        return self.scale * jnp.exp(self.sigma * jnp.where(early, tail, -tail))

    def _log_moment(self, k: float) -> Values:
        return (k * self._points(self.sigma)) ** 2 / 2


@public
class Gamma(_Scaled):
    """The gamma distribution, whose density is proportional to x^(concentration - 1) exp(-x / scale).

    Args:
        scale: Above 0. The mean is the product of the two parameters.
        concentration: The shape, above 0, which a fit calls `shape`. The hazard rises if it is above 1.

    Example:
        >>> round(float(dw.distributions.Gamma(scale=500.0, concentration=2.0).mean))
        1000
    """

    arg_constraints: ClassVar = {"scale": constraints.positive, "concentration": constraints.positive}
    concentration: Number  # The shape. numpyro has a method of that name.

    def cumulative_hazard(self, x: Values) -> Values:
        return -log_gamma_tails(self.concentration, x / self.scale)[1]

    def _log_density_of_log(self, z: Values) -> Values:
        return self.concentration * z - jnp.exp(z) - gammaln(self.concentration)

    def _log_moment(self, k: float) -> Values:
        shape = self._points(self.concentration)
        return jnp.where(shape > -k, log_gamma_ratio(shape, k), jnp.inf)

    @property
    @precise
    def variance(self) -> Values:
        return self._points(self.concentration) * self.scale**2


@public
class LogLogistic(_Scaled):
    """The log-logistic distribution, with P(X > x) = 1 / (1 + (x / scale)^beta).

    Args:
        scale: The median, above 0.
        beta: The shape, above 0. The mean exists only if it is above 1.

    Example:
        >>> round(float(dw.distributions.LogLogistic(scale=1000.0, beta=2.0).survival(500)), 4)
        0.8
    """

    arg_constraints: ClassVar = {"scale": constraints.positive, "beta": constraints.positive}
    beta: Number

    def cumulative_hazard(self, x: Values) -> Values:
        return jnp.logaddexp(0, self.beta * self._log_time(x))

    def _log_density_of_log(self, z: Values) -> Values:
        return jnp.log(self.beta) + self.beta * z - 2 * jnp.logaddexp(0, self.beta * z)

    def _inverse_hazard(self, level: Values) -> Values:
        return self.scale * jnp.exp(log_expm1(level) / self.beta)

    def _log_moment(self, k: float) -> Values:
        ratio = k / self._points(self.beta)
        exists = jnp.abs(ratio) < 1
        return jnp.where(exists, -jnp.log(jnp.sinc(jnp.where(exists, ratio, 0.5))), jnp.inf)
